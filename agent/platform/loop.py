"""The platform's loop. It owns the state machines; every other thread only hands it events.

Each turn takes a batch of events, commits what they changed, acknowledges their messages, and only then
sends. So a kill loses nothing that was acknowledged, and no terminal holds a dataId that is not stored.
"""

import contextlib
import logging
import queue
import re
import threading
import time
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial

from agent.config.mqtt import MqttSettings
from agent.links.beidou.command import CommandTerminal
from agent.links.connection import Connection
from agent.platform import parcels
from agent.platform.commits import Commits
from agent.platform.core import delivery, roster
from agent.platform.core.catch_up import Knock
from agent.platform.core.delivery import Deliverer
from agent.platform.core.filings import Filings
from agent.platform.core.misdirection import Aimed, Misdirection
from agent.platform.core.model import (
    Beat,
    Broadcast,
    Cause,
    Delivery,
    Moment,
    Parcel,
    Request,
    Terminal,
    Try,
    Via,
)
from agent.platform.core.roster import Joined, Roster, Say
from agent.platform.downlink.announcer import Announcer
from agent.platform.downlink.changer import Changer
from agent.platform.downlink.commander import Commander
from agent.platform.downlink.mqtt import Downlink
from agent.platform.downlink.satellite import Satellite
from agent.platform.downlink.upgrader import Upgrader
from agent.platform.downlink.window import Traffic
from agent.platform.parcels import LATE_RECEIPTS
from agent.platform.settings import PlatformSettings
from agent.platform.storage import profiles, villages
from agent.platform.storage.store import Store, StoreError
from agent.protocol import announcements, topics
from agent.protocol.confirms import Enrolment, Probe
from agent.protocol.files import File
from agent.protocol.reports import Report
from agent.text import printable
from drivers.base import Problem

log = logging.getLogger(__name__)

BATCH = 500
TICK_SECONDS = 0.25  # Timers run out in bunches: a wake-up costs more than a probe.
TIDY_SECONDS = 3600.0
CLIENT_ID = re.compile(r"[0-9A-Za-z]{12,32}")  # 24 by GB/T 34283 A.2.1, whose own examples have 23 and 25.

Callback = Callable[[], None]


class Loop:
    """Other threads may call `wake` and `stop`, and wait on `connected`."""

    def __init__(
        self,
        settings: PlatformSettings,
        broker: MqttSettings,
        store: Store,
        now: Callable[[], datetime],
        observer: Callable[[Traffic], None],
    ) -> None:
        self.connected = threading.Event()
        self._settings = settings
        self._store = store
        self._now = now
        self._observer = observer
        self._events: queue.SimpleQueue[Callback] = queue.SimpleQueue()
        post = self._events.put
        self._commits = Commits(store, now, on_recovery=self.wake)
        self._tick_due = self._tidy_due = 0.0
        self._stopping = self._everyday_due = False
        self._edition = ""  # Of the list of villages.

        self._roster = Roster(settings, store.terminals())
        self._aim = partial(parcels.audience, store, settings, self._roster)
        self._filings = Filings(self._roster, settings)
        self._misdirection = Misdirection(self._roster, settings)
        cards = settings.beidou.cards if settings.beidou else ()
        self._deliverer = Deliverer(
            self._roster, settings.retry_seconds, self._aim, cards, together=not broker.stored_session
        )

        self._mqtt = Downlink(
            settings,
            broker,
            self._message,
            self._mqtt_changed,
            post,
            now,
            observer,
            self._roster,
            self._commits.keep,
            [alarm.subject for alarm in store.open_alarms(Cause.UNHEARD)],
        )
        self._mqtt.profiles.update(profiles.known(store))
        self._satellite: Satellite | None = None
        if settings.beidou:
            receive = partial(self._receive, Via.BEIDOU)
            self._satellite = Satellite(settings, settings.beidou, receive, self._radio_changed, post, now)

        self._commander = Commander(store, self._mqtt, self._satellite, self._roster, self._do, self._moment)
        self._announcer = Announcer(store, self._mqtt, now)
        self._upgrader = Upgrader(
            store, settings.state_dir, self._mqtt, self._roster, self._commits.keep, self._moment
        )
        self._changer = Changer(store, self._mqtt)
        self._restore()

    def wake(self) -> None:
        self._events.put(self._collect)

    def stop(self) -> None:
        self._stopping = True
        self._events.put(lambda: None)

    def run(self) -> None:
        links: list[Connection | CommandTerminal] = [self._mqtt.connection]
        if self._satellite:
            links.append(self._satellite.radio)
        for link in links:
            link.start()
        self.wake()
        while not self._stopping:
            with contextlib.suppress(queue.Empty):
                self._guarded(self._events.get(timeout=self._patience()))
                self._commits.gather()
                for _ in range(BATCH):
                    self._guarded(self._events.get_nowait())
            for part in (*links, self._mqtt.time_source, self._mqtt.signing):
                self._commits.keep_trouble(part.fault)
            for step in (self._tick, self._commits.commit, self._pump, self._everyday):
                self._guarded(step)
        self._guarded(self._commits.close)
        for link in links:
            link.close()

    # The steps of a turn.

    def _patience(self) -> float:
        now = time.monotonic()
        due = max(self._tick_due, min(self._roster.due, self._deliverer.due, now + 1))
        return 0 if self._mqtt.window.ready else max(0, due - now)

    def _guarded(self, step: Callback) -> None:
        """A fault met in one file must not end the service for a whole county."""
        try:
            step()
        except StoreError as error:
            self._commits.fault.set(error.wording)
        except Exception as error:
            log.error("internal error: %r", error, exc_info=log.isEnabledFor(logging.DEBUG))

    def _tick(self) -> None:
        now = self._moment()
        if now.steady < self._tick_due:
            return
        self._tick_due = now.steady + min(TICK_SECONDS, self._settings.probe_seconds / 10)
        self._do(self._roster.tick(now))
        self._do(self._deliverer.tick(now))
        self._do(self._misdirection.tick(now.wall))
        self._mqtt.tick()
        self._upgrader.tick(now)
        if now.steady >= self._tidy_due:
            self._tidy_due = now.steady + TIDY_SECONDS
            self._deliverer.forget(now.wall - LATE_RECEIPTS)
            self._store.prune(now.wall, self._settings.keep_days, now.wall - LATE_RECEIPTS)

    def _pump(self) -> None:
        self._mqtt.window.pump(time.monotonic())
        if self._satellite:
            self._satellite.pump(self._deliverer.wanted, self._left)

    def _everyday(self) -> None:
        """After the pump, so that no warning waits for it."""
        if self._everyday_due:
            self._everyday_due = False
            self._announcer.collect()
            self._upgrader.collect()
            self._changer.collect()
        self._announcer.commit()

    # What the store holds for us.

    def _restore(self) -> None:
        for alarm in self._store.open_alarms(Cause.CLONED):
            self._roster.clones.suspect(alarm.subject, time.monotonic())
        misdirected = {alarm.serial for alarm in self._store.open_alarms(Cause.MISDIRECTED)}
        for parcel in parcels.released(self._store, self._now()):
            self._mqtt.bulk.stock(parcel)
            deliveries = self._store.select(Delivery, "serial = ?", parcel.entry.serial)
            self._do(self._deliverer.restore(parcel, deliveries, self._moment()))
            if parcel.entry.serial in misdirected:
                self._misdirection.restore(Aimed(parcel, self._aim(parcel), bool(deliveries)))

    def _collect(self) -> None:
        """Take up what the operator's commands have left in the store."""
        self._commits.commit()
        if (edition := villages.edition(self._store)) != self._edition:
            self._do(self._roster.expect(villages.listed(self._store), self._moment()))
            self._edition = edition
        for parcel in parcels.approved(self._store):
            self._release(parcel)
        self._commander.collect()
        self._everyday_due = True
        self._commits.log_alarms()

    def _release(self, parcel: Parcel) -> None:
        log.info("sending %r", parcel.entry.identifier)
        sent = False
        for action in self._deliverer.release(parcel, self._moment()):
            self._do([action])
            sent |= isinstance(action, Delivery) and action.serial == parcel.entry.serial
            if isinstance(action, Broadcast):  # It is stored already, and waits for no list of terminals.
                self._mqtt.window.pump(time.monotonic())
        self._do(self._misdirection.released(Aimed(parcel, self._aim(parcel), sent)))

    # What the links bring.

    def _mqtt_changed(self, up: bool) -> None:
        now = self._moment()
        self._roster.link(Via.MQTT, up, now)
        self._do(self._deliverer.resume(now) if up else self._deliverer.pause())
        (self.connected.set if up else self.connected.clear)()

    def _radio_changed(self, up: bool) -> None:
        self._roster.link(Via.BEIDOU, up, self._moment())

    def _message(self, topic: str, payload: bytes, ack: Callback) -> None:
        self._commits.afterwards(ack)
        route = topics.route(topic)
        if route and route.way is topics.Way.UP and CLIENT_ID.fullmatch(route.address):
            self._receive(Via.MQTT, route.address, File(route.name, payload))
        else:
            log.warning("ignored a message on %r", topic[:200])

    def _receive(self, via: Via, sender: str, file: File) -> None:
        self._observer(Traffic(topics.Way.UP, sender, file))
        try:
            if file.name.lower().startswith("resource"):
                self._do(self._filings.take(sender, file.content, via, self._moment()))
            elif file.name.startswith(announcements.UP):
                self._announcer.answered(sender, file)
            elif self._roster.serves(sender):  # Any other is another process's, or will soon file again.
                self._report(via, sender, Report.read(file.content))
            else:
                self._do(self._filings.overheard(sender))
        except Problem as problem:
            log.warning("ignored %r from %s: %s", file.name[:200], sender, printable(str(problem)))

    def _report(self, via: Via, sender: str, report: Report) -> None:
        now = self._moment()
        asked = self._roster.is_asked(sender)
        routine = asked and report.note == self._roster.pulses[sender].note
        signs = list(self._roster.reported(sender, report, via, now))
        # The receipt first, or the terminal would be caught up on what it has just answered.
        self._do(self._deliverer.receipt(sender, report, via, now))
        self._do(signs)
        self._do(self._deliverer.alive(sender, report, asked, now))
        self._announcer.alive(sender)
        self._upgrader.alive(sender)
        if via is Via.MQTT:
            self._changer.alive(sender)
        self._commander.reported(sender, report, routine)

    # What the machines want done.

    def _do(self, actions: Iterable[roster.Action | delivery.Action | Request]) -> None:
        for action in actions:
            match action:
                case Beat():
                    self._commits.keep_beat(action)
                case Say(client_id, Probe()):
                    self._mqtt.say(action, partial(self._roster.probe_left, client_id))
                case Say(client_id, Enrolment() as answer, Via.BEIDOU) if self._satellite:
                    self._commits.afterwards(partial(self._satellite.enrol, client_id, answer))
                case Say():
                    self._mqtt.say(action)
                case Try(via=Via.MQTT):
                    self._mqtt.attempt(
                        action, partial(self._deliverer.wanted, action), partial(self._left, action)
                    )
                case Try() if self._satellite:
                    self._satellite.attempt(action)
                case Try():  # The command terminal has been configured away: let the tries run out.
                    self._left(action)
                case Broadcast():
                    self._mqtt.broadcast(action)
                case Knock(client_id):
                    self._mqtt.knock(self._roster.probe(client_id, self._moment()))
                case Joined():
                    self._do(self._deliverer.joined(action, self._moment()))
                case _:
                    if isinstance(action, Terminal):
                        self._misdirection.roster_changed()
                    self._commits.keep(action)

    def _left(self, sent: Try) -> None:
        self._deliverer.left(sent, self._moment())

    def _moment(self) -> Moment:
        return Moment(self._now(), time.monotonic())

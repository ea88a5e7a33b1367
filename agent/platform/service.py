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
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Self

from agent.config.mqtt import MqttSettings
from agent.health import Condition
from agent.platform import courier, desk, doorbell, gate, roster, rows
from agent.platform.audience import Audience, aim
from agent.platform.courier import Broadcast, Courier, Try
from agent.platform.model import (
    Clear,
    Delivery,
    Entry,
    Moment,
    Parcel,
    Pulse,
    Raise,
    Request,
    Stage,
    Via,
    beijing_now,
)
from agent.platform.mqtt import Downlink
from agent.platform.roster import Beat, Joined, Roster, Say
from agent.platform.sender import Traffic
from agent.platform.settings import PlatformConfig
from agent.platform.store import Change, Store, StoreError
from agent.protocol import topics
from agent.protocol.confirms import Probe
from agent.protocol.files import File
from agent.protocol.orders import Order
from agent.protocol.reports import Filing, Report
from drivers.base import Problem

log = logging.getLogger(__name__)

BATCH = 500
SAVE_BEATS_SECONDS = 5.0
TIDY_SECONDS = 3600.0
LATE_RECEIPTS = timedelta(days=1)  # How long after an alert's end its receipts still count.
CLIENT_ID = re.compile(r"[0-9A-Za-z]{12,32}")  # 24 by GB/T 34283 A.2.1, whose own examples have 23 and 25.

Callback = Callable[[], None]


class Platform:
    """A context manager that runs the platform on a thread. `observer` is called on that thread."""

    def __init__(
        self,
        config: PlatformConfig,
        now: Callable[[], datetime] = beijing_now,
        observer: Callable[[Traffic], None] = lambda _: None,
    ) -> None:
        if config.mqtt is None:
            raise ValueError("no broker: see agent.platform.broker")
        self.config = config
        self.connected = threading.Event()
        self._settings = config.platform
        self._now = now
        self._observer = observer
        self._events: queue.SimpleQueue[Callback] = queue.SimpleQueue()
        self._link = self._downlink(config.mqtt)
        self._changes: list[Change] = []
        self._acks: list[Callback] = []
        self._beats: dict[str, Pulse] = {}
        self._orders: dict[str, Request] = {}  # Awaiting an answer, by ClientID.
        self._beats_due = self._tidy_due = 0.0
        self._fault = Condition("store")
        self._closing = False
        self._exit = contextlib.ExitStack()
        self._thread = threading.Thread(target=self._run, name="platform", daemon=True)

    def __enter__(self) -> Self:
        settings = self._settings
        with contextlib.ExitStack() as stack:
            self._store = stack.enter_context(Store(settings.state_dir))
            stack.enter_context(
                doorbell.answering(settings.state_dir, lambda: self._events.put(self._collect))
            )
            self._roster = Roster(
                settings.area_code, settings.probe_seconds, settings.contact, self._store.terminals()
            )
            self._courier = Courier(self._roster, settings.retry_seconds, self._aim)
            self._logged = self._store.run("SELECT ifnull(max(number), 0) FROM alarms")[0][0]
            self._ordered = self._store.run("SELECT ifnull(max(number), 0) FROM requests")[0][0]
            self._restore()
            self._events.put(self._collect)
            stack.callback(self._link.connection.close)
            self._link.connection.start()
            self._thread.start()
            stack.callback(self._stop)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def send(self, file: File, attachments: Sequence[File] = (), *, force: bool = False) -> list[Entry]:
        """Put a file through the gate, from any thread. With `force` it goes out whatever the verdict."""
        return desk.submit(self.config, file, attachments, force=force, now=self._now)

    def _downlink(self, broker: MqttSettings) -> Downlink:
        def on_message(topic: str, payload: bytes, ack: Callback) -> None:
            self._events.put(partial(self._message, topic, payload, ack))

        def on_change() -> None:
            self._events.put(partial(self._link_changed, self._link.connection.up))

        return Downlink(
            self._settings, broker, on_message, on_change, self._events.put, self._now, self._observer
        )

    def _stop(self) -> None:
        self._closing = True
        self._events.put(lambda: None)
        self._thread.join()

    def _moment(self) -> Moment:
        return Moment(self._now(), time.monotonic())

    def _run(self) -> None:
        while not self._closing:
            due = min(self._roster.due, self._courier.due, time.monotonic() + 1)
            wait = 0 if self._link.sender.ready else max(0, due - time.monotonic())
            with contextlib.suppress(queue.Empty):
                self._guarded(self._events.get(timeout=wait))
                for _ in range(BATCH):
                    self._guarded(self._events.get_nowait())
            for step in (self._tick, self._commit, self._link.sender.pump):
                self._guarded(step)
        self._beats_due = 0
        self._guarded(self._commit)

    def _guarded(self, step: Callback) -> None:
        """A fault met in one file must not end the service for a whole county."""
        try:
            step()
        except StoreError as error:
            self._fault.set(error.wording)
        except Exception as error:
            log.error("internal error: %r", error, exc_info=log.isEnabledFor(logging.DEBUG))

    def _tick(self) -> None:
        now = self._moment()
        self._do(self._roster.tick(now))
        self._do(self._courier.tick(now))
        if now.steady >= self._tidy_due:
            self._tidy_due = now.steady + TIDY_SECONDS
            self._courier.forget(now.wall - LATE_RECEIPTS)
            self._store.prune(now.wall, self._settings.keep_days, now.wall - LATE_RECEIPTS)

    def _commit(self) -> None:
        if self._beats and time.monotonic() >= self._beats_due:
            self._beats_due = time.monotonic() + SAVE_BEATS_SECONDS
            self._changes += self._beats.values()
            self._beats.clear()
        if self._changes:
            with self._store.transaction():
                self._store.save(self._changes, self._now())
            self._fault.set(None)
            changes, self._changes = self._changes, []
            if any(isinstance(change, Raise | Clear) for change in changes):
                self._announce()
        while self._acks:
            self._acks.pop()()

    def _announce(self) -> None:
        for alarm in self._store.alarms("number > ?", self._logged):
            log.warning("alarm: %s", alarm.message)
            self._logged = alarm.number

    def _do(self, actions: Iterable[roster.Action | courier.Action]) -> None:
        for action in actions:
            match action:
                case Beat(pulse):
                    self._beats[pulse.client_id] = pulse
                case Say(client_id, Probe()):
                    self._link.say(action, partial(self._roster.probe_left, client_id))
                case Say():
                    self._link.say(action, lambda: None)
                case Try(parcel, terminal):
                    wanted = partial(self._courier.wanted, parcel.entry.serial, terminal.client.client_id)
                    self._link.attempt(action, wanted, partial(self._left, action))
                case Broadcast():
                    self._link.broadcast(action)
                case Joined(client_id):
                    self._do(self._courier.joined(client_id, self._moment()))
                case _:
                    if isinstance(action, Pulse):
                        self._beats.pop(action.client_id, None)
                    self._changes.append(action)

    def _left(self, sent: Try) -> None:
        self._courier.left(sent, self._moment())

    def _link_changed(self, up: bool) -> None:
        self._link.sender.clear()
        if up:
            self._roster.resume(self._moment())
            self._do(self._courier.resume(self._moment()))
            self.connected.set()
        else:
            self.connected.clear()
            self._roster.pause()
            self._do(self._courier.pause())

    def _message(self, topic: str, payload: bytes, ack: Callback) -> None:
        self._acks.append(ack)
        route = topics.route(topic)
        if route and route.way is topics.Way.UP and CLIENT_ID.fullmatch(route.address):
            self._receive(route.address, File(route.name, payload), Via.MQTT)
        else:
            log.warning("ignored a message on %r", topic[:200])

    def _receive(self, sender: str, file: File, via: Via) -> None:
        self._observer(Traffic(topics.Way.UP, sender, file))
        try:
            if file.name.lower().startswith("resource"):
                self._do(self._roster.filed(sender, Filing.read(file.content), via, self._moment()))
            elif self._roster.serves(sender):  # Any other is another process's, or will soon file again.
                self._report(sender, Report.read(file.content), via)
        except Problem as problem:
            log.warning("ignored %r from %s: %s", file.name[:200], sender, problem)

    def _report(self, sender: str, report: Report, via: Via) -> None:
        now = self._moment()
        routine = self._roster.is_asked(sender) and report.note == self._roster.pulses[sender].note
        signs = list(self._roster.reported(sender, report, now))
        self._do(self._courier.receipt(sender, report, via, now))  # First, or it would be caught up on this.
        self._do(signs)
        if (
            report.counts is None
            and report.note
            and not routine
            and (order := self._orders.pop(sender, None))
        ):
            self._changes.append(replace(order, answer=report.note))

    def _aim(self, parcel: Parcel) -> Audience:
        return aim(parcel.item, self._settings.area_code)

    def _parcels(self, where: str, *values: object) -> Iterable[Parcel]:
        for entry in self._store.select(Entry, f"{where} ORDER BY serial", *values):
            yield gate.unpack(entry, self._store.files(entry.serial))

    def _restore(self) -> None:
        lapsed = rows.stamp(self._now() - LATE_RECEIPTS)
        for parcel in self._parcels("max(expires, released) >= ?", lapsed):
            deliveries = self._store.select(Delivery, "serial = ?", parcel.entry.serial)
            self._do(self._courier.restore(parcel, deliveries))

    def _collect(self) -> None:
        """Take up what the operator's commands have left in the store."""
        self._commit()
        for parcel in self._parcels("stage = ?", Stage.APPROVED):
            log.info("sending %s: %s", parcel.entry.identifier, parcel.entry.headline)
            self._do(self._courier.release(parcel, self._moment()))
        for request in self._store.select(Request, "number > ?", self._ordered):
            self._ordered = request.number
            self._obey(request)
        self._announce()

    def _obey(self, request: Request) -> None:
        log.info("%s: %s", request.client_id, request.action or "retired by the operator")
        if request.action:
            self._orders[request.client_id] = request
            self._link.order(Order(request.client_id, request.issued, request.action, request.volume))
        else:
            self._do(self._roster.retire(request.client_id, self._moment()))
            self._changes.append(replace(request, answer=""))

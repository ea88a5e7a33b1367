"""The platform's MQTT link: what the state machines want said, on its topic and in its turn."""

import functools
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime

from agent.config.mqtt import MqttSettings
from agent.links.connection import Connection, OnMessage
from agent.platform.core.model import Broadcast, Clear, Parcel, Profiled, Raise, Try, Via
from agent.platform.core.roster import Roster, Say
from agent.platform.downlink.bulk import PIECE, Bulk, Load, is_large
from agent.platform.downlink.hearing import Hearing
from agent.platform.downlink.signing import Route, Signing
from agent.platform.downlink.time_source import TimeSource
from agent.platform.downlink.window import ALERT, BULK, ENROLMENT, NOTICE, ORDER, PROBE, Traffic, Window
from agent.platform.downlink.writer import Writer
from agent.platform.settings import PlatformSettings
from agent.protocol import lean, orders, profile, timing, topics
from agent.protocol.confirms import Enrolment, Probe
from agent.protocol.lean import Ask, Channel, Kind, Offer
from agent.protocol.timings import ATTEMPTS, PROBE_SECONDS, silence
from agent.protocol.topics import Way

log = logging.getLogger(__name__)

BLOCKED_SECONDS = 0.4  # Then it is quicker to connect again than to wait for a heavy file.
LIGHT_BYTES = 8192

Callback = Callable[[], None]


class Downlink:
    """`post` runs a callback on the loop, whose thread calls every method and gets every callback."""

    def __init__(
        self,
        settings: PlatformSettings,
        broker: MqttSettings,
        on_message: OnMessage,
        on_change: Callable[[bool], None],
        post: Callable[[Callback], None],
        now: Callable[[], datetime],
        observer: Callable[[Traffic], None],
        roster: Roster,
        tell: Callable[[Raise | Clear | Profiled], None],
        unheard: Iterable[str] = (),
    ) -> None:
        """`unheard` has the subjects of the open alarms of that cause."""
        self.connection: Connection = Connection(
            broker,
            f"platform-{settings.area_code}",
            [topics.everything(Way.UP)],
            lambda *message: post(functools.partial(self._message, *message)),
            lambda: post(functools.partial(self._changed, self.connection.up)),
        )
        self.window = Window(self._publish, self._blocked, self._to_confirm)
        self.profiles: dict[str, profile.Profile] = {}  # As in `storage.profiles`.
        self.signing = Signing(settings.signing_key, roster, self.profiles, now)
        self.bulk = Bulk(self.window, self.signing, tell)
        self.time_source = TimeSource(settings)
        # Where there is a command terminal, there may be no terminal on the network.
        self._hearing = Hearing(None if settings.beidou else silence(settings.probe_seconds), unheard)
        self._writer = Writer(settings, self.signing, self.bulk, now)
        self._settings = settings
        self._on_message = on_message
        self._on_change = on_change
        self._post = post
        self._now = now
        self._observer = observer
        self._roster = roster
        self._tell = tell
        self._packing: set[str] = set()  # Terminals that take packed probes.
        # With no stored session, a terminal that connects between an alert and its notice would get the
        # notice alone, and report a failure. So the notice then goes first, and with its alert.
        self._sessionless = not broker.stored_session
        self._restarted = False

    def tick(self) -> None:
        self._report(self._hearing.tick(time.monotonic(), self._roster.has_connected))
        self.bulk.tidy(self._now())
        self.time_source.tick()

    def retired(self, client_id: str) -> None:
        self._report(self._hearing.clear(client_id))

    def say(self, say: Say, left: Callback | None = None) -> None:
        client_id, message = say.client_id, self._with_interval(say)
        if isinstance(message, Enrolment) and message.data_id:
            self._report(self._hearing.answered(client_id, time.monotonic()))

        def make() -> list[Traffic]:
            traffic = self._writer.confirm(self._writer.to(client_id), message)
            # A second probe goes plainly, so no terminal is given up for one that the broker never had.
            if isinstance(message, Probe) and message.attempt == 1 and client_id in self._packing:
                packed = lean.pack(traffic.file, client_id)
                return self._mention(lean.topic(Way.DOWN, client_id, Channel.PACKED), packed, traffic)
            return [traffic]

        self.window.add((ENROLMENT if isinstance(message, Enrolment) else PROBE,), make, left)

    def knock(self, say: Say) -> None:
        """A probe that no broker keeps. By its count, a terminal that we never hear can tell as much."""
        client_id, message = say.client_id, self._with_interval(say)
        if isinstance(message, Probe) and self._roster.pulses[client_id].silent:
            message = replace(message, attempt=ATTEMPTS)

        def make() -> list[Traffic]:
            return self._mention_plainly(self._writer.confirm(self._writer.to(client_id), message))

        self.window.add((PROBE,), make)

    def order(self, order: orders.Order) -> None:
        self.window.add((ORDER,), lambda: [self._writer.command(order.client_id, orders.KIND, order.write())])

    def command(self, client_id: str, kind: str, latest: Callable[[], bytes]) -> None:
        """What is not urgent goes behind all else, as it stands when its turn comes. It may be lost.

        `kind` begins with `Command_`, so that the first release refuses it without a word.
        """
        self.window.add((BULK,), lambda: [self._writer.command(client_id, kind, latest())])

    def broadcast(self, broadcast: Broadcast) -> None:
        parcel, loads = broadcast.parcel, self.bulk.stock(broadcast.parcel)
        whole = not loads or self.bulk.all_plain(
            client_id
            for client_id, terminal in self._roster.terminals.items()
            if terminal.via is Via.MQTT and not terminal.retired
        )
        for load in loads:
            load.broadcast = whole

        def make(route: Route) -> list[Traffic]:
            files = self._writer.alert(route, parcel)
            notice = self._writer.notice(parcel, route) if broadcast.with_notice else []
            return notice + files if self._sessionless else files + notice

        for route in self.signing.routes(broadcast.areas):
            if whole or not is_large(parcel):
                self.window.add(_rank(parcel), functools.partial(make, route))
            for load in _attachments(loads) if whole else ():
                self.bulk.owe(route.way, route.address, load)

    def attempt(self, sent: Try, wanted: Callable[[], bool], left: Callback) -> None:
        parcel, client_id = sent.parcel, sent.terminal.client.client_id
        # A try that is not counted and has no files only asks for the receipt again.
        loads = self.bulk.stock(parcel) if sent.with_files or sent.counted else []
        large = loads[0] if loads and is_large(parcel) else None
        # One that never asks for a piece may be unable to send anything, and must still be warned.
        last_resort = large and sent.counted and sent.attempt == ATTEMPTS and client_id not in large.fetching
        fetched = large if self.bulk.lean.get(client_id) and not last_resort else None
        with_alert = sent.with_files or (large and not large.broadcast)

        def alert() -> list[Traffic]:
            if not wanted():
                return []
            if fetched:
                return self.bulk.offer(client_id, fetched)
            return self._writer.alert(self._writer.to(client_id), parcel)

        def notice() -> list[Traffic]:
            owed = wanted() if with_alert else sent.with_notice  # After a broadcast, even if answered.
            # It would come long before a file that is fetched, and be answered as one with no file.
            return (
                self._writer.notice(parcel, self._writer.to(client_id), sent) if owed and not fetched else []
            )

        if self._sessionless and with_alert:
            self.window.add(_rank(parcel), lambda: notice() + alert(), left)
        else:
            if with_alert:
                self.window.add(_rank(parcel), alert)
            self.window.add((NOTICE,), notice, left)
        for load in _attachments(loads):
            if load.broadcast and not sent.with_files:
                load.served.add(client_id)
            self.bulk.owe(Way.DOWN, client_id, load)

    def _changed(self, up: bool) -> None:
        if not (up or self._restarted) and (largest := self.window.largest):
            self.bulk.cut(largest)
        self._restarted = False
        self.window.link(up)
        self.bulk.link(up)
        self._hearing.link(up, time.monotonic())
        self._on_change(up)

    def _blocked(self, ticket: int) -> None:
        def overtake() -> None:
            if self.window.blocker == ticket:
                log.info("mqtt: breaking off a large file, which holds up a warning")
                self._restarted = True
                self.connection.restart()

        timer = threading.Timer(BLOCKED_SECONDS, self._post, [overtake])
        timer.daemon = True
        timer.start()

    def _message(self, topic: str, payload: bytes, ack: Callback) -> None:
        if route := lean.route(topic):
            ack()
            if self._roster.serves(route[0]):  # Any other is another process's.
                self._lean_message(*route, payload)
        else:
            offer = Offer.ending(payload)
            self._file(topic, payload.removesuffix(offer.value), ack, offer)

    def _lean_message(self, client_id: str, channel: Channel, payload: bytes) -> None:
        try:
            if channel is Channel.PIECES:
                self.bulk.asked(client_id, Ask.read(payload))
            elif channel is Channel.PACKED:
                file = lean.unpack(payload, client_id)
                self._file(topics.topic(Way.UP, client_id, file.name), file.content, lambda: None, Offer.ALL)
        except ValueError as error:
            log.warning("ignored a damaged message from %s: %s", client_id, error)

    def _file(self, topic: str, content: bytes, ack: Callback, offer: Offer) -> None:
        content, word = timing.split(content)
        content, said = profile.split(content)
        if route := topics.route(topic):
            filing = route.name.lower().startswith("resource")
            self._report(self._hearing.heard(route.address, filing, time.monotonic()))
            if filing or self._roster.serves(route.address):
                self.bulk.heard(route.address, offer is not Offer.NONE, filing)
                (self._packing.add if offer is Offer.ALL else self._packing.discard)(route.address)
                self._profiled(route.address, {} if offer is Offer.NONE else said)
                if word:
                    self._tell_time(route.address, word)
        self._on_message(topic, content, ack)

    def _profiled(self, client_id: str, said: profile.Profile | None) -> None:
        if said is not None and said != self.profiles.get(client_id):
            self.profiles[client_id] = said
            self._tell(Profiled(client_id, said))

    def _tell_time(self, client_id: str, word: str) -> None:
        """Past the window, as a late answer is none. A clock that nothing vouches for is not passed on."""
        if self.time_source.can_answer():
            file = self._writer.sign(self._writer.to(client_id), timing.answer(word, self._now())).file
            self.connection.mention(topics.topic(Way.DOWN, client_id, file.name), file.content)

    def _with_interval(self, say: Say) -> Enrolment | Probe:
        interval = self._settings.probe_seconds
        if interval > PROBE_SECONDS and self.bulk.lean.get(say.client_id):
            return replace(say.message, interval=math.ceil(interval))
        return say.message

    def _mention(self, topic: str, payload: bytes, traffic: Traffic) -> list[Traffic]:
        """At QoS 0, which leaves the window nothing to wait for."""
        if self.connection.mention(topic, payload):
            self._observer(traffic)
        return []

    def _mention_plainly(self, traffic: Traffic) -> list[Traffic]:
        way, address, file = traffic
        return self._mention(topics.topic(way, address, file.name), file.content, traffic)

    def _to_confirm(self, files: Sequence[Traffic]) -> Sequence[Traffic]:
        """With no stored session, all that is light goes at once at QoS 0: it would be kept for nobody.

        NATS reads nothing more from us until its nodes have stored a message at QoS 1, and hangs up if the
        loss of one prevents that.
        """
        if not self._sessionless:
            return files
        for traffic in filter(_is_light, files):
            self._mention_plainly(traffic)
        return [traffic for traffic in files if not _is_light(traffic)]

    def _report(self, alarms: Iterable[Raise | Clear]) -> None:
        for alarm in alarms:
            self._tell(alarm)

    def _publish(self, traffic: Traffic, confirmed: Callback) -> None:
        way, address, file = traffic

        def taken() -> None:
            self.bulk.confirmed(file)
            confirmed()

        piece = file.name == PIECE
        topic = lean.topic(way, address, Channel.PIECES) if piece else topics.topic(way, address, file.name)
        if self.connection.publish(topic, file.content, lambda: self._post(taken)) and not piece:
            self._observer(traffic)


def _is_light(traffic: Traffic) -> bool:
    """What is not must wait for confirmations, or it would fill the line ahead of a warning."""
    return traffic.file.name != PIECE and len(traffic.file.content) <= LIGHT_BYTES


def _attachments(loads: Iterable[Load]) -> list[Load]:
    return [load for load in loads if load.kind is Kind.ATTACHMENT]


def _rank(parcel: Parcel) -> tuple[int, ...]:
    return ALERT, parcel.entry.quake is None, parcel.entry.severity.rank

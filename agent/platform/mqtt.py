"""The platform's MQTT link: what the state machines want said, as signed files on their topics."""

import functools
from collections.abc import Callable, Sequence
from datetime import datetime

from agent.config.mqtt import MqttSettings
from agent.links.connection import Connection, OnMessage
from agent.platform.courier import Broadcast, Try
from agent.platform.model import Parcel
from agent.platform.roster import Say
from agent.platform.sender import Sender, Traffic
from agent.platform.settings import PlatformSettings
from agent.protocol import confirms, orders, topics
from agent.protocol.confirms import Notice
from agent.protocol.files import File, Namer
from agent.protocol.signature import Signer
from agent.protocol.topics import Way

# Ranks. Every alert goes before any notice, which warns nobody.
ALERT, ORDER, ENROLMENT, NOTICE, PROBE = range(5)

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
    ) -> None:
        filters = [topics.everything(Way.UP)]
        self.connection: Connection = Connection(
            broker,
            f"platform-{settings.area_code}",
            filters,
            lambda *message: post(functools.partial(on_message, *message)),
            lambda: post(functools.partial(on_change, self.connection.up)),
        )
        self.sender = Sender(self._publish)
        self._signer = Signer.load(settings.signing_key) if settings.signing_key else None
        self._contact = settings.contact
        self._post = post
        self._now = now
        self._observer = observer
        self._namer = Namer()
        self._signed: tuple[Parcel, datetime, list[File]] | None = None

    def say(self, say: Say, left: Callback | None = None) -> None:
        rank = ENROLMENT if isinstance(say.message, confirms.Enrolment) else PROBE
        self.sender.add((rank,), lambda: [self._confirm(say.client_id, say.message)], left)

    def order(self, order: orders.Order) -> None:
        def make() -> list[Traffic]:
            name = self._namer.name(orders.KIND, order.client_id[:12], self._now(), ".json")
            return [Traffic(Way.DOWN, order.client_id, self._sign(File(name, order.write())))]

        self.sender.add((ORDER,), make)

    def broadcast(self, broadcast: Broadcast) -> None:
        for area in broadcast.areas:
            self.sender.add(
                _rank(broadcast.parcel), functools.partial(self._files, Way.AREA, area, broadcast.parcel)
            )

    def attempt(self, sent: Try, wanted: Callable[[], bool], left: Callback) -> None:
        entry, client = sent.parcel.entry, sent.terminal.client

        def notice() -> Sequence[Traffic]:
            if entry.quake is not None or not wanted():
                return []
            about = (entry.identifier, entry.event_code, entry.severity, entry.msg_type)
            head = (client.client_id[:12], sent.terminal.data_id, client.style, self._now())
            return [self._confirm(client.client_id, Notice(*head, *about, sent.attempt, self._contact))]

        if sent.with_files:
            self.sender.add(
                _rank(sent.parcel),
                lambda: self._files(Way.DOWN, client.client_id, sent.parcel) if wanted() else [],
            )
        self.sender.add((NOTICE,), notice, left)

    def _files(self, way: Way, address: str, parcel: Parcel) -> list[Traffic]:
        """A signature does not cover the topic, so one serves for a whole burst of copies."""
        now = self._now()
        if not (
            self._signed and self._signed[0] is parcel and abs(now - self._signed[1]).total_seconds() < 5
        ):
            self._signed = parcel, now, [self._sign(file) for file in parcel.files]
        return [Traffic(way, address, file) for file in self._signed[2]]

    def _confirm(self, client_id: str, message: confirms.Confirm) -> Traffic:
        name = self._namer.name(message.KIND, client_id[:12], self._now(), confirms.SUFFIX)
        return Traffic(Way.DOWN, client_id, self._sign(File(name, message.write())))

    def _sign(self, file: File) -> File:
        return self._signer.sign(file, self._now()) if self._signer else file

    def _publish(self, traffic: Traffic, confirmed: Callback) -> None:
        way, address, file = traffic
        topic = topics.topic(way, address, file.name)
        if self.connection.publish(topic, file.content, lambda: self._post(confirmed)):
            self._observer(traffic)


def _rank(parcel: Parcel) -> tuple[int, ...]:
    return ALERT, parcel.entry.quake is None, parcel.entry.severity.rank

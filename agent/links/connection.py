"""A lasting connection to a broker, for the terminal, the gateway and the platform alike.

Each attempt is a `_Session` with a paho client of its own. Nothing of a dead session leaks into the next:
no stale acknowledgement, no queue, and no network thread that died unseen.
"""

import contextlib
import itertools
import logging
import socket
import ssl
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from agent.config.mqtt import Broker, MqttSettings
from agent.config.schema import read_text
from agent.health import Condition
from agent.links import tls
from drivers.base import Problem, Wording

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
CONNECT_SECONDS = 3.0  # With the pause above, a broker that returns is found within 5 s.
ANSWER_SECONDS = 15.0  # A NATS node that loses its leader never acknowledges some publishes.
ACK_SECONDS = 60.0  # A message that we have not acknowledged by then is better delivered again.
BUSY_BYTES = 512  # More than pings: a large file is on its way, and the answer may be behind it.
TCP_THIN_LINEAR_TIMEOUTS = 16
TCP_INFO = struct.Struct("120x QQ")  # Linux's tcpi_bytes_acked and tcpi_bytes_received.
INFLIGHT = 100

Callback = Callable[[], None]
OnMessage = Callable[[str, bytes, Callback], None]


class Connection:
    """MQTT 3.1.1 at QoS 1, in a persistent session, trying each broker in turn for ever.

    `on_message(topic, payload, ack)` and `on_change()` run on the connection's threads and must not block.
    Every `ack` must be called in the end, from any thread and in any order.
    """

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        filters: Sequence[str],
        on_message: OnMessage,
        on_change: Callback,
        earliest: Callable[[], datetime | None] = lambda: None,
    ) -> None:
        self.settings = settings
        self.client_id = client_id
        self.filters = filters
        self.on_message = on_message
        self.fault = Condition("mqtt")
        self.broker: Broker | None = None  # The one in use.
        self._on_change = on_change
        self._earliest = earliest
        self._session: _Session | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    @property
    def up(self) -> bool:
        return self.broker is not None

    def start(self) -> None:
        self._thread.start()

    def publish(self, topic: str, payload: bytes, delivered: Callback | None = None) -> bool:
        """False if the connection is down. Only the call of `delivered` shows that the broker has it."""
        session = self._session
        if session is None or not self.up:
            return False
        session.publish(topic, payload, delivered)
        return True

    def close(self) -> None:
        self._closing.set()
        if session := self._session:
            session.end(None)
        if self._thread.is_alive():
            self._thread.join(2)

    def _run(self) -> None:
        brokers = self.settings.brokers
        for broker in itertools.cycle(brokers):
            try:
                trouble = self._attend(broker)
            except Problem as problem:
                trouble = problem.wording
            except Exception as error:
                trouble = _unreachable(broker, error)
            if self._closing.is_set():
                return
            if broker == brokers[-1]:  # One line for a whole round, or the log would fill with them.
                self.fault.set(trouble)
            if self._closing.wait(RETRY_SECONDS / len(brokers)):
                return

    def _attend(self, broker: Broker) -> Wording | None:
        """Run one session to its end, and return why it ended."""
        session = self._session = _Session(self, broker, self._earliest())
        try:
            while not session.ready.wait(2):
                if not session.is_sound():
                    return _unreachable(broker, TimeoutError("no answer"))
            if not (session.ended.is_set() or self._closing.is_set()):
                self.broker = broker
                self.fault.set(None)
                log.info("mqtt: connected to %s", broker)
                self._on_change()
                session.open()
                while not session.ended.wait(2) and session.is_sound():
                    pass
            return session.trouble
        finally:
            was_up, self.broker = self.up, None
            if was_up:
                self._on_change()
            session.close()


@dataclass(slots=True)
class _Unacked:
    mid: int
    since: float
    done: bool = False


class _Session:
    def __init__(self, owner: Connection, broker: Broker, earliest: datetime | None) -> None:
        self.ready = threading.Event()  # Subscribed, or ended.
        self.ended = threading.Event()
        # In TLS 1.3 a broker refuses a client's certificate only after the handshake, by hanging up.
        suspects = "cert_file and key_file" if broker.tls else "the port, and whether it wants mqtts://"
        self.trouble: Wording | None = Wording(
            f"{broker} hung up before the login; check {suspects}",
            f"服务器 {broker} 在登录前断开连接，请检查{'证书和私钥' if broker.tls else '端口和协议'}",
        )
        self._owner = owner
        self._broker = broker
        self._lock = threading.Lock()
        self._unacked: deque[_Unacked] = deque()  # In order of arrival.
        self._sent: dict[int, Callback | None] = {}
        self._acked_early: set[int] = set()
        self._progress = time.monotonic()
        self._moved = 0
        self._door = threading.Lock()
        self._held: list[MQTTMessage] | None = []

        settings = owner.settings
        client = self._client = Client(
            CallbackAPIVersion.VERSION2,
            owner.client_id,
            clean_session=False,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = CONNECT_SECONDS
        client.max_inflight_messages = INFLIGHT
        client.on_socket_open = _no_delay
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        client.on_disconnect = lambda *_: self.end(None)
        if broker.tls:
            client.tls_set_context(tls.context(settings, earliest))
        if settings.username or settings.password_file:
            password = read_text(settings.password_file).strip() if settings.password_file else None
            client.username_pw_set(settings.username or owner.client_id, password)
        client.connect(broker.host, broker.port, settings.keepalive_seconds)
        client.loop_start()

    def is_sound(self) -> bool:
        """Whether the network thread lives, and each end answers what it is sent."""
        if isinstance(stream := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError, struct.error):
                moved = sum(
                    TCP_INFO.unpack(stream.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, TCP_INFO.size))
                )
                if moved - self._moved > BUSY_BYTES:
                    self._progress = time.monotonic()
                self._moved = moved
        with self._lock:  # The broker would fall silent behind it, while still answering pings.
            if self._unacked and time.monotonic() - self._unacked[0].since > ACK_SECONDS:
                return False
        thread = self._client._thread  # paho offers no public way to see that it died.
        overdue = (
            self._sent or not self.ready.is_set()
        ) and time.monotonic() - self._progress > ANSWER_SECONDS
        return thread is not None and thread.is_alive() and not overdue

    def publish(self, topic: str, payload: bytes, delivered: Callback | None) -> None:
        # Not under our lock: paho holds its own while it calls `_on_publish`.
        mid = self._client.publish(topic, payload, qos=1).mid
        with self._lock:
            if mid not in self._acked_early:
                if not self._sent:
                    self._progress = time.monotonic()
                self._sent[mid] = delivered
                return
            self._acked_early.remove(mid)
        if delivered:
            delivered()

    def open(self) -> None:
        """Hand on what waited at the broker. It comes at once, before a reply could be sent."""
        with self._door:
            held, self._held = self._held, None
            for message in held or ():
                self._hand_on(message)

    def end(self, trouble: Wording | None) -> None:
        self.trouble = trouble or self.trouble
        self.ended.set()
        self.ready.set()

    def close(self) -> None:
        client = self._client
        thread, stream = client._thread, client.socket()
        client.disconnect()
        if thread:
            thread.join(1)
        if isinstance(stream, socket.socket):  # On a half-open link, DISCONNECT may never be written.
            with contextlib.suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)
        # Break the cycles, so that paho's descriptors close now and not at the next collection.
        client.on_connect = client.on_subscribe = client.on_message = None
        client.on_publish = client.on_disconnect = None

    def _on_connect(self, client: Client, _data: Any, flags: Any, reason: ReasonCode, _props: Any) -> None:
        if reason.is_failure:
            self.end(
                Wording(
                    f"{self._broker} refused the login ({reason}); check the credentials",
                    f"服务器 {self._broker} 拒绝登录，请检查账号或证书",
                )
            )
            return
        self.trouble = Wording(
            f"lost {self._broker}; trying again", f"与服务器 {self._broker} 的连接中断，正在重连"
        )
        if self._owner.filters:
            client.subscribe([(topic, 1) for topic in self._owner.filters])
        if flags.session_present or not self._owner.filters:  # SUBACK may be behind a long backlog.
            self.ready.set()

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, codes: list[ReasonCode], _: Any) -> None:
        refused = [topic for topic, code in zip(self._owner.filters, codes, strict=False) if code.is_failure]
        if len(refused) == len(codes):
            self.end(
                Wording(
                    f"{self._broker} refused every subscription; check its access list",
                    f"服务器 {self._broker} 拒绝订阅，请检查其访问控制表",
                )
            )
        elif refused:
            log.error("mqtt: %s refused %s; check its access list", self._broker, ", ".join(refused))
        self.ready.set()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with self._door:
            if self._held is None:
                self._hand_on(message)
            else:
                self._held.append(message)

    def _hand_on(self, message: MQTTMessage) -> None:
        slot = _Unacked(message.mid, time.monotonic())

        def ack() -> None:
            # MQTT 4.6: acknowledgements leave in the order of arrival, whatever order the work was done in.
            with self._lock:
                slot.done = True
                while self._unacked and self._unacked[0].done:
                    self._client.ack(self._unacked.popleft().mid, 1)

        if message.qos:
            self._unacked.append(slot)
        try:
            self._owner.on_message(message.topic, bytes(message.payload), ack)
        except Exception as error:  # It would end paho's thread, and the broker would send the same again.
            log.error("mqtt: dropped a message: %r", error)
            ack()

    def _on_publish(self, _client: Client, _data: Any, mid: int, _reason: Any, _props: Any) -> None:
        with self._lock:
            self._progress = time.monotonic()
            if mid not in self._sent:
                self._acked_early.add(mid)
            delivered = self._sent.pop(mid, None)
        if delivered:
            delivered()


def _no_delay(_client: Client, _data: Any, stream: Any) -> None:
    """With Nagle's algorithm, a message and its reply take 88 ms instead of 0.5."""
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with contextlib.suppress(OSError):  # On a lossy link, doubling each retry's wait soon costs a minute.
        stream.setsockopt(socket.IPPROTO_TCP, TCP_THIN_LINEAR_TIMEOUTS, 1)


def _unreachable(broker: Broker, error: Exception) -> Wording:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Wording(
            f"{broker} is not trusted ({error.verify_message}); check ca_file and the broker's name",
            f"服务器 {broker} 的证书未通过验证，请检查 ca_file 和服务器名称",
        )
    cause = getattr(error, "strerror", None) or error
    return Wording(
        f"cannot reach {broker} ({cause}); check the network and the url; trying again",
        f"无法连接服务器 {broker}，请检查网络和地址；正在重试",
    )

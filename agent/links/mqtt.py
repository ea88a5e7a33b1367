"""A terminal's MQTT link."""

import logging
from collections.abc import Callable
from datetime import datetime

from agent.config.mqtt import MqttSettings
from agent.config.terminal import TerminalSettings
from agent.health import Check
from agent.links.base import Arrival, Listener
from agent.links.connection import Connection
from agent.protocol import topics
from agent.protocol.files import File
from drivers.base import Wording

log = logging.getLogger(__name__)


class MqttLink:
    name = "mqtt"
    interval = 0.0

    def __init__(
        self,
        settings: MqttSettings,
        terminal: TerminalSettings,
        listener: Listener,
        earliest: Callable[[], datetime | None] = lambda: None,
    ) -> None:
        self._client_id = terminal.client_id
        self._listener = listener
        filters = topics.terminal_filters(terminal.client_id, terminal.area_code)
        self._areas = topics.lineage(terminal.area_code)
        self._connection = Connection(
            settings, terminal.client_id, filters, self._on_message, listener.link_changed, earliest
        )
        self.fault = self._connection.fault

    @property
    def up(self) -> bool:
        return self._connection.up

    def start(self) -> None:
        self._connection.start()

    def send(self, file: File, rank: int, delivered: Callable[[], None]) -> None:
        topic = topics.topic(topics.Way.UP, self._client_id, file.name)
        self._connection.publish(topic, file.content, delivered)

    def selftest(self) -> list[Check]:
        if broker := self._connection.broker:
            return [Check(self.name, True, Wording(f"connected to {broker}", f"已连接 {broker}"))]
        return [Check(self.name, False, self.fault.trouble or Wording("still connecting", "正在连接"))]

    def close(self) -> None:
        self._connection.close()

    def _on_message(self, topic: str, payload: bytes, ack: Callable[[], None]) -> None:
        route = topics.route(topic)
        # The broker's session outlives a change of area_code, and its old subscriptions with it.
        if route and (route.address == self._client_id or route.address in self._areas):
            self._listener.arrived(Arrival(File(route.name, payload), self.name, ack))
        else:
            log.warning("mqtt: ignored a message on %r", topic)
            ack()

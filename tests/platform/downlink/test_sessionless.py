"""With no stored session, a terminal must never be left with a notice and no alert."""

import dataclasses

from agent.config.mqtt import MqttSettings
from agent.platform.service import Platform
from tests.platform.support import alert, identifier, platform_config
from tests.support import wait_for
from tests.terminal.process import Peer


def test_each_notice_goes_just_before_its_alert_and_the_broker_has_nothing_to_store(bench):
    config = platform_config(bench.folder, retry_seconds=0.2)
    config = dataclasses.replace(config, mqtt=MqttSettings((bench.url,), stored_session=False))
    platform = bench.enter_context(Platform(config))
    assert platform.connected.wait(30)
    bench.terminal(1).deaf = True
    seen, granted = [], []
    listener = bench.enter_context(Peer(int(bench.url.rpartition(":")[2]))).client
    listener.on_subscribe = lambda *_: granted.append(True)
    listener.on_message = lambda _, __, message: seen.append((message.topic, message.qos))
    listener.subscribe([("warning/v1/down/#", 1), ("warning/v1/area/#", 1)])
    wait_for(lambda: granted)
    platform.send(alert(1))

    def tries():
        return [(identifier(1) in topic, qos) for topic, qos in seen if "/Status_" not in topic]

    wait_for(lambda: len(tries()) >= 6)
    assert tries()[:6] == [(False, 0), (True, 0)] * 3

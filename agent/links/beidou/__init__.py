"""BeiDou short messages: a terminal's link, the gateway, and the platform's command terminal."""

from collections.abc import Callable
from datetime import datetime

from agent.config import Config
from agent.config.schema import ConfigError
from agent.links.base import Link, Listener
from agent.links.beidou.link import BeidouLink
from drivers.gnss import Fix


def open_beidou(
    config: Config, listener: Listener, on_fix: Callable[[Fix], None], now: Callable[[], datetime | None]
) -> Link:
    """`now` gives None while the clock is untrusted. A key file that will not do is a `ConfigError`."""
    assert config.beidou
    if not config.gateway:
        return BeidouLink(config.beidou, config.terminal, listener, on_fix, now)
    if config.mqtt:  # The platform would use it, and take the gateway's receipt for the whole village's.
        raise ConfigError(
            "mqtt",
            "cannot go with [gateway], which passes on only what comes by satellite; remove one of them",
            "不能与 [gateway] 同时使用（网关只转发北斗消息），请删去其中一节",
        )
    from agent.links.beidou.gateway import GatewayLink

    return GatewayLink(config, listener, on_fix, now)

"""BeiDou short messages: a terminal's link, the gateway, and the platform's command terminal."""

from collections.abc import Callable
from datetime import datetime

from agent.config import Config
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
    from agent.links.beidou.gateway import GatewayLink

    return GatewayLink(config, listener, on_fix, now)

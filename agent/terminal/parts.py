"""Builds the devices and links that a configuration names. Each is imported only if it is wanted."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from agent.alerts.model import Resource
from agent.config import Config
from agent.links.base import Link, Listener
from agent.outputs.base import Output, Progress
from agent.terminal.clock import Clock

if TYPE_CHECKING:
    from agent.outputs.speaker import SpeakerOutput
    from drivers.gnss import Fix
    from drivers.speaker.pcm import PcmDevice


def links(config: Config, listener: Listener, clock: Clock, on_fix: Callable[["Fix"], None]) -> list[Link]:
    """The faster first."""
    made: list[Link] = []
    if config.mqtt:
        from agent.links.mqtt import MqttLink

        made.append(MqttLink(config.mqtt, config.terminal, listener, clock.doubt))
    if config.beidou:
        from agent.links.beidou import open_beidou

        made.append(open_beidou(config, listener, on_fix, lambda: clock.now().known))
    return made


def speaker(
    config: Config,
    report: Callable[[Progress], None],
    find_audio: Callable[[Resource], bytes | None],
    card: "PcmDevice | None",
) -> "SpeakerOutput | None":
    if not config.speaker:
        return None
    from agent.outputs.speaker import open_speaker

    return open_speaker(config, report, find_audio, card)


def other_outputs(config: Config, report: Callable[[Progress], None]) -> list[Output]:
    made: list[Output] = []
    if config.led:
        from agent.outputs.led import open_led

        made.append(open_led(config, report))
    if config.fax:
        from agent.outputs.fax import open_fax

        made.append(open_fax(config, report))
    return made

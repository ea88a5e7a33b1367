"""The loudspeaker: what it plays (`programme`), on what (`card` or `chip`), and its amplifier."""

from collections.abc import Callable

from agent.alerts.model import Resource
from agent.config import Config
from agent.config.speaker import GpioSettings, SpeakerSettings
from agent.outputs.base import Progress
from agent.outputs.speaker.amplifier import Amplifier
from agent.outputs.speaker.output import SpeakerOutput
from agent.outputs.speaker.player import Player
from agent.outputs.wiring import Wiring
from drivers.speaker.pcm import PcmDevice

__all__ = ["SpeakerOutput", "open_speaker"]


def open_speaker(
    config: Config,
    report: Callable[[Progress], None],
    find_audio: Callable[[Resource], bytes | None],
    device: PcmDevice | None = None,
) -> SpeakerOutput:
    """Touches no device. `device` takes the place of the one that the configuration names."""
    settings = config.speaker or SpeakerSettings()
    wiring = Wiring(config.gpio or GpioSettings())
    amplifier = Amplifier(
        wiring.switch("amplifier"), wiring.contact("amplifier_feedback"), settings.warm_up_seconds
    )
    player: Player
    if device or settings.driver in ("alsa", "mock"):
        from agent.outputs.speaker.card import CardPlayer
        from agent.speech.client import Speech

        player = CardPlayer(device or _device(config, settings), Speech(config.voice), find_audio)
    else:
        from agent.outputs.speaker.chip import ChipPlayer
        from drivers.port import Port
        from drivers.speaker.chip import MODELS, VoiceChip

        player = ChipPlayer(VoiceChip(MODELS[settings.driver], Port(str(settings.port), settings.baud)))
    return SpeakerOutput(settings, player, amplifier, report)


def _device(config: Config, settings: SpeakerSettings) -> PcmDevice:
    if settings.driver == "mock":
        from drivers.mock.speaker import MockSpeaker

        return MockSpeaker(config.terminal.state_dir / "speaker", settings.mock_speed)
    from drivers.speaker.alsa import AlsaSpeaker

    return AlsaSpeaker(settings.device)

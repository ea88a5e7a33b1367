"""The LED board: every live alert in turn, a page at a time."""

from collections.abc import Callable

from agent.config import Config
from agent.outputs.base import Output, Progress
from agent.outputs.led.output import LedOutput
from drivers.led.base import Board


def open_led(config: Config, report: Callable[[Progress], None]) -> Output:
    assert config.led
    return LedOutput(open_board(config), config.led, report)


def open_board(config: Config) -> Board:
    """Only the chosen driver is imported. Its port opens on first use."""
    assert config.led
    settings = config.led
    if settings.driver == "mock":
        from drivers.mock.boards import RecordingBoard

        return RecordingBoard(config.terminal.state_dir / "led.txt")
    assert settings.port
    if settings.driver == "onbon":
        from drivers.led.onbon import Onbon

        return Onbon(settings.port, settings.baud, settings.card)
    from drivers.led.cpower import CPower

    return CPower(settings.port, settings.baud, settings.card)

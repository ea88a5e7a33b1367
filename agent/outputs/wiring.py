"""The lines that the `[gpio]` table names."""

from collections.abc import Callable

from agent.config.speaker import GpioSettings, Line
from drivers.gpio import Board, Contact, Switch


class Wiring:
    """Gives each line by its key, or None if it is not wired."""

    def __init__(self, settings: GpioSettings, board: Board | None = None) -> None:
        self.settings = settings
        self.board = board or (_mock(settings) if settings.driver == "mock" else Board(settings.chip))

    def switch(self, line: Line) -> Switch | None:
        pin = getattr(self.settings, line)
        return None if pin is None else Switch(self.board, pin, line in self.settings.inverted)

    def contact(self, line: Line, on_close: Callable[[], None] | None = None) -> Contact | None:
        pin = getattr(self.settings, line)
        return None if pin is None else Contact(self.board, pin, line in self.settings.inverted, on_close)


def _mock(settings: GpioSettings) -> Board:
    """A board whose amplifier answers its relay."""
    from drivers.mock.gpio import MockBoard

    board = MockBoard()
    if settings.amplifier is not None and settings.amplifier_feedback is not None:
        opposite = ("amplifier" in settings.inverted) == ("amplifier_feedback" in settings.inverted)
        board.wires[settings.amplifier] = settings.amplifier_feedback, opposite
    return board

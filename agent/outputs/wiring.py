"""The lines that the `[gpio]` table names."""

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

    def contact(self, line: Line) -> Contact | None:
        pin = getattr(self.settings, line)
        return None if pin is None else Contact(self.board, pin, line in self.settings.inverted)


def _mock(settings: GpioSettings) -> Board:
    """A board whose amplifier answers its relay."""
    from drivers.mock.gpio import MockBoard

    board = MockBoard()

    def powered() -> bool:
        relay = settings.amplifier
        return relay is None or board.level(relay) != ("amplifier" in settings.inverted)

    if settings.amplifier_feedback is not None:
        active_level = "amplifier_feedback" in settings.inverted
        board.inputs[settings.amplifier_feedback] = lambda: powered() == active_level
    return board

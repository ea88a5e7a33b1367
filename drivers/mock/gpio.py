"""A GPIO chip made of gpiozero's mock pins, under the real driver."""

from typing import Any

from drivers.gpio import Board

HISTORY = 200  # The changes that each pin remembers.


class MockBoard(Board):
    """`broken` makes every claim and write fail. `wires` makes an input follow an output, like feedback."""

    def __init__(self) -> None:
        super().__init__()
        self.broken = False
        self.wires: dict[int, tuple[int, bool]] = {}  # Output: the input, and whether it gets the opposite.

    def level(self, pin: int) -> bool:
        return bool(self.factory.pin(pin).state)

    def history(self, pin: int) -> list[tuple[float, bool]]:
        """Each level that a pin has had, with the seconds since the change before."""
        return [(seconds, bool(level)) for seconds, level in self.factory.pin(pin).states]

    def drive(self, pin: int, level: bool) -> None:
        line = self.factory.pin(pin)
        if level:
            line.drive_high()
        else:
            line.drive_low()

    def press(self, pin: int) -> None:
        resting = self.level(pin)
        self.drive(pin, not resting)
        self.drive(pin, resting)

    def make_factory(self) -> Any:
        from gpiozero.pins.mock import MockFactory, MockPin

        board = self

        class Pin(MockPin):  # type: ignore[misc]
            def _set_state(self, value: bool) -> None:
                if board.broken:
                    raise OSError("the mock chip is broken")
                super()._set_state(value)
                del self.states[:-HISTORY]
                if wire := board.wires.get(int(self.info.name.removeprefix("GPIO"))):
                    board.drive(wire[0], bool(value) != wire[1])

        return MockFactory(pin_class=Pin)

"""A GPIO chip made of gpiozero's mock pins, under the real driver."""

from collections.abc import Callable
from typing import Any

from drivers.gpio import Board

HISTORY = 200  # The changes that each pin remembers.


class MockBoard(Board):
    """`broken` makes every read and write fail. `inputs` says, by pin, what level is wired to it."""

    def __init__(self) -> None:
        super().__init__()
        self.broken = False
        self.inputs: dict[int, Callable[[], bool]] = {}

    def level(self, pin: int) -> bool:
        return bool(self.factory.pin(pin).state)

    def history(self, pin: int) -> list[bool]:
        return [bool(change.state) for change in self.factory.pin(pin).states]

    def make_factory(self) -> Any:
        from gpiozero.pins.mock import MockFactory, MockPin

        board = self

        class Pin(MockPin):  # type: ignore[misc]
            def _get_state(self) -> bool:
                board._check()
                wire = board.inputs.get(int(self.info.name.removeprefix("GPIO")))
                return wire() if wire else bool(super()._get_state())

            def _set_state(self, value: bool) -> None:
                board._check()
                super()._set_state(value)
                del self.states[:-HISTORY]

        return MockFactory(pin_class=Pin)

    def _check(self) -> None:
        if self.broken:
            raise OSError("the mock chip is broken")

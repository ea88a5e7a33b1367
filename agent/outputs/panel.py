"""The front of the box: a status lamp, a beacon and two buttons."""

import itertools
import threading
from collections.abc import Callable, Iterator
from enum import Enum

from agent.config.speaker import GpioSettings
from agent.health import Check, Condition
from agent.outputs.wiring import Wiring
from drivers.base import DeviceError, Wording
from drivers.gpio import Board


class Lamp(Enum):
    """Each value is its code: seconds lit and seconds dark, in turn. A dark lamp means no daemon."""

    READY = (10.0,)
    CONNECTING = (1.0, 1.0)
    UNREGISTERED = (0.2, 0.2, 0.2, 1.4)
    FAULT = (0.2, 0.2)
    OFF = (0.2, 2.8)  # The operator has switched the outputs off.

    def phases(self) -> Iterator[tuple[bool, float]]:
        return itertools.cycle(zip(itertools.cycle((True, False)), self.value))


class Panel:
    """`on_stop` and `on_test` are called on the GPIO library's thread, and must return at once."""

    name = "panel"

    def __init__(
        self,
        settings: GpioSettings,
        on_stop: Callable[[], None],
        on_test: Callable[[], None],
        board: Board | None = None,
    ) -> None:
        wiring = Wiring(settings, board)
        self.fault = Condition(self.name)
        self._lamp, self._beacon = wiring.switch("lamp"), wiring.switch("beacon")
        buttons = wiring.contact("stop_button", on_stop), wiring.contact("test_button", on_test)
        self._buttons = [button for button in buttons if button]
        self._lines = [line for line in (self._lamp, self._beacon, *buttons) if line]
        self._shown = Lamp.CONNECTING, False
        self._lit = False
        self._closing = False
        self._changed = threading.Event()
        self._lock = threading.Lock()  # Over the lines.
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    def start(self) -> None:
        if self._lines:
            self._thread.start()

    def show(self, lamp: Lamp, alerting: bool) -> None:
        if (lamp, alerting) != self._shown:
            self._shown = lamp, alerting
            self._changed.set()

    def selftest(self) -> list[Check]:
        if not self._lines:
            return []
        held = self._refresh()
        if self.fault.trouble:
            return [Check(self.name, False, self.fault.trouble)]
        if held:
            stuck = Wording(
                f"the button on GPIO{held[0]} is held down; free it, or list it in [gpio] inverted",
                f"GPIO{held[0]} 上的按钮一直处于按下状态，请检查按钮，或把它列入 [gpio] 的 inverted",
            )
            return [Check(self.name, False, stuck)]
        pins = ", ".join(f"GPIO{line.pin}" for line in self._lines)
        return [Check(self.name, True, Wording(f"{pins} in use", f"{pins} 可用"))]

    def close(self) -> None:
        self._closing = True
        self._changed.set()
        if self._thread.is_alive():
            self._thread.join(5)
        with self._lock:
            for line in self._lines:
                line.close()

    def _run(self) -> None:
        while True:
            self._changed.clear()
            if self._closing:
                return
            code = self._shown[0] if self._lamp else Lamp.READY  # With no lamp, there is nothing to blink.
            for lit, seconds in code.phases():
                self._lit = lit
                self._refresh()
                if self._changed.wait(seconds):
                    break

    def _refresh(self) -> list[int]:
        """Drive or read every line, whichever of them fail. Return the pins of the buttons that are down."""
        trouble, held = None, []
        with self._lock:
            for switch, on in (self._beacon, self._shown[1]), (self._lamp, self._lit):
                try:
                    if switch:
                        switch.set(on)
                except DeviceError as error:
                    trouble = error.wording
            for button in self._buttons:
                try:
                    if button.active():
                        held.append(button.pin)
                except DeviceError as error:
                    trouble = error.wording
            self.fault.set(trouble)
        return held

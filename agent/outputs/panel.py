"""The front of the box: a status lamp, a beacon and two buttons."""

import threading
import time
from collections.abc import Callable
from enum import Enum

from agent.config.speaker import GpioSettings
from agent.health import Check, Condition
from agent.outputs.wiring import Wiring
from drivers.base import DeviceError, Wording
from drivers.gpio import Board, Contact, Switch

BEAT_SECONDS = 0.2
TICK_SECONDS = BEAT_SECONDS / 2
CONFIRM_SECONDS = 0.03  # A press must last this long, which a spike on the wire does not.
RETRY_SECONDS = 5.0


class Lamp(Enum):
    """Each value is its code, a character to a beat. A lamp that stays dark means that no daemon runs."""

    READY = "#"
    CONNECTING = "#####....."
    UNREGISTERED = "#.#......."
    FAULT = "#."
    OFF = "#.............."  # The operator has switched the outputs off.

    def lit(self, now: float) -> bool:
        return self.value[int(now / BEAT_SECONDS) % len(self.value)] == "#"


class Panel:
    """`on_stop` and `on_test` are called on the panel's thread, once for each press."""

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
        buttons = (wiring.contact("stop_button"), on_stop), (wiring.contact("test_button"), on_test)
        self._buttons = {button: action for button, action in buttons if button}
        self._lines = [line for line in (self._lamp, self._beacon, *self._buttons) if line]
        self._shown = Lamp.CONNECTING, False
        self._armed: set[Contact] = set()  # Seen released, so one that is stuck down does nothing.
        self._failed: dict[Switch | Contact, tuple[Wording, float]] = {}  # With when to try it again.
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
        with self._lock:
            self._failed.clear()
            self._refresh()
            held = [button.pin for button in self._buttons if button not in self._armed]
        if trouble := self.fault.trouble:
            return [Check(self.name, False, trouble)]
        if held:
            stuck = Wording(
                f"the button on GPIO{held[0]} is held down; free it, or list it in [gpio] inverted",
                f"GPIO{held[0]} 上的按钮一直处于按下状态，请检查按钮，或把它列入 [gpio] 的 inverted",
            )
            return [Check(self.name, False, stuck)]
        pins = ", ".join(f"GPIO{line.pin}" for line in self._lines)
        return [Check(self.name, True, Wording(f"{pins} ready", f"{pins} 可用"))]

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
            with self._lock:
                self._refresh()
            busy = self._buttons or (self._lamp and self._shown[0] is not Lamp.READY)
            # Waking in mid-tick keeps the beats even.
            pause = TICK_SECONDS - (time.monotonic() + TICK_SECONDS / 2) % TICK_SECONDS
            self._changed.wait(pause if busy else RETRY_SECONDS)

    def _refresh(self) -> None:
        """Drive or read every line, whichever of the others fail."""
        (lamp, alerting), now = self._shown, time.monotonic()
        for line in self._lines:
            if line in self._failed and now < self._failed[line][1]:
                continue
            try:
                if isinstance(line, Switch):
                    line.set(alerting if line is self._beacon else lamp.lit(now))
                else:
                    self._read(line)
                self._failed.pop(line, None)
            except DeviceError as error:
                self._failed[line] = error.wording, now + RETRY_SECONDS
        self.fault.set(next((trouble for trouble, _ in self._failed.values()), None))

    def _read(self, button: Contact) -> None:
        if not button.active():
            self._armed.add(button)
        elif button in self._armed:
            time.sleep(CONFIRM_SECONDS)
            if button.active():
                self._armed.remove(button)
                self._buttons[button]()

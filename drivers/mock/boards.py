"""Recording stand-ins for an LED board and a fax. They need no port, and keep a text file for people."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from drivers.base import DeviceError
from drivers.fax import Document, Outcome
from drivers.led.base import FontSize, Page, Screen
from drivers.led.charset import printable

HISTORY = 100


class _Recorder:
    """Set `fault` to make every call raise it, and clear `flowing` to make every call block."""

    def __init__(self, path: Path | None = None) -> None:
        self.fault: DeviceError | None = None
        self.flowing = threading.Event()
        self.flowing.set()
        self._path = path

    def _reach(self) -> None:
        self.flowing.wait()
        if self.fault:
            raise self.fault

    def _keep(self, lines: Iterable[str]) -> None:
        if self._path:
            with contextlib.suppress(OSError):  # A full disk would not stop a real device either.
                self._path.parent.mkdir(parents=True, exist_ok=True)
                draft = self._path.with_suffix(".new")
                draft.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", errors="replace")
                draft.replace(self._path)


class RecordingBoard(_Recorder):
    """The file holds the page now showing, under its colour, and is empty when the board is clear."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__(path)
        self.screen = Screen(384, 128, "full")
        self.page: Page | None = None
        self.history: deque[Page | None] = deque(maxlen=HISTORY)  # Each change of `page`.

    def measure(self) -> Screen:
        self._reach()
        return self.screen

    def show(self, page: Page, screen: Screen, font: FontSize) -> None:
        self._put(Page(tuple(map(printable, page.lines)), page.colour))

    def clear(self) -> None:
        self._put(None)

    def ping(self) -> None:
        self._reach()

    def close(self) -> None:
        pass

    def _put(self, page: Page | None) -> None:
        self._reach()
        if page != self.page or not self.history:
            self._keep((f"[{page.colour.name.lower()}]", *page.lines) if page else ())
            self.page = page
            self.history.append(page)


class RecordingFax(_Recorder):
    """The file holds the latest faxes since start-up. A number in `outcomes` gives that outcome."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__(path)
        self.outcomes: dict[str, Outcome] = {}
        self.dialled: deque[str] = deque(maxlen=HISTORY)
        self.delivered: deque[tuple[str, str]] = deque(maxlen=HISTORY)  # Number and text.

    def probe(self) -> None:
        if self.fault:
            raise self.fault

    def send(self, number: str, document: Document, hang_up: threading.Event) -> Outcome:
        self.probe()
        self.dialled.append(number)
        self._reach()
        outcome = Outcome.DROPPED if hang_up.is_set() else self.outcomes.get(number, Outcome.SENT)
        if outcome is Outcome.SENT:
            self.delivered.append((number, document.text))
            self._keep(f"[{to}]\n{text}\n" for to, text in self.delivered)
        return outcome

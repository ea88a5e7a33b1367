"""A Class 2.0 fax modem on a pseudo-terminal, and the machines that it can call. efax runs against it."""

import re
import time
from collections import deque
from pathlib import Path

from drivers.fax import Outcome
from drivers.mock.pty import PtyDevice

HISTORY = 100
PAGE_SECONDS = 1.05  # efax divides by the whole seconds that a page took.

_SESSION = "1,3,0,2,0,0,0,0"  # Fine resolution, 9600 bit/s, A4 wide, any length.
_ANSWERS = {
    "I3": "Simulated modem",
    "+FCLASS=?": "0,2.0",
    "Q0V1+FCLASS=?": "0,2.0",
    "+FIS?": _SESSION,
}
_SHIELDED = re.compile(rb"\x10(.)", re.DOTALL)
_MORE_PAGES, _LAST_PAGE = b",", b"."


class FaxModem(PtyDevice):
    """A number in `outcomes` gives that outcome, and any other answers. `refusing` is a dead line."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.outcomes: dict[str, Outcome] = {}
        self.ringing = False  # While set, a call rings until the caller gives up.
        self.dialled: deque[str] = deque(maxlen=HISTORY)
        self.delivered: deque[tuple[str, list[bytes]]] = deque(maxlen=HISTORY)  # Number and T.4 pages.
        self.power_on()

    def power_on(self) -> None:
        self._pending = b""
        self._pages: list[bytes] = []
        self._in_page = False

    def receive(self, data: bytes) -> None:
        self._pending += data
        while self._take_page() if self._in_page else self._take_command():
            pass

    def _take_command(self) -> bool:
        line, found, rest = self._pending.partition(b"\r")
        if found:
            self._pending = rest
            if b"AT" in line:
                self._obey(line.partition(b"AT")[2].decode("ascii", "replace"))
        return bool(found)

    def _obey(self, command: str) -> None:
        if command.startswith("D"):
            self._dial(command.lstrip("DT"))
        elif command == "+FDT":
            self._in_page = True
            self._say(f"+FCS:{_SESSION}", "CONNECT")
        else:
            self._say(*filter(None, [_ANSWERS.get(command)]), "OK")

    def _dial(self, number: str) -> None:
        if self.refusing:
            self._say("NO DIALTONE")
            return
        self.dialled.append(number)
        self._pages = []
        outcome = self.outcomes.get(number)
        if outcome is Outcome.BUSY:
            self._say("BUSY")
        elif outcome is Outcome.NO_ANSWER:
            self._say("NO CARRIER")
        elif not self.ringing:
            self._say("+FCO", f"+FIS:{_SESSION}", "OK")

    def _take_page(self) -> bool:
        marks = _SHIELDED.finditer(self._pending)
        end = next((mark for mark in marks if mark[1] in (_MORE_PAGES, _LAST_PAGE)), None)
        if not end:
            return False
        self._pages.append(_SHIELDED.sub(rb"\1", self._pending[: end.start()]))
        self._pending, self._in_page = self._pending[end.end() :], False
        time.sleep(PAGE_SECONDS)
        number = self.dialled[-1]
        if self.outcomes.get(number) is Outcome.DROPPED:
            self._say("+FHS:50", "ERROR")
        elif end[1] == _LAST_PAGE:
            self.delivered.append((number, self._pages))
            self._say("+FHS:00", "OK")
        else:
            self._say("OK")
        return True

    def _say(self, *lines: str) -> None:
        for line in lines:
            self.send(f"\r\n{line}\r\n".encode())

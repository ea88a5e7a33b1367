"""A fax modem, through efax: the deadlines of T.30 are too tight to meet from Python."""

import re
import shutil
import subprocess
import tempfile
import threading
import time
from enum import StrEnum
from pathlib import Path
from typing import Literal, Protocol

from drivers.base import DeviceError
from drivers.port import Port

PAGE_SIZE = (1728, 2287)  # A4 at 204 by 196 dots an inch.
BAUD = 19200  # As efax sets it.
REPLY_SECONDS = 2.0
CALL_SECONDS = 180  # A call is given this long, and as long again for each page.

ModemClass = Literal["1", "2", "2.0"]

_CLASS_OPTIONS = {None: (), "1": ("-o1",), "2": ("-o2",), "2.0": ("-o0",)}
_TO_TIFF = ("efix", "-v", "e", "-i", "pbm", "-r", "204x196", "-R", "204x196", "-p", "215.2x296.4mm")


class Outcome(StrEnum):
    SENT = "sent"  # The other machine confirmed every page.
    BUSY = "busy"
    NO_ANSWER = "no answer"
    DROPPED = "dropped"


class Document(Protocol):
    @property
    def text(self) -> str: ...

    def draw(self, folder: Path) -> list[Path]:
        """Write each page as a PBM file of `PAGE_SIZE`."""


class Fax(Protocol):
    """A fault at this end of the line is a `DeviceError`; what happens at the other is an `Outcome`."""

    def probe(self) -> None:
        """Check the modem without lifting the receiver."""

    def send(self, number: str, document: Document, hang_up: threading.Event) -> Outcome:
        """Make one call. Blocks until it is over, which is soon after `hang_up` is set."""


class Efax:
    """With no `modem_class`, efax takes the highest that the modem offers."""

    def __init__(
        self, device: str, modem_class: ModemClass | None = None, timeout: float = REPLY_SECONDS
    ) -> None:
        self._device = device
        self._options = _CLASS_OPTIONS[modem_class]
        self._timeout = timeout

    def probe(self) -> None:
        if not (shutil.which("efax") and shutil.which("efix")):
            raise DeviceError(
                "efax is not installed; run: sudo apt install efax",
                "未安装 efax，请运行 sudo apt install efax",
            )
        reply = self._ask(b"ATQ0V1+FCLASS=?\r")
        if not re.search(rb"\b[12]\b.*\bOK\b", reply, re.DOTALL):
            raise DeviceError(
                f"the modem on {self._device} cannot fax; fit one of Class 1, 2 or 2.0",
                f"{self._device} 上的调制解调器不支持传真，请换用支持 Class 1、2 或 2.0 的型号",
            )

    def send(self, number: str, document: Document, hang_up: threading.Event) -> Outcome:
        if not re.fullmatch("[0-9,]+", number):  # It becomes part of a modem command.
            raise ValueError(f"not a number to dial: {number!r}")
        self.probe()
        try:
            with tempfile.TemporaryDirectory(prefix="dalaba-fax-") as name:
                pages = [_to_tiff(page) for page in document.draw(Path(name))]
                status, log = self._call(number, pages, Path(name), hang_up)
        except (OSError, subprocess.SubprocessError) as error:
            raise DeviceError(
                f"cannot prepare the pages; check that {tempfile.gettempdir()} has room",
                f"无法生成传真页面，请检查 {tempfile.gettempdir()} 的剩余空间",
            ) from error
        return self._outcome(status, log, len(pages))

    def _ask(self, command: bytes) -> bytes:
        port, reply = Port(self._device, BAUD), b""
        try:
            port.write(command)
            deadline = time.monotonic() + self._timeout
            while not re.search(rb"\b(OK|ERROR)\r", reply):
                if (left := deadline - time.monotonic()) <= 0:
                    raise self._silent()
                reply += port.read(left)
        finally:
            port.close()
        return reply

    def _call(
        self, number: str, pages: list[Path], folder: Path, hang_up: threading.Event
    ) -> tuple[int | None, str]:
        """Return efax's exit status, or None if the call was cut short, and its log."""
        command = ["efax", "-d", self._device, "-v", "ewinc", "-h", "", *self._options]
        deadline = time.monotonic() + CALL_SECONDS * (len(pages) + 1)
        log = folder / "log"
        with log.open("wb") as sink:
            process = subprocess.Popen(
                [*command, "-t", f"T{number}", *(page.name for page in pages)],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=sink,
                stderr=sink,
            )
        while (status := process.poll()) is None:
            if hang_up.wait(0.1) or time.monotonic() > deadline:
                _end(process)
                break
        return status, log.read_text(errors="replace")

    def _outcome(self, status: int | None, log: str, pages: int) -> Outcome:
        # The status alone will not do: it is 0 for a last page that was rejected three times, and 2 alike
        # for no answer, no dial tone and a bad device.
        if log.count("sent -> ") == pages:
            return Outcome.SENT
        if status is None:
            return Outcome.DROPPED
        if re.search("NO DIAL ?TONE", log):
            raise DeviceError(
                "no dial tone; check the telephone line", "没有拨号音，请检查电话线是否接好、是否欠费"
            )
        if "dialing" not in log:
            raise self._silent() if status == 4 else self._unprepared()
        if status == 1:
            return Outcome.BUSY
        return Outcome.DROPPED if re.search(r"\bconnected", log) else Outcome.NO_ANSWER

    def _silent(self) -> DeviceError:
        return DeviceError(
            f"no reply from the modem on {self._device}; check its power and the cable",
            f"{self._device} 上的调制解调器没有应答，请检查电源和接线",
        )

    def _unprepared(self) -> DeviceError:
        return DeviceError(
            f"efax cannot set up the modem on {self._device}; try another modem_class",
            f"efax 无法初始化 {self._device} 上的调制解调器，请尝试修改 modem_class",
        )


def _to_tiff(page: Path) -> Path:
    # efax misreads Pillow's own Group 3 files, and may send them all black.
    tiff = page.with_suffix(".tif")
    with tiff.open("wb") as sink:
        subprocess.run([*_TO_TIFF, page], stdout=sink, stderr=subprocess.DEVNULL, check=True, timeout=60)
    return tiff


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()  # Lets efax put the receiver down.
    try:
        process.wait(3)
    except subprocess.TimeoutExpired:
        process.kill()  # Closing the port drops DTR, which hangs up too.
        process.wait()

"""The SYN6288, SYN6658 and XFS5152CE text-to-speech chips, on a serial port."""

import contextlib
import functools
import math
import operator
import time
from dataclasses import dataclass
from enum import IntEnum

from drivers.base import DeviceError
from drivers.port import Port

HEADER = 0xFD
GBK = 1  # Speak's parameter byte, on all three.
GAP_SECONDS = 0.017  # Between frames: the SYN6658's, which is the longest.
REPLY_SECONDS = 1.0
STATUS_SECONDS = 1.0
TRIES = 3


class Command(IntEnum):
    SPEAK = 0x01
    STOP = 0x02
    STATUS = 0x21


class Reply(IntEnum):
    ACCEPTED = 0x41
    REJECTED = 0x45
    RESTARTED = 0x4A
    SPEAKING = 0x4E
    IDLE = 0x4F


@dataclass(frozen=True, slots=True)
class Model:
    name: str
    checked: bool  # Whether a frame ends in the XOR of all its bytes.
    loudest: int
    alarm: str  # The names of two built-in sounds.
    urgent_alarm: str

    def frame(self, command: int, data: bytes = b"") -> bytes:
        frame = bytes([HEADER]) + (1 + len(data) + self.checked).to_bytes(2) + bytes([command]) + data
        return frame + bytes([functools.reduce(operator.xor, frame)]) if self.checked else frame


MODELS = {
    "syn6288": Model("SYN6288", True, 16, "soundn", "soundr"),
    "syn6658": Model("SYN6658", False, 10, "sound301", "sound315"),
    "xfs5152ce": Model("XFS5152CE", False, 10, "sound301", "sound315"),
}


def _speakable(character: str) -> str:
    """A bracket could open a tag such as [v0], which mutes the chip. A rare character is read as 某."""
    if character in "[]" or not character.isprintable():
        return " "
    if character.encode("gbk", "ignore"):
        return character
    return "某" if character.isalpha() else " "


class VoiceChip:
    """One thread uses it. Every failure is a `DeviceError`."""

    def __init__(self, model: Model, port: Port) -> None:
        self.model = model
        self.port = port
        self._inbox = bytearray()
        self._clear_at = 0.0  # When the next frame may be sent.
        self._ask_at = 0.0

    def say(self, clause: str, percent: int) -> None:
        """Begin up to 90 characters, cutting off the last. Returns once the chip has accepted them."""
        self._speak("[x0]" + "".join(map(_speakable, clause)), percent)

    def sound(self, name: str, percent: int) -> None:
        self._speak("[x1]" + name, percent)

    def finished(self, timeout: float) -> bool:
        """Wait up to `timeout` for the end of the speech."""
        reply = self._next(time.monotonic() + timeout, Reply.IDLE, Reply.RESTARTED)
        if reply is Reply.RESTARTED:
            raise self._restarted()
        # An unprompted "idle" may belong to speech that was cut off, or be lost on the line. So ask.
        return (reply is Reply.IDLE or time.monotonic() > self._ask_at) and self._idle()

    def check(self) -> None:
        self._exchange(Command.STATUS, b"", Reply.SPEAKING, Reply.IDLE)

    def stop(self) -> None:
        """Never raises, and does not wait for the answer, so that the next alert need not."""
        with contextlib.suppress(DeviceError):
            self._send(self.model.frame(Command.STOP))

    def close(self) -> None:
        self.port.close()

    def _speak(self, text: str, percent: int) -> None:
        # Every frame sets its volume, because a restart forgets it.
        tagged = f"[v{math.ceil(percent * self.model.loudest / 100)}]{text}"
        self._exchange(Command.SPEAK, bytes([GBK]) + tagged.encode("gbk"), Reply.ACCEPTED)

    def _idle(self) -> bool:
        reply = self._exchange(Command.STATUS, b"", Reply.SPEAKING, Reply.IDLE, Reply.RESTARTED)
        if reply is Reply.RESTARTED:
            raise self._restarted()
        return reply is Reply.IDLE

    def _exchange(self, command: Command, data: bytes, *answers: Reply) -> Reply:
        frame = self.model.frame(command, data)
        for _ in range(TRIES):
            if Reply.RESTARTED in self._send(frame) and Reply.RESTARTED in answers:
                return Reply.RESTARTED
            reply = self._next(self._clear_at + REPLY_SECONDS, Reply.REJECTED, *answers)
            if reply is None:
                raise self._error("does not answer", "没有应答")
            if reply is not Reply.REJECTED:
                self._ask_at = time.monotonic() + STATUS_SECONDS
                self._clear_at = min(self._clear_at, time.monotonic() + GAP_SECONDS)  # It has all arrived.
                return reply
        raise self._error("rejects every frame", "拒收所有指令")

    def _send(self, frame: bytes) -> bytes:
        """Return what came before the frame left, which cannot be its answer."""
        time.sleep(max(self._clear_at - time.monotonic(), 0))
        earlier = bytes(self._inbox) + self.port.read(0)
        self._inbox.clear()
        self.port.write(frame)
        self._clear_at = time.monotonic() + len(frame) * 10 / self.port.baud + GAP_SECONDS
        return earlier

    def _next(self, deadline: float, *wanted: Reply) -> Reply | None:
        while True:
            while self._inbox:
                if (byte := self._inbox.pop(0)) in wanted:
                    return Reply(byte)
            left = deadline - time.monotonic()
            self._inbox += self.port.read(left)
            if left <= 0 and not set(self._inbox) & set(wanted):
                return None

    def _restarted(self) -> DeviceError:
        return DeviceError(
            f"the {self.model.name} restarted while speaking; check its power supply",
            f"语音芯片 {self.model.name} 在播报中重启，请检查供电",
        )

    def _error(self, en: str, zh: str) -> DeviceError:
        return DeviceError(
            f"the {self.model.name} on {self.port.address} {en}; check the wiring, the model and the baud",
            f"{self.port.address} 上的语音芯片 {self.model.name} {zh}，请检查接线、型号和波特率",
        )

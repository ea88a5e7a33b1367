"""A text-to-speech chip on a pseudo-terminal."""

import functools
import operator
import re
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from drivers.mock.pty import PtyDevice
from drivers.speaker.chip import HEADER, Command, Model, Reply

CHARACTER_SECONDS = 0.25
ALARM_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class Frame:
    command: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Spoken:
    text: str  # Without its tags.
    volume: int
    alarm: bool  # Whether the text played a built-in sound.
    began: float  # By time.monotonic().


class FrameReader:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame | None]:
        """None stands for a frame that the chip would reject."""
        frames: list[Frame | None] = []
        self._pending += data
        while (start := self._pending.find(HEADER)) >= 0:
            rest = self._pending[start:]
            end = 3 + int.from_bytes(rest[1:3])
            if len(rest) < end:
                break
            self._pending = rest[end:]
            body = rest[3 : end - self.model.checked]
            damaged = self.model.checked and functools.reduce(operator.xor, rest[:end])
            frames.append(Frame(body[0], body[1:]) if body and not damaged else None)
        return frames


def text_of(model: Model, data: bytes) -> str | None:
    """What a Speak frame says; None if it is too long, or in no encoding that the chip has."""
    encodings = ["gb2312", "gbk", "big5", "utf-16-be" if model.name == "SYN6288" else "utf-16-le"]
    if model.name == "SYN6658":
        encodings.append("utf-16-be")
    mask, longest = (0x07, 200) if model.name == "SYN6288" else (0xFF, 4096)  # Its top bits choose music.
    try:
        return data[1:].decode(encodings[data[0] & mask]) if len(data) - 1 <= longest else None
    except (IndexError, UnicodeDecodeError):
        return None


class ChipSimulator(PtyDevice):
    """Speaks `speed` times as fast as a chip, and lists what it began in `spoken`."""

    period = 0.01

    def __init__(self, path: Path, model: Model, speed: float = 1) -> None:
        super().__init__(path)
        self.model = model
        self.speed = speed
        self.spoken: deque[Spoken] = deque(maxlen=1000)
        self.idle_when_cut = False  # The manuals do not say whether speech that is cut off reports its end.
        self._ends_at: float | None = None

    @property
    def speaking(self) -> bool:
        return self._ends_at is not None

    def power_on(self) -> None:
        self._reader = FrameReader(self.model)
        self._settings = {"v": 10 if self.model.name == "SYN6288" else 5, "x": 1}
        self._ends_at = None
        self._reply(Reply.RESTARTED)

    def receive(self, data: bytes) -> None:
        for frame in self._reader.feed(data):
            if frame is None or self.refusing:
                self._reply(Reply.REJECTED)
            elif frame.command == Command.SPEAK:
                self._speak(text_of(self.model, frame.data))
            elif frame.command == Command.STATUS:
                if self.model.name != "SYN6658":  # Some chips are known to acknowledge first.
                    self._reply(Reply.ACCEPTED)
                self._reply(Reply.SPEAKING if self.speaking else Reply.IDLE)
            else:
                self._reply(Reply.ACCEPTED)
                if frame.command == Command.STOP:
                    self._cut()

    def tick(self) -> None:
        if self._ends_at is not None and time.monotonic() >= self._ends_at:
            self._ends_at = None
            self._reply(Reply.IDLE)

    def _speak(self, tagged: str | None) -> None:
        if tagged is None:
            self._reply(Reply.REJECTED)
            return
        tag = r"\[([a-z])(\d+)\]"
        self._settings |= {name: int(value) for name, value in re.findall(tag, tagged)}
        text = re.sub(tag, "", tagged)
        alarm = bool(self._settings["x"] and re.search(r"sound([a-y]|\d{3})", text))
        now = time.monotonic()
        self.spoken.append(Spoken(text, self._settings["v"], alarm, now))
        self._reply(Reply.ACCEPTED)
        self._cut()
        self._ends_at = now + (ALARM_SECONDS if alarm else len(text) * CHARACTER_SECONDS) / self.speed

    def _cut(self) -> None:
        if self.speaking and self.idle_when_cut:
            self._reply(Reply.IDLE)
        self._ends_at = None

    def _reply(self, reply: Reply) -> None:
        self.send(bytes([reply]))

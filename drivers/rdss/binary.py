"""Protocol 4.0: `$`, four letters, the length, a card number, the body, and the XOR of them all."""

import re
from typing import NamedTuple

from drivers.gnss import Fix, FixReader
from drivers.nmea import Framer, checksum
from drivers.rdss.base import (
    MIXED_MARK,
    Card,
    Encoding,
    Event,
    Feedback,
    Message,
    Refusal,
    Signal,
    regional_capacity,
)

SHORTEST, LONGEST = 11, 255

# No frame reaches 256 bytes, and the zero that this puts in its length tells it from an NMEA sentence.
_START = re.compile(rb"\$(?:[A-Z]{4}\x00|[A-Z]{0,4}\Z)")
_REFUSALS = {0: None, 2: Refusal.NO_SIGNAL, 3: Refusal.BATTERY, 4: Refusal.TOO_EARLY, 7: Refusal.BARRED}
_BAR_LIFTED = 8


class Frame(NamedTuple):
    name: bytes
    card: int
    body: bytes

    def __bytes__(self) -> bytes:
        length = (SHORTEST + len(self.body)).to_bytes(2)
        data = b"$" + self.name + length + self.card.to_bytes(3) + self.body
        return data + bytes([checksum(data)])


class Splitter:
    """Splits the stream by length fields, since a body may hold any byte."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> tuple[list[Frame], bytes]:
        """The frames, and the bytes between them. Empty `data` gives up on an unfinished frame."""
        frames: list[Frame] = []
        buffer, between, at = self._rest + data, b"", 0
        while found := _START.search(buffer, at):
            start = found.start()
            length = buffer[start + 6] if start + 6 < len(buffer) else LONGEST
            whole = buffer[start : start + length]
            if len(whole) < length and data:
                self._rest = whole
                return frames, between + buffer[at:start]
            if SHORTEST <= length == len(whole) and not checksum(whole):
                frames.append(Frame(whole[1:5], int.from_bytes(whole[7:10]), whole[10:-1]))
                between, at = between + buffer[at:start], start + length
            else:
                between, at = between + buffer[at : start + 1], start + 1
        self._rest = b""
        return frames, between + buffer[at:]


class Codec4:
    def __init__(self) -> None:
        self._splitter = Splitter()
        self._framer = Framer()
        self._fixes = FixReader()

    def ask_card(self) -> bytes:
        return bytes(Frame(b"ICJC", 0, b"\0"))

    def ask_signal(self, own: int) -> bytes:
        return bytes(Frame(b"XTZJ", own, b"\0\0"))

    def send(self, own: int, recipient: int, content: bytes, encoding: Encoding = Encoding.CODE) -> bytes:
        if encoding is Encoding.MIXED:
            content = MIXED_MARK + content
        kind = b"\x44" if encoding is Encoding.HANZI else b"\x46"
        body = kind + recipient.to_bytes(3) + (8 * len(content)).to_bytes(2) + b"\0" + content
        return bytes(Frame(b"TXSQ", own, body))

    def feed(self, data: bytes) -> list[Event]:
        frames, between = self._splitter.feed(data)
        events = [event for frame in frames if (event := _event(frame))]
        return [*events, *self._fixes.feed(self._framer.feed(between))]


def _event(frame: Frame) -> Event | None:
    body = frame.body
    match frame.name, len(body):
        case b"ICXX", 11 if body[0] == 0:  # Later frames list a command terminal's subordinates.
            capacity = regional_capacity(body[7], encrypted=body[8] == 1)
            return Card(frame.card, int.from_bytes(body[1:4]), int.from_bytes(body[5:7]), capacity)
        case b"ZJXX", 10:  # Makers disagree on the four state bytes, so only the beams count.
            return Signal.of(list(body[4:]), good=3)
        case b"FKXX", 5:
            return _feedback(body[0], body[1:])
        case b"TXXX", size if size >= 9:
            return _message(body)
        case b"DWXX", 20 if not any(body[1:4]):  # Otherwise it is the place of some other card.
            lon, lat = (
                d + m / 60 + (s + tenths / 10) / 3600 for d, m, s, tenths in (body[8:12], body[12:16])
            )
            return Fix(None, lon, lat) if 0 < lon <= 180 and lat <= 90 else None
    return None


def _feedback(flag: int, detail: bytes) -> Feedback | None:
    refusal = _REFUSALS.get(flag, Refusal.UNEXPLAINED)
    if refusal is Refusal.TOO_EARLY:
        return Feedback(refusal, 60 * int.from_bytes(detail[:2]) + int.from_bytes(detail[2:]))
    if flag == _BAR_LIFTED or (detail.isalpha() and detail != b"TXSQ"):
        return None
    return Feedback(refusal)


def _message(body: bytes) -> Message | None:
    sender, content, damaged = int.from_bytes(body[1:4]), body[8:-1], body[-1]
    if damaged or len(content) != (int.from_bytes(body[6:8]) + 7) // 8:
        return None
    if not body[0] & 0x20:
        return Message(sender, Encoding.HANZI, content)
    if content.startswith(MIXED_MARK):
        return Message(sender, Encoding.MIXED, content[1:])
    return Message(sender, Encoding.CODE, content)

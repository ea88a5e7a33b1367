"""The frames of Onbon's BX-5K and BX-6K font cards, the same on serial and TCP. No I/O.

Formatting (A1 00) and "reset" (A2 01) erase the card's fonts, so there is no way to build them here.
"""

import re
import struct
from dataclasses import dataclass
from enum import Enum, IntEnum

HOST = 0x8000
ANY_CARD = 0xFFFE
ANY_TYPE = 0xFE
VERSION = 2
MAX_FRAME = 2 * (14 + 1024 + 2)  # The largest card's buffer, with every byte escaped.

ACK = b"\xa0\x00"
NACK = b"\xa0\x01"
ON = b"\x01"

_HEADER = struct.Struct("<HH5xBBBH")
_AREA = struct.Struct("<xHHHHBBBHxxBBBBxBBI")
_IN_PIXELS = 0x8000
_ESCAPES = {b"\xa5": b"\xa6\x02", b"\xa6": b"\xa6\x01", b"\x5a": b"\x5b\x02", b"\x5b": b"\x5b\x01"}
_PLAIN = {escaped: plain for plain, escaped in _ESCAPES.items()}


class Command(bytes, Enum):
    STATUS = b"\xa1\x02"
    PING = b"\xa2\x00"
    SCREEN_SETTINGS = b"\xa2\x0a"
    POWER = b"\xa3\x00"
    DYNAMIC_AREAS = b"\xa3\x06"


class Effect(IntEnum):
    STILL = 1
    SCROLL_LEFT = 3


@dataclass(frozen=True, slots=True)
class Frame:
    destination: int
    source: int
    data: bytes
    priority: bool = False  # Dynamic areas cover the stored programme, instead of sharing the screen.

    def encode(self) -> bytes:
        header = _HEADER.pack(self.destination, self.source, self.priority, ANY_TYPE, VERSION, len(self.data))
        body = header + self.data
        body += crc16(body).to_bytes(2, "little")
        return b"\xa5" * 8 + re.sub(rb"[\xa5\xa6\x5a\x5b]", lambda found: _ESCAPES[found[0]], body) + b"\x5a"


@dataclass(frozen=True, slots=True)
class Area:
    """Dynamic area 0, in the top left corner. It lives in RAM, so rewriting it wears nothing."""

    width: int
    height: int
    text: bytes
    effect: Effect = Effect.STILL
    multiline: bool = True
    speed: int = 0
    lease_seconds: int = 0  # The card deletes the area unless it is rewritten in time; 0 is never.

    def encode(self) -> bytes:
        # Cards are known to agree on units of 8 pixels, so plain pixels are used only where they must be.
        width = self.width | _IN_PIXELS if self.width % 8 else self.width // 8
        place = (0, 0, width, self.height, 0, 0)  # X, Y, size, ID and line spacing.
        run = (2 if self.lease_seconds else 0, self.lease_seconds)
        layout = (0, 2 if self.multiline else 1, 1)  # From the top left, breaking lines only where told.
        return _AREA.pack(*place, *run, *layout, self.effect, self.speed, 0, len(self.text)) + self.text


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


def request(command: Command, parameters: bytes = b"") -> bytes:
    return command.value + b"\x01\x00\x00" + parameters


def put_area(area: Area) -> bytes:
    block = area.encode()
    # Reply, start the area afresh, reserved, delete none, and one area follows.
    return Command.DYNAMIC_AREAS.value + bytes([1, 1, 0, 0, 1]) + len(block).to_bytes(2, "little") + block


def delete_area() -> bytes:
    return request(Command.DYNAMIC_AREAS, bytes([1, 0, 0]))  # One area, number 0; none follows.


class Decoder:
    """Finds the sound frames in a stream, however it is split, and drops the rest."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *chunks, rest = (self._pending + data).split(b"\x5a")
        self._pending = rest[-MAX_FRAME - 1 :]
        bodies = (chunk.rpartition(b"\xa5")[2] for chunk in chunks if b"\xa5" in chunk)
        return [frame for frame in map(_decode, bodies) if frame]


def _decode(escaped: bytes) -> Frame | None:
    body = re.sub(rb"[\xa6\x5b][\x01\x02]", lambda found: _PLAIN[found[0]], escaped)
    if not _HEADER.size + 2 <= len(body) <= MAX_FRAME // 2 or crc16(body):  # With its own CRC, it gives 0.
        return None
    destination, source, mode, _, _, length = _HEADER.unpack_from(body)
    data = body[_HEADER.size : -2]
    return Frame(destination, source, data, mode == 1) if len(data) == length else None

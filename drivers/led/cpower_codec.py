"""The "external calls" packets of Lumen's C-Power cards, and their serial and network envelopes. No I/O.

Saving to flash and clearing it (07) would replace the owner's programme, so they cannot be built here.
"""

import re
import struct
from dataclasses import dataclass
from enum import IntEnum

ANY_CARD = 0xFF
REQUEST = 0x68  # Firmware up to 3.2 marks its replies so too.
REPLY = 0xE8
WANT_REPLY = 1
MAX_PACKET = 1024
FONTS = (8, 12, 16, 24, 32, 40, 48, 56)

_HEADER = struct.Struct("<BBBBBHxx")
_ID_CODE = b"\xff" * 4
_ENVELOPE = struct.Struct("<4sHxx")
_ESCAPES = {b"\xa5": b"\xaa\x05", b"\xae": b"\xaa\x0e", b"\xaa": b"\xaa\x0a"}
_PLAIN = {escaped: plain for plain, escaped in _ESCAPES.items()}


class Command(IntEnum):
    WINDOWS = 0x01
    STORED_PROGRAMME = 0x06
    TEXT = 0x12


@dataclass(frozen=True, slots=True)
class Packet:
    card: int
    command: bytes  # The command's byte, and its parameters.
    code: int = WANT_REPLY  # In a reply, 0 for success or else the error.
    kind: int = REQUEST

    def encode(self, network: bool) -> bytes:
        body = _HEADER.pack(self.kind, 0x32, self.card, 0x7B, self.code, len(self.command)) + self.command
        body += _checksum(body)
        if network:
            return _ENVELOPE.pack(_ID_CODE, len(body)) + body
        return b"\xa5" + re.sub(rb"[\xa5\xae\xaa]", lambda found: _ESCAPES[found[0]], body) + b"\xae"


def window(width: int, height: int) -> bytes:
    """Make window 0 the only one, in the top left corner."""
    return struct.pack(">BBHHHH", Command.WINDOWS, 1, 0, 0, width, height)


def text(content: bytes, rgb: tuple[int, int, int], font: int, alignment: int = 0, hold: int = 3) -> bytes:
    """Put still text in window 0."""
    style = struct.pack(">BxxBxHB3B", Command.TEXT, alignment, hold, FONTS.index(font), *rgb)
    return style + content + b"\x00"


class Decoder:
    """Finds the sound packets in a stream, however it is split, and drops the rest."""

    def __init__(self, network: bool) -> None:
        self._split = self._split_network if network else self._split_serial
        self._pending = b""

    def feed(self, data: bytes) -> list[Packet]:
        self._pending += data
        return self._split()

    def _split_serial(self) -> list[Packet]:
        *chunks, rest = self._pending.split(b"\xae")
        self._pending = rest[-2 * MAX_PACKET - 1 :]
        escaped = (chunk.rpartition(b"\xa5")[2] for chunk in chunks if b"\xa5" in chunk)
        bodies = (re.sub(rb"\xaa[\x05\x0e\x0a]", lambda found: _PLAIN[found[0]], body) for body in escaped)
        return [packet for packet in map(_decode, bodies) if packet]

    def _split_network(self) -> list[Packet]:
        packets, start = [], 0
        while len(self._pending) - start >= _ENVELOPE.size:
            code, length = _ENVELOPE.unpack_from(self._pending, start)
            end = start + _ENVELOPE.size + length
            plausible = code == _ID_CODE and length <= MAX_PACKET
            if plausible and end > len(self._pending):
                break
            if plausible and (packet := _decode(self._pending[end - length : end])):
                packets.append(packet)
                start = end
            else:
                start += 1
        self._pending = self._pending[start:]
        return packets


def _checksum(body: bytes) -> bytes:
    return (sum(body) % 65536).to_bytes(2, "little")


def _decode(body: bytes) -> Packet | None:
    if not _HEADER.size + 2 <= len(body) <= MAX_PACKET or body[-2:] != _checksum(body[:-2]):
        return None
    kind, card_type, card, protocol, code, length = _HEADER.unpack_from(body)
    command = body[_HEADER.size : -2]
    if kind not in (REQUEST, REPLY) or (card_type, protocol) != (0x32, 0x7B) or len(command) != length:
        return None
    return Packet(card, command, code, kind)

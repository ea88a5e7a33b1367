"""LED cards on a pseudo-terminal. Each keeps the text that it would be showing."""

import re
import struct
from collections import deque
from pathlib import Path

from drivers.led import cpower_codec, onbon_codec
from drivers.led.base import Colour, Page
from drivers.mock.pty import PtyDevice

HISTORY = 1000

_ONBON_COLOURS = {b"1": Colour.RED, b"2": Colour.GREEN, b"3": Colour.YELLOW, b"4": Colour.BLUE}
_UNKNOWN_COMMAND, _BUSY, _OUT_OF_MEMORY = 2, 3, 4


class LedCard(PtyDevice):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.page: Page | None = None
        self.history: deque[Page | None] = deque(maxlen=HISTORY)  # Each change of `page`.
        self.commands: set[bytes] = set()  # The code of every command ever sent to it.
        self.echoing = False  # As some RS-485 adapters do.

    def power_on(self) -> None:
        self._display(None)

    def _display(self, page: Page | None) -> None:
        if page != self.page:
            self.page = page
            self.history.append(page)


class OnbonCard(LedCard):
    """A BX-5K with a red and green screen, at the factory address."""

    def __init__(self, path: Path, width: int = 192, height: int = 64) -> None:
        super().__init__(path)
        self.size = (width, height)
        self.lit = True  # Its timer may have switched the screen off.
        self._decoder = onbon_codec.Decoder()

    def receive(self, data: bytes) -> None:
        if self.echoing:
            self.send(data)
        for frame in self._decoder.feed(data):
            if frame.destination in (1, onbon_codec.ANY_CARD):
                self.commands.add(frame.data[:2])
                reply = onbon_codec.Frame(frame.source, frame.destination, self._obey(frame.data))
                if frame.data[2:3] == b"\x01":
                    self.send(b"\xa5" + reply.encode())

    def _obey(self, data: bytes) -> bytes:
        if self.refusing:
            return _nack(_BUSY)
        if len(data) > 512:
            return _nack(_OUT_OF_MEMORY)
        match data[:2]:
            case b"\xa1\x02":
                return data[:2] + bytes(3) + bytes([1 if self.lit else 2, 15]) + bytes(44)
            case b"\xa2\x0a":
                return data[:2] + bytes(3) + struct.pack("<HBBHHB", 1, 0x51, 0, *self.size, 2)
            case b"\xa3\x00":
                self.lit = data[5:] == b"\x01"
            case b"\xa3\x06":
                self._display(None if data[5] else _onbon_page(data[36:]))
            case b"\xa2\x00":
                pass
            case _:
                return _nack(_UNKNOWN_COMMAND)
        return onbon_codec.ACK + bytes(3)


def _nack(code: int) -> bytes:
    return onbon_codec.NACK + bytes([code, 0, 0])


def _onbon_page(text: bytes) -> Page:
    """Obey every escape code, wherever it stands, as a card would."""
    colours = re.findall(rb"\\C([1-4])", text) or [b"1"]
    lines = re.sub(rb"\\(F[OE]\d{3}|C\d|D[A-Z]|[TW])", b"", text).split(rb"\n")
    return Page(tuple(line.decode("gb2312") for line in lines), _ONBON_COLOURS[colours[-1]])


class CPowerCard(LedCard):
    """A C-Power 5200 with card ID 1. With `network` it speaks as on TCP: put a `TcpBridge` before it."""

    def __init__(self, path: Path, network: bool = False) -> None:
        super().__init__(path)
        self.size: tuple[int, int] | None = None  # Of its window, which a power cut loses.
        self._network = network
        self._decoder = cpower_codec.Decoder(network)

    def power_on(self) -> None:
        super().power_on()
        self.size = None

    def receive(self, data: bytes) -> None:
        if self.echoing:
            self.send(data)
        for packet in self._decoder.feed(data):
            if packet.card in (1, cpower_codec.ANY_CARD):
                self.commands.add(packet.command[:1])
                if not self.refusing:
                    self._obey(packet.command)
                reply = cpower_codec.Packet(1, packet.command[:1], int(self.refusing), cpower_codec.REPLY)
                if packet.code & cpower_codec.WANT_REPLY:
                    self.send(reply.encode(self._network))

    def _obey(self, command: bytes) -> None:
        match command[:1]:
            case b"\x01":
                self.size = struct.unpack_from(">HH", command, 6)
            case b"\x06":
                self.size = None
                self._display(None)
            case b"\x12" if self.size:
                text = command[11:].partition(b"\x00")[0].decode("gb2312")
                self._display(Page(tuple(text.split("\r")), Colour(tuple(command[8:11]))))

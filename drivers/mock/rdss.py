"""BeiDou short-message terminals on pseudo-terminals, and a satellite that joins them."""

import math
import time
from collections import deque
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from drivers.mock.gnss import cycle
from drivers.mock.pty import PtyDevice
from drivers.nmea import Framer, sentence
from drivers.rdss.base import Dialect, Refusal, regional_capacity
from drivers.rdss.binary import Frame, Splitter
from drivers.rdss.sentences import BD3_CAPACITIES

BROADCAST = 1_000_000


class Transmission(NamedTuple):
    sender: int
    recipient: int
    content: bytes


class Satellite:
    """Relays messages, and keeps them all in `log`. It loses the next `losing`, and may double each."""

    def __init__(self) -> None:
        self.terminals: list[RdssSimulator] = []
        self.log: list[Transmission] = []
        self.losing = 0
        self.doubling = False

    def relay(self, transmission: Transmission) -> None:
        self.log.append(transmission)
        if self.losing:
            self.losing -= 1
            return
        for terminal in self.terminals:
            hears_broadcast = (
                transmission.recipient == terminal.broadcast and transmission.sender != terminal.card
            )
            if terminal.beam and (transmission.recipient == terminal.card or hears_broadcast):
                terminal.inbox.extend([transmission] * (1 + self.doubling))


class RdssSimulator(PtyDevice):
    """A terminal that carries code-mode messages, within its card's interval and level.

    `card = 0` takes the card out, `beam = 0` covers the antenna, and `refusing` bars sending. With a
    `position` (lon, lat) it also sends NMEA. `commands` holds the name of all that the host has sent.
    """

    def __init__(
        self,
        path: Path,
        satellite: Satellite,
        card: int,
        dialect: Dialect | str = Dialect.V21,
        *,
        interval: int = 60,
        level: int = 3,
        broadcast: int = BROADCAST,
        position: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(path)
        self.satellite = satellite
        self.card = card
        self.dialect = Dialect(dialect)
        self.interval = interval
        self.level = level
        self.broadcast = broadcast
        self.position = position
        self.beam = 4
        self.commands: list[str] = []
        self.inbox: deque[Transmission] = deque()
        self._splitter, self._framer = Splitter(), Framer()
        self._sent_at = self._second_at = -math.inf
        satellite.terminals.append(self)

    def power_on(self) -> None:
        self.inbox.clear()

    def receive(self, data: bytes) -> None:
        if self.dialect is Dialect.V4:
            for frame in self._splitter.feed(data)[0]:
                self.commands.append(frame.name.decode())
                self._obey_binary(frame)
        else:
            for body in self._framer.feed(data):
                fields = body.decode("latin-1").split(",")
                self.commands.append(fields[0])
                self._obey_sentence(fields)

    def tick(self) -> None:
        while self.inbox:
            self._output(*self.inbox.popleft())
        if time.monotonic() - self._second_at >= 1:
            self._second_at = time.monotonic()
            if self.dialect is Dialect.BD3:
                self._say(f"BDPWI,000000.00,00,{f'01,11,{30 + 4 * self.beam},44,0' if self.beam else '00'}")
            if self.position:
                self.send(b"".join(cycle(datetime.now(UTC), *self.position)))

    def _obey_binary(self, frame: Frame) -> None:
        if frame.name == b"ICJC":
            rate = self.interval.to_bytes(2) + bytes([self.level, 0, 0, 0])
            self._frame(b"ICXX", b"\0" + self.broadcast.to_bytes(3) + b"\6" + rate)
        elif frame.name == b"XTZJ":
            self._frame(b"ZJXX", bytes([1, 0, 100, 2, 0, self.beam, 0, 0, self.beam // 2, 0]))
        elif frame.name == b"TXSQ":
            refusal, wait = self._transmit(int.from_bytes(frame.body[1:4]), frame.body[7:])
            flag = {None: 0, Refusal.NO_SIGNAL: 2, Refusal.TOO_EARLY: 4, Refusal.BARRED: 7}.get(refusal, 1)
            self._frame(b"FKXX", bytes([flag]) + (b"TXSQ" if flag < 2 else wait.to_bytes(4)))

    def _obey_sentence(self, fields: list[str]) -> None:
        match self.dialect, *fields:
            case Dialect.V21, "CCICA", *_:
                self._say(f"BDICI,{self.card:07},0,{self.broadcast:07},6,{self.interval},{self.level},N,0")
            case Dialect.V21, "CCRMO", "BSI", *_:
                self._say(f"BDBSI,02,05,0,{self.beam},0,0,{self.beam // 2},0,0,0,0,0")
            case Dialect.V21, "CCTXA", recipient, _, "1", content:
                refusal, wait = self._transmit(int(recipient), bytes.fromhex(content))
                barred = int(refusal is Refusal.BARRED)
                self._say(f"BDFKI,TXA,{'N' if refusal else 'Y'},Y,{barred},{wait // 60:02}{wait % 60:02}")
            case Dialect.BD3, "CCICR", *_:
                rate = f"{self.interval},{self.level}"
                self._say(f"BDICP,{self.card},{self.broadcast},0,3,0,N,2,N,1,0,0,3,1,{rate},0,0,0,0,0,0,0,0")
            case Dialect.BD3, "CCTCQ", recipient, _, _, "2", content, _:
                refusal, wait = self._transmit(int(recipient), bytes.fromhex(content))
                reason = {None: 0, Refusal.TOO_EARLY: 1, Refusal.BARRED: 2, Refusal.NO_SIGNAL: 4}.get(
                    refusal, 6
                )
                self._say(f"BDFKI,000000,TCQ,{'N' if refusal else 'Y'},{reason},{wait}")

    def _transmit(self, recipient: int, content: bytes) -> tuple[Refusal | None, int]:
        third = self.dialect is Dialect.BD3
        capacity = BD3_CAPACITIES[self.level] if third else regional_capacity(self.level, encrypted=False)
        if self.refusing:
            return Refusal.BARRED, 0
        if not self.beam:
            return Refusal.NO_SIGNAL, 0
        if not self.card or len(content) > capacity:
            return Refusal.UNEXPLAINED, 0
        if (wait := self._sent_at + self.interval - time.monotonic()) > 0:
            return Refusal.TOO_EARLY, math.ceil(wait)
        self._sent_at = time.monotonic()
        self.satellite.relay(Transmission(self.card, recipient, content))
        return None, 0

    def _output(self, sender: int, recipient: int, content: bytes) -> None:
        if self.dialect is Dialect.V4:
            bits = (8 * len(content)).to_bytes(2)
            self._frame(b"TXXX", b"\x62" + sender.to_bytes(3) + b"\0\0" + bits + content + b"\0")
        elif self.dialect is Dialect.V21:
            self._say(f"BDTXR,{1 if recipient == self.card else 3},{sender:07},1,,{content.hex().upper()}")
        else:
            self._say(f"BDTCI,{sender},{recipient},2,000000,2,0,{content.hex().upper()}")

    def _frame(self, name: bytes, body: bytes) -> None:
        self.send(bytes(Frame(name, self.card, body)))

    def _say(self, body: str) -> None:
        self.send(sentence(body.encode()))

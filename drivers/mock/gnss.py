"""A GPS and BeiDou receiver on a pseudo-terminal, modelled on the ATGM336H."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from drivers.mock.pty import PtyDevice
from drivers.nmea import sentence

# A CASIC frame's shape, with the bytes that upset a reader of lines.
NOISE = b"\xba\xce\x0c\x00\x01\x10$GN\n\xff\x00*\r$\x80\x81\x82\xc8\xa4\x8d\x32"


def cycle(now: datetime, lon: float, lat: float, fixed: bool = True) -> list[bytes]:
    """One second's sentences."""
    if fixed:
        clock = f"{now:%H%M%S}.{now.microsecond // 1000:03}"
        place = f"{_minutes(lat, 2)},{'NS'[lat < 0]},{_minutes(lon, 3)},{'EW'[lon < 0]}"
        first = [f"GNGGA,{clock},{place},1,17,0.8,210.5,M,9.6,M,,", f"GNGLL,{place},{clock},A,A"]
        last = [
            f"GNRMC,{clock},A,{place},0.00,0.00,{now:%d%m%y},,,A,V",
            f"GNZDA,{clock},{now:%d,%m,%Y},00,00",
        ]
    else:
        first = ["GNGGA,,,,,,0,00,25.5,,,,,,", "GNGLL,,,,,,V,N"]
        last = ["GNRMC,,V,,,,,,,,,,N,V", "GNZDA,,,,,,"]
    used = [f"GNGSA,A,{3 if fixed else 1},01,02,03,04,,,,,,,,,1.5,0.8,1.3,{system}" for system in (1, 4)]
    seen = [
        f"{talker}GSV,4,{page + 1},16,{''.join(f'{4 * page + n:02},45,0{n}0,38,' for n in range(1, 5))}0"
        for talker in ("GP", "BD")
        for page in range(4)
    ]
    return [sentence(text.encode()) for text in (*first, *used, *seen, *last, "GPTXT,01,01,01,ANTENNA OK")]


def _minutes(degrees: float, width: int) -> str:
    whole, rest = divmod(round(abs(degrees) * 6_000_000), 6_000_000)
    return f"{whole:0{width}}{rest / 100_000:08.5f}"


class GnssSimulator(PtyDevice):
    """Sends a cycle every `every` seconds, the first `cold_cycles` after power-on with no fix.

    `noisy` puts a binary frame before each sentence, and `refusing` covers the antenna.
    """

    def __init__(
        self,
        path: Path,
        lon: float,
        lat: float,
        *,
        cold_cycles: int = 0,
        noisy: bool = False,
        every: float = 1.0,
        clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        super().__init__(path)
        self.lon, self.lat = lon, lat
        self.cold_cycles = cold_cycles
        self.noisy = noisy
        self.every = every
        self.clock = clock
        self.cycles = 0
        self._due = 0.0

    def power_on(self) -> None:
        self.cycles = 0

    def tick(self) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self.every
        self.cycles += 1
        fixed = self.cycles > self.cold_cycles and not self.refusing
        for line in cycle(self.clock().astimezone(UTC), self.lon, self.lat, fixed):
            self.send(NOISE + line if self.noisy else line)

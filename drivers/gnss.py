"""Fixes from the NMEA sentences of a GPS or BeiDou receiver, whatever their talker.

They are split here, because pynmea2 takes 1.2 MiB, calls today's good fixes invalid, and makes 0.0 of an
empty position.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple

from drivers.nmea import Framer

# Anything else is no fix, or one that was estimated, typed in or simulated.
_MEASURED_MODES = frozenset("ADFPR")
_MEASURED_QUALITIES = frozenset("123459")
_POSITIONS = re.compile(rb"[A-OQ-Z][A-Z](RMC|GGA|GLL|GNS),")  # `P` opens a maker's own sentence.
_HELD_BYTES = 32  # As many as a UART or a serial adapter keeps before it hands any over.
_DEGREES = re.compile(r"(\d{2,3})([0-5]\d(?:\.\d+)?)")
_STAMP = re.compile(r"(\d\d)(\d\d)(\d\d) (\d\d)(\d\d)(\d\d)(?:\.(\d*))?")  # The date and the time.
_FIELDS = {  # In order, as far as they are used.
    "RMC": "time status lat north lon east _ _ date _ _ mode",
    "GGA": "time lat north lon east mode",
    "GLL": "lat north lon east time status mode",
    "GNS": "time lat north lon east mode",
}


class _Message(NamedTuple):
    kind: str
    time: str = ""
    date: str = ""
    lat: str = ""
    north: str = ""
    lon: str = ""
    east: str = ""
    status: str = ""
    mode: str = ""  # In GGA, the quality.

    @property
    def cycle(self) -> str | None:
        """A receiver may give more decimals in one sentence than in another."""
        whole, _, fraction = self.time.partition(".")
        return whole + fraction.rstrip("0") or None


@dataclass(frozen=True, slots=True)
class Fix:
    time: datetime | None  # Only from a valid RMC: no other sentence vouches for its date.
    lon: float
    lat: float
    at: float | None = field(default=None, compare=False)  # When its cycle began, by time.monotonic().


class FixReader:
    """Makes one fix of each cycle of sentences.

    A valid RMC gives it at once. A cycle without one gives a fix with no time, as the next cycle begins.
    """

    def __init__(self) -> None:
        self.cycle: object = None  # The time of day of the latest.
        self._given = False
        self._held: Fix | None = None

    def feed(self, sentences: Iterable[bytes]) -> list[Fix]:
        """`sentences` are as `nmea.Framer` gives them."""
        fixes = []
        for sentence in filter(_POSITIONS.match, sentences):
            if not (message := _parse(sentence)):
                continue
            if (cycle := message.cycle) != self.cycle:
                fixes += self.flush()
                self.cycle, self._given = cycle, False
            if self._given or (self._held and message.kind != "RMC"):
                continue
            self._held = _fix(message) or self._held
            if self._held and self._held.time:
                fixes += self.flush()
        return fixes

    def flush(self) -> list[Fix]:
        """The fix that still waits for its RMC, at the end of a capture."""
        held, self._held = self._held, None
        self._given = self._given or held is not None
        return [held] if held else []


class StampingReader:
    """Reads fixes from a serial line, and stamps each with the moment at which its cycle began.

    A fix's time is that of the cycle's start. At 9600 baud its RMC may come most of a second later.
    But a USB receiver ignores the rate, so bytes are not dated back to when the port was seen to be empty.
    """

    def __init__(self, baud: int, bridged: bool = False) -> None:
        """A line that is `bridged` to a network may hold back any number of bytes."""
        self.heard: float | None = None  # When the last sound sentence came.
        self._byte_seconds = 10 / baud
        self._held_seconds = math.inf if bridged else _HELD_BYTES * self._byte_seconds
        self._last_read = -math.inf
        self._framer, self._reader = Framer(), FixReader()
        self._burst: float | None = None  # When the line last woke, unless a cycle has begun since.
        self._began = 0.0

    def feed(self, data: bytes, now: float, after_silence: bool) -> list[Fix]:
        """`after_silence` says that the line was idle, and `data` was read as soon as it began to come."""
        fixes, unread = [], len(data)
        earliest = (now if after_silence else self._last_read) - self._held_seconds
        self._last_read = now
        for line in data.splitlines(keepends=True):
            began = max(now - unread * self._byte_seconds, earliest)
            if after_silence and unread == len(data):
                self._burst = began
            unread -= len(line)
            for sentence in self._framer.feed(line):
                self.heard, cycle = now, self._reader.cycle
                found = self._reader.feed([sentence])
                if self._reader.cycle != cycle:
                    read_before = len(sentence) + len("$*00\r\n") - len(line)
                    self._begin(began - read_before * self._byte_seconds)
                fixes += [replace(fix, at=self._began) if fix.time else fix for fix in found]
        return fixes

    def _begin(self, first_sentence: float) -> None:
        """Binary frames, or sentences with no time, may have opened the cycle."""
        burst, self._burst = self._burst, None
        self._began = burst if burst is not None and first_sentence - burst < 1 else first_sentence


def _parse(sentence: bytes) -> _Message | None:
    if not sentence.isascii():
        return None
    address, *values = sentence.decode().split(",")
    named = zip(_FIELDS[kind := address[2:]].split(), values, strict=False)
    return _Message(kind, **{name: value for name, value in named if name != "_"})


def _fix(message: _Message) -> Fix | None:
    lon = _degrees(message.lon, message.east, "EW", 180)
    lat = _degrees(message.lat, message.north, "NS", 90)
    if lon is None or lat is None or lon == lat == 0 or not _measured(message):
        return None
    return Fix(_time(message), lon, lat)


def _time(message: _Message) -> datetime | None:
    if not (stamp := _STAMP.fullmatch(f"{message.date} {message.time}")):
        return None
    day, month, year, hour, minute, second = map(int, stamp.groups()[:6])
    year += 1900 if year >= 69 else 2000  # A receiver that has just started may say 1980.
    try:
        return datetime(year, month, day, hour, minute, second, int(f"{stamp[7] or '':0<6.6}"), UTC)
    except ValueError:  # Such as a leap second.
        return None


def _measured(message: _Message) -> bool:
    """RMC's navigation status is not looked at: good fixes carry `V` there."""
    match message.kind:
        case "GGA":
            return message.mode.lstrip("0") in _MEASURED_QUALITIES
        case "GNS":  # A letter for each system.
            return not _MEASURED_MODES.isdisjoint(message.mode)
    return message.status == "A" and (not message.mode or message.mode in _MEASURED_MODES)


def _degrees(text: str, side: str, sides: str, limit: int) -> float | None:
    if not (parts := _DEGREES.fullmatch(text)) or side not in tuple(sides):
        return None
    degrees = int(parts[1]) + float(parts[2]) / 60
    return None if degrees > limit else degrees if side == sides[0] else -degrees

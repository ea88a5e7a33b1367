"""Fixes from the NMEA sentences of a GPS or BeiDou receiver, whatever their talker."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

# Anything else is no fix, or one that was estimated, typed in or simulated.
_MEASURED_MODES = frozenset("ADFPR")
_MEASURED_QUALITIES = frozenset("123459")
_POSITIONS = re.compile(rb"[A-OQ-Z][A-Z](RMC|GGA|GLL|GNS),")  # `P` opens a maker's own sentence.
_DEGREES = re.compile(r"(\d{2,3})([0-5]\d(?:\.\d+)?)")


@dataclass(frozen=True, slots=True)
class Fix:
    time: datetime | None  # Only from a valid RMC: no other sentence vouches for its date.
    lon: float
    lat: float


class FixReader:
    """Makes one fix of each cycle of sentences.

    A valid RMC gives it at once. A cycle without one gives a fix with no time, as the next cycle begins.
    """

    def __init__(self) -> None:
        self._cycle: object = None
        self._given = False
        self._held: Fix | None = None

    def feed(self, sentences: Iterable[bytes]) -> list[Fix]:
        """`sentences` are as `nmea.Framer` gives them."""
        fixes = []
        for sentence in filter(_POSITIONS.match, sentences):
            if not (message := _parse(sentence)):
                continue
            if (cycle := message.timestamp) != self._cycle:
                fixes += self.flush()
                self._cycle, self._given = cycle, False
            if self._given or (self._held and message.sentence_type != "RMC"):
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


def _parse(sentence: bytes) -> Any:
    import pynmea2  # On use: a terminal with no receiver saves its 1.2 MiB.

    try:
        return pynmea2.parse(sentence.decode("ascii"))
    except ValueError:
        return None


def _fix(message: Any) -> Fix | None:
    lon = _degrees(message.lon, message.lon_dir, "EW", 180)
    lat = _degrees(message.lat, message.lat_dir, "NS", 90)
    if lon is None or lat is None or lon == lat == 0 or not _measured(message):
        return None
    try:
        return Fix(message.datetime if message.sentence_type == "RMC" else None, lon, lat)
    except TypeError:  # No date, or a leap second.
        return Fix(None, lon, lat)


def _measured(message: Any) -> bool:
    """Not pynmea2's `is_valid`, which refuses the navigation status `V` that good fixes carry today."""
    match message.sentence_type:
        case "GGA":
            return str(message.gps_qual) in _MEASURED_QUALITIES
        case "GNS":  # A letter for each system.
            return not _MEASURED_MODES.isdisjoint(message.mode_indicator)
        case "GLL":
            mode = message.faa_mode
        case _:
            mode = message.mode_indicator
    return message.status == "A" and (not mode or mode in _MEASURED_MODES)


def _degrees(text: str, side: str, sides: str, limit: int) -> float | None:
    """Not pynmea2's `latitude`, which makes 0.0 of an empty field."""
    if not (parts := _DEGREES.fullmatch(text)) or side not in tuple(sides):
        return None
    degrees = int(parts[1]) + float(parts[2]) / 60
    return None if degrees > limit else degrees if side == sides[0] else -degrees

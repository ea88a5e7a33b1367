"""The kinds of field that records are made of, packed bit to bit with the most significant first.

A field spells a value as a string of `0` and `1`. Frames are tiny and rare, so clarity costs nothing here.
Writing what does not fit, and reading what was never written, are both a `ValueError`.
"""

import string
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Any, get_type_hints

from agent.alerts.model import BEIJING, Circle, Position
from agent.protocol import identity

EPOCH = datetime(2020, 1, 1, tzinfo=BEIJING)
CHARSET = "gb18030"


def spell(number: int, width: int) -> str:
    if not 0 <= number < 1 << width:
        raise ValueError(f"{number} does not fit {width} bits")
    return f"{number:0{width}b}" if width else ""


def to_bytes(bits: str) -> bytes:
    size = (len(bits) + 7) // 8
    return int(bits.ljust(8 * size, "0"), 2).to_bytes(size)


def seconds(moment: datetime) -> int:
    """Since `EPOCH`. A time outside the 136 years that 32 bits hold is taken as the nearer end."""
    return min(max((moment - EPOCH) // timedelta(seconds=1), 0), 2**32 - 1)


class Reader:
    def __init__(self, data: bytes) -> None:
        self._number = int.from_bytes(data)
        self.left = 8 * len(data)

    def take(self, width: int) -> int:
        if width > self.left:
            raise ValueError("the frame ends too soon")
        self.left -= width
        return self._number >> self.left & (1 << width) - 1


class Field(ABC):
    @abstractmethod
    def write(self, value: Any) -> str: ...

    @abstractmethod
    def read(self, reader: Reader) -> Any: ...


@dataclass
class Number(Field):
    width: int

    def write(self, value: int) -> str:
        return spell(value, self.width)

    def read(self, reader: Reader) -> int:
        return reader.take(self.width)


class Count(Field):
    """Three bits for what is nearly always 0 or 1; up to 65,535 in 17."""

    def write(self, value: int) -> str:
        return "0" + spell(value, 2) if value < 4 else "1" + spell(min(value, 0xFFFF), 16)

    def read(self, reader: Reader) -> int:
        return reader.take(16 if reader.take(1) else 2)


@dataclass
class Scaled(Field):
    """A measure from `low` upward, to `places` decimals. One beyond the range is taken as its end."""

    width: int
    places: int
    low: int = 0

    def write(self, value: float) -> str:
        steps = round((value - self.low) * 10**self.places)
        return spell(min(max(steps, 0), (1 << self.width) - 1), self.width)

    def read(self, reader: Reader) -> float:
        return float(round(reader.take(self.width) / 10**self.places + self.low, self.places))


class Choice(Field):
    def __init__(self, width: int, *values: object) -> None:
        self._width, self._values = width, values

    def write(self, value: object) -> str:
        return spell(self._values.index(value), self._width)

    def read(self, reader: Reader) -> object:
        if (index := reader.take(self._width)) >= len(self._values):
            raise ValueError(f"{index} names no choice")
        return self._values[index]


class Flags(Field):
    """A bit for each of `names`."""

    def __init__(self, *names: str) -> None:
        self._names = names

    def write(self, value: tuple[str, ...]) -> str:
        return "".join(spell(name in value, 1) for name in self._names)

    def read(self, reader: Reader) -> tuple[str, ...]:
        return tuple(name for name in self._names if reader.take(1))


@dataclass
class Maybe(Field):
    field: Field

    def write(self, value: object) -> str:
        return "0" if value is None else "1" + self.field.write(value)

    def read(self, reader: Reader) -> object:
        return self.field.read(reader) if reader.take(1) else None


@dataclass
class Time(Field):
    milliseconds: bool = False

    def write(self, value: datetime) -> str:
        return spell(seconds(value), 32) + (spell(value.microsecond // 1000, 10) if self.milliseconds else "")

    def read(self, reader: Reader) -> datetime:
        return EPOCH + timedelta(seconds=reader.take(32), milliseconds=reader.take(10 * self.milliseconds))


class Place(Field):
    _LON, _LAT = Scaled(26, 5, -180), Scaled(25, 5, -90)

    def write(self, value: Position) -> str:
        return self._LON.write(value.lon) + self._LAT.write(value.lat)

    def read(self, reader: Reader) -> Position:
        return Position(self._LON.read(reader), self._LAT.read(reader))


class Disc(Field):
    _RADIUS = Scaled(18, 1)

    def write(self, value: Circle) -> str:
        return Place().write(value.centre) + self._RADIUS.write(value.radius_km)

    def read(self, reader: Reader) -> Circle:
        return Circle(Place().read(reader), self._RADIUS.read(reader))


class Blob(Field):
    def write(self, value: bytes) -> str:
        return spell(len(value), 6) + spell(int.from_bytes(value), 8 * len(value))

    def read(self, reader: Reader) -> bytes:
        size = reader.take(6)
        return reader.take(8 * size).to_bytes(size)


class Text(Field):
    def write(self, value: str) -> str:
        return Blob().write(value.encode(CHARSET, "replace"))

    def read(self, reader: Reader) -> str:
        return Blob().read(reader).decode(CHARSET, "replace")


class Word(Field):
    """Up to 31 ASCII letters and digits, as one number: in base 10 if all are digits, else in base 62."""

    _SIGNS = string.digits + string.ascii_uppercase + string.ascii_lowercase

    def write(self, value: str) -> str:
        base, number = 62 if value.strip(string.digits) else 10, 0
        for sign in value:
            number = number * base + self._SIGNS.index(sign)
        return spell(base == 62, 1) + spell(len(value), 5) + spell(number, _width(base, len(value)))

    def read(self, reader: Reader) -> str:
        base, length = 62 if reader.take(1) else 10, reader.take(5)
        number = reader.take(_width(base, length))
        return "".join(self._SIGNS[number // base**place % base] for place in reversed(range(length)))


class Identifier(Field):
    def write(self, value: str) -> str:
        return spell(identity.pack(value), identity.BITS)

    def read(self, reader: Reader) -> str:
        return identity.unpack(reader.take(identity.BITS))


class Identifiers(Field):
    """One to eight. A later one with the first's 14-digit issuer gives only its own 14 digits."""

    def write(self, value: tuple[str, ...]) -> str:
        first, *others = map(identity.short, value)
        bits = spell(len(others), 3) + Identifier().write(first)
        for other in others:
            kin = other[14] == "_" and other[:15] == first[:15]
            bits += "1" + spell(int(other[15:]), 47) if kin else "0" + Identifier().write(other)
        return bits

    def read(self, reader: Reader) -> tuple[str, ...]:
        count, first = reader.take(3), Identifier().read(reader)
        others = (
            f"{first[:15]}{reader.take(47):014}" if reader.take(1) else Identifier().read(reader)
            for _ in range(count)
        )
        return (first, *others)


class AreaCodes(Field):
    """Up to 31 codes of 12 digits, without their trailing zeros and the digits shared with the one before."""

    def write(self, value: tuple[str, ...]) -> str:
        bits, before = spell(len(value), 5), ""
        for code in (code.rstrip("0") for code in value):
            shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(code, before, strict=False))))
            own, before = code[shared:], code
            bits += spell(shared, 4) + spell(len(own), 4) + spell(int(own or 0), _width(10, len(own)))
        return bits

    def read(self, reader: Reader) -> tuple[str, ...]:
        codes, code = [], ""
        for _ in range(reader.take(5)):
            shared, length = reader.take(4), reader.take(4)
            code = code[:shared] + (f"{reader.take(_width(10, length)):0{length}}" if length else "")
            if len(code) > 12:
                raise ValueError(f"{code} is no area code")
            codes.append(code.ljust(12, "0"))
        return tuple(codes)


class Layout(Field):
    """A named tuple, each of whose fields is `Annotated` with its `Field`."""

    def __init__(self, kind: type) -> None:
        self._kind = kind
        self._fields = [hint.__metadata__[0] for hint in get_type_hints(kind, include_extras=True).values()]

    def write(self, value: tuple[Any, ...]) -> str:
        return "".join(field.write(item) for field, item in zip(self._fields, value, strict=True))

    def read(self, reader: Reader) -> Any:
        return self._kind(*(field.read(reader) for field in self._fields))


def _width(base: int, length: int) -> int:
    return int(base**length - 1).bit_length()

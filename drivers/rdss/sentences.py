"""Protocols 2.1 and BeiDou-3, whose frames are NMEA sentences."""

import contextlib
from abc import ABC, abstractmethod

from drivers.gnss import FixReader
from drivers.nmea import Framer, sentence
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

# By BeiDou-3 length level. Published figures differ at levels 3 and 5; these are the smaller.
BD3_CAPACITIES = {1: 86, 2: 228, 3: 485, 4: 996, 5: 1750, 0: 1750}

_ENCODINGS = {0: Encoding.HANZI, 1: Encoding.CODE, 2: Encoding.MIXED}  # BeiDou-3's are one higher.
_NUMBERS = {encoding: number for number, encoding in _ENCODINGS.items()}
_SUPPRESSIONS = {1: Refusal.BARRED, 2: Refusal.BATTERY, 3: Refusal.BARRED}
_REASONS = {
    1: Refusal.TOO_EARLY,
    2: Refusal.BARRED,
    3: Refusal.BARRED,
    4: Refusal.NO_SIGNAL,
    5: Refusal.NO_CARD,
    6: Refusal.BARRED,
}


class _Sentences(ABC):
    def __init__(self) -> None:
        self._framer = Framer()
        self._fixes = FixReader()

    def feed(self, data: bytes) -> list[Event]:
        events: list[Event] = []
        for body in self._framer.feed(data):
            with contextlib.suppress(LookupError, ValueError):  # A right checksum on wrong fields.
                if event := self._event(body.decode("latin-1").split(",")):
                    events.append(event)
            events += self._fixes.feed([body])
        return events

    @abstractmethod
    def _event(self, fields: list[str]) -> Event | None: ...


class Codec21(_Sentences):
    def ask_card(self) -> bytes:
        return sentence(b"CCICA,0,00")

    def ask_signal(self, own: int) -> bytes:
        return sentence(b"CCRMO,BSI,2,0")

    def send(self, own: int, recipient: int, content: bytes, encoding: Encoding = Encoding.CODE) -> bytes:
        return sentence(b"CCTXA,%07d,1,%d,%s" % (recipient, _NUMBERS[encoding], _field(content, encoding)))

    def _event(self, fields: list[str]) -> Event | None:
        match fields:
            case ["BDICI", number, _, broadcast, _, interval, level, secrecy, *_]:
                capacity = regional_capacity(_count(level), encrypted=secrecy == "E")
                return Card(_count(number), _count(broadcast), _count(interval), capacity)
            case ["BDBSI", _, _, *powers]:
                return Signal.of([_count(power) for power in powers], good=3)
            case ["BDFKI", "TXA", done, _, code, mmss]:
                wait = 60 * _count(mmss[:-2]) + _count(mmss[-2:])
                otherwise = Refusal.TOO_EARLY if wait else Refusal.UNEXPLAINED
                return Feedback(None if done == "Y" else _SUPPRESSIONS.get(_count(code), otherwise), wait)
            case ["BDTXR", _, sender, encoding, _, content]:
                return _message(sender, _ENCODINGS[int(encoding)], content)
        return None


class Codec3(_Sentences):
    def ask_card(self) -> bytes:
        return sentence(b"CCICR,0,00")

    def ask_signal(self, own: int) -> bytes:
        return b""

    def send(self, own: int, recipient: int, content: bytes, encoding: Encoding = Encoding.CODE) -> bytes:
        field = _field(content, encoding)
        return sentence(b"CCTCQ,%07d,2,1,%d,%s,0" % (recipient, _NUMBERS[encoding] + 1, field))

    def _event(self, fields: list[str]) -> Event | None:
        match fields:
            case ["BDICP", number, broadcast, *_]:
                capacity = BD3_CAPACITIES.get(_count(fields[15]), BD3_CAPACITIES[1])
                return Card(_count(number), _count(broadcast), _count(fields[14]), capacity)
            case ["BDPWI", _, older, *rest]:
                count, *beams = rest[3 * _count(older) :]
                # Each beam has three fields or four, of which the second is its carrier-to-noise ratio.
                ratios = beams[1 :: len(beams) // _count(count)] if _count(count) else []
                return Signal.of([_count(ratio) for ratio in ratios], good=40)
            case ["BDFKI", _, "TCQ", done, reason, wait]:
                sent = done == "Y" and not _count(reason)  # Some say `Y` and give a reason for failing.
                return Feedback(
                    None if sent else _REASONS.get(_count(reason), Refusal.UNEXPLAINED), _count(wait)
                )
            case ["BDTCI", sender, _, _, _, encoding, _, content]:  # For a broadcast, any recipient.
                return _message(sender, _ENCODINGS[int(encoding) - 1], content)
        return None


def _count(field: str) -> int:
    if field and not (field.isdecimal() and len(field) < 10):
        raise ValueError(field)
    return int(field or 0)


def _field(content: bytes, encoding: Encoding) -> bytes:
    if encoding is not Encoding.HANZI:
        return (MIXED_MARK + content if encoding is Encoding.MIXED else content).hex().upper().encode()
    if any(byte < 0x80 for byte in content):  # It travels raw, so ASCII could open a command of its own.
        raise ValueError("hanzi mode takes two-byte characters only")
    return content


def _message(sender: str, encoding: Encoding, field: str) -> Message:
    if encoding is Encoding.HANZI:
        return Message(_count(sender), encoding, field.encode("latin-1"))
    content = bytes.fromhex(field + "0" * (len(field) % 2))
    if content.startswith(MIXED_MARK):
        return Message(_count(sender), Encoding.MIXED, content[1:])
    return Message(_count(sender), encoding, content)

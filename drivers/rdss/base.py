"""What the three protocols have in common: what a terminal says, and all that it may be asked."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Protocol

from drivers.base import Wording
from drivers.gnss import Fix

MIXED_MARK = b"\xa4"


class Dialect(StrEnum):
    V4 = "4.0"
    V21 = "2.1"
    BD3 = "bd3"


class Encoding(Enum):
    HANZI = auto()
    CODE = auto()
    MIXED = auto()  # GB2312 and ASCII, after `MIXED_MARK`.


class Refusal(Enum):
    TOO_EARLY = Wording("the card's interval has not passed; wait", "未到发送间隔（服务频度），请稍候")
    NO_SIGNAL = Wording("no signal; give the antenna a clear view south", "信号未锁定，请让天线朝南且无遮挡")
    NO_CARD = Wording("no card; fit a BeiDou card", "未检测到北斗卡，请插卡")
    BATTERY = Wording("the battery is low; check the power", "电量不足，请检查电源")
    BARRED = Wording("sending is barred; ask the card's operator", "发射被抑制或未获授权，请联系北斗运营商")
    UNEXPLAINED = Wording("no reason given; check the card and the antenna", "原因不明，请检查北斗卡和天线")


@dataclass(frozen=True, slots=True)
class Card:
    number: int  # 0 when none is fitted.
    broadcast: int
    interval: int  # Seconds between two sends.
    capacity: int  # Bytes in one message.


class Signal(Enum):
    """The strength of the best beam."""

    NONE = auto()
    WEAK = auto()
    GOOD = auto()

    @classmethod
    def of(cls, powers: list[int], good: int) -> "Signal":
        best = max(powers, default=0)
        return cls.GOOD if best >= good else cls.WEAK if best else cls.NONE


@dataclass(frozen=True, slots=True)
class Feedback:
    """The outcome of a send. Success means transmitted, not delivered."""

    refusal: Refusal | None
    wait: int = 0  # Seconds.


@dataclass(frozen=True, slots=True)
class Message:
    sender: int
    encoding: Encoding
    content: bytes


Event = Card | Signal | Feedback | Message | Fix


class Codec(Protocol):
    """These three requests are the allow-list: no other command, self-destruct above all, can be built."""

    def ask_card(self) -> bytes: ...

    def ask_signal(self, own: int) -> bytes:
        """Empty if the terminal tells it unasked."""

    def send(self, own: int, recipient: int, content: bytes, encoding: Encoding = Encoding.CODE) -> bytes: ...

    def feed(self, data: bytes) -> list[Event]:
        """Empty `data` says that the line has gone quiet, so that a frame cut short is given up."""


def regional_capacity(level: int, encrypted: bool) -> int:
    """Bytes in one message of a 4.0 or 2.1 card."""
    bits = (140, 360, 580, 1680) if encrypted else (110, 408, 628, 848)
    return bits[min(max(level, 1), 4) - 1] // 8

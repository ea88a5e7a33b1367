"""What every LED card is asked to do, and the exchange of one request for one reply."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Literal, Protocol, TypeVar

from drivers.base import DeviceError
from drivers.port import Port

REPLY_SECONDS = 2.0
PAGE_BYTES = 400  # Of text. The smallest card, a BX-5K, has room for 476 with its escape codes.

Reply = TypeVar("Reply")
Diodes = Literal["single", "dual", "full"]  # Red; red and green; red, green and blue.
FontSize = Literal[16, 24, 32]


class Colour(Enum):
    RED = (255, 0, 0)
    ORANGE = (255, 128, 0)
    YELLOW = (255, 255, 0)
    GREEN = (0, 255, 0)
    BLUE = (0, 0, 255)


@dataclass(frozen=True, slots=True)
class Screen:
    width: int  # Pixels.
    height: int
    diodes: Diodes


@dataclass(frozen=True, slots=True)
class Page:
    """A still screenful."""

    lines: tuple[str, ...]
    colour: Colour


class Board(Protocol):
    """Each call returns once the card has acknowledged it, and raises `DeviceError` otherwise."""

    def measure(self) -> Screen | None:
        """The screen that the card is set up for, if it can tell."""

    def show(self, page: Page, screen: Screen, font: FontSize) -> None:
        """Needs no earlier call, so repeating it restores a card that has lost power."""

    def clear(self) -> None:
        """Give the screen back to the card's stored programme."""

    def ping(self) -> None:
        """Prove that a cleared card is still there."""

    def close(self) -> None: ...


class Silent(DeviceError):
    def __init__(self, port: Port) -> None:
        super().__init__(
            f"no reply from the card on {port.address}; check its power, the cable, driver and baud",
            f"{port.address} 上的显示屏控制卡没有应答，请检查电源、接线、driver 和 baud",
        )


def exchange(
    port: Port, request: bytes, replies: Callable[[bytes], Iterable[Reply]], timeout: float
) -> Reply | None:
    """Send `request`, and return the first thing that `replies` finds in the bytes that come back."""
    try:
        port.read(0)  # A late acknowledgement would pass for this request's.
    except DeviceError:
        port.read(0)  # The card may have restarted since it was last used: open it afresh.
    port.write(request)
    deadline = time.monotonic() + timeout + (0 if port.is_tcp else len(request) * 10 / port.baud)
    while (left := deadline - time.monotonic()) > 0:
        for reply in replies(port.read(left)):
            return reply
    if port.is_tcp:
        port.close()  # A card that lost power never says that the connection is gone.
    return None

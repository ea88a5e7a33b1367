"""The way down to the broker: most urgent first, and only a window of it at a time.

What waits here has been neither written nor signed, so a burst costs the loop nothing until its turn, and a
quake never queues behind five thousand notices.
"""

import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from agent.links.connection import INFLIGHT
from agent.protocol.files import File
from agent.protocol.topics import Way


class Traffic(NamedTuple):
    """A file that the platform sent (down, area) or received (up)."""

    way: Way
    address: str
    file: File


class _Waiting(NamedTuple):
    rank: tuple[int, ...]
    turn: int
    make: Callable[[], Sequence[Traffic]]
    left: Callable[[], None]


class Sender:
    """Every method, and the callback given to `publish`, is for the loop's thread."""

    def __init__(self, publish: Callable[[Traffic, Callable[[], None]], None]) -> None:
        self._publish = publish
        self._waiting: list[_Waiting] = []
        self._turns = itertools.count()
        self._unconfirmed: dict[int, Callable[[], None] | None] = {}

    @property
    def ready(self) -> bool:
        return bool(self._waiting) and len(self._unconfirmed) < INFLIGHT

    def add(
        self,
        rank: tuple[int, ...],
        make: Callable[[], Sequence[Traffic]],
        left: Callable[[], None] = lambda: None,
    ) -> None:
        """`left` is called once the broker has the last of the files that `make` returns."""
        heapq.heappush(self._waiting, _Waiting(rank, next(self._turns), make, left))

    def clear(self) -> None:
        self._waiting.clear()
        self._unconfirmed.clear()

    def pump(self) -> None:
        for _ in range(INFLIGHT):
            if not self.ready:
                return
            waiting = heapq.heappop(self._waiting)
            if not (files := waiting.make()):
                waiting.left()
            for traffic in files:
                self._send(traffic, waiting.left if traffic is files[-1] else None)

    def _send(self, traffic: Traffic, left: Callable[[], None] | None) -> None:
        def confirmed() -> None:
            if then := self._unconfirmed.pop(ticket, None):
                then()

        ticket = next(self._turns)
        self._unconfirmed[ticket] = left
        self._publish(traffic, confirmed)

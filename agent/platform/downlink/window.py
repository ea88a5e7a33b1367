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

# Ranks. Every alert goes before any notice, which warns nobody.
ALERT, ORDER, ENROLMENT, NOTICE, PROBE, BULK = range(6)
SPARE = (BULK, 1)  # Behind attachments too.
WINDOW_BYTES = 4 * 1024 * 1024
BULK_WINDOW_BYTES = 32 * 1024
HEAVY_BYTES = 100 * 1024  # More than any piece.
OVERTAKEN_SECONDS = 3.0

Callback = Callable[[], None]


class Traffic(NamedTuple):
    """A file that the platform sent (down, area) or received (up)."""

    way: Way
    address: str
    file: File


class _Waiting(NamedTuple):
    rank: tuple[int, ...]
    turn: int
    make: Callable[[], Sequence[Traffic]]
    left: Callback | None


class _Sent(NamedTuple):
    rank: tuple[int, ...]
    traffic: Traffic
    left: Callback | None
    when: float


class Window:
    """Every method, and the callback given to `publish`, is for the loop's thread."""

    def __init__(
        self,
        publish: Callable[[Traffic, Callback], None],
        on_blocked: Callable[[int], None] = lambda _: None,
        sift: Callable[[Sequence[Traffic]], Sequence[Traffic]] = lambda files: files,
    ) -> None:
        """`on_blocked` is given each new `blocker`. `sift` may send files itself, and returns the others."""
        self._publish = publish
        self._on_blocked = on_blocked
        self._sift = sift
        self._blocker: int | None = None
        self._up = False
        self._waiting: list[_Waiting] = []
        self._turns = itertools.count()
        self._unconfirmed: dict[int, _Sent] = {}
        self._bytes = 0  # In those.
        self._last_confirmed = -1

    @property
    def ready(self) -> bool:
        return (
            self._up
            and bool(self._waiting)
            and len(self._unconfirmed) < INFLIGHT
            and self._bytes < (BULK_WINDOW_BYTES if self._waiting[0].rank[0] == BULK else WINDOW_BYTES)
        )

    @property
    def largest(self) -> File | None:
        """Of the files that the broker has not confirmed."""
        files = (sent.traffic.file for sent in self._unconfirmed.values())
        return max(files, key=lambda file: len(file.content), default=None)

    @property
    def blocker(self) -> int | None:
        """The ticket of a heavy file that is on its way ahead of a more urgent alert."""
        if self._bytes <= HEAVY_BYTES:
            return None
        urgent = min([(ALERT + 1,), *(waiting.rank for waiting in self._waiting[:1])])
        for ticket, sent in reversed(self._unconfirmed.items()):
            if len(sent.traffic.file.content) > HEAVY_BYTES and urgent[0] == ALERT and urgent < sent.rank:
                return ticket
            urgent = min(urgent, sent.rank)
        return None

    def add(
        self, rank: tuple[int, ...], make: Callable[[], Sequence[Traffic]], left: Callback | None = None
    ) -> None:
        """`left` is called once the broker has the last of the files that `make` returns."""
        heapq.heappush(self._waiting, _Waiting(rank, next(self._turns), make, left))

    def link(self, up: bool) -> None:
        """Going down forgets everything: the state machines say again whatever still matters."""
        self._up = up
        if not up:
            self._waiting.clear()
            self._unconfirmed.clear()
            self._bytes = 0

    def pump(self, now: float) -> None:
        # Brokers confirm in order. A NATS node that has lost its leader skips some, and carries on.
        for ticket, sent in list(self._unconfirmed.items()):
            if ticket > self._last_confirmed or now - sent.when < OVERTAKEN_SECONDS:
                break
            self._settle(ticket)
            self._send(sent._replace(when=now))
        for _ in range(INFLIGHT):
            if not self.ready:
                break
            waiting = heapq.heappop(self._waiting)
            files = self._sift(waiting.make())
            for traffic in files:
                self._send(_Sent(waiting.rank, traffic, waiting.left if traffic is files[-1] else None, now))
            if waiting.left and not files:
                waiting.left()
        before, self._blocker = self._blocker, self.blocker
        if self._blocker is not None and self._blocker != before:
            self._on_blocked(self._blocker)

    def _send(self, sent: _Sent) -> None:
        def confirmed() -> None:
            self._last_confirmed = max(self._last_confirmed, ticket)
            if self._settle(ticket) and sent.left:
                sent.left()

        ticket = next(self._turns)
        self._unconfirmed[ticket] = sent
        self._bytes += len(sent.traffic.file.content)
        self._publish(sent.traffic, confirmed)

    def _settle(self, ticket: int) -> bool:
        if sent := self._unconfirmed.pop(ticket, None):
            self._bytes -= len(sent.traffic.file.content)
        return sent is not None

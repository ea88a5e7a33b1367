"""The driver of a short-message terminal: it watches the card and the beams, and keeps to the card's rate."""

import contextlib
import math
import select
import socket
import time
from collections.abc import Callable

from drivers.base import DeviceError, Wording
from drivers.port import Port
from drivers.rdss.base import Card, Codec, Dialect, Event, Feedback, Refusal, Signal
from drivers.rdss.binary import Codec4
from drivers.rdss.sentences import Codec3, Codec21

CODECS: dict[Dialect, Callable[[], Codec]] = {Dialect.V4: Codec4, Dialect.V21: Codec21, Dialect.BD3: Codec3}

CHECK_SECONDS = 30.0
ANSWER_SECONDS = 2.0  # Also the pause between two checks, while something is wrong.
FEEDBACK_SECONDS = 10.0
QUIET_SECONDS = 0.5
FADE_SECONDS = 10.0  # A shorter loss of all beams does not take the link down.
PATIENCE = 3  # Unanswered checks, or failed sends, in a row before it is called trouble.


class Modem:
    """One thread calls `poll` again and again, and `send` when `ready`. Any thread may call `wake`."""

    def __init__(
        self, address: str, baud: int, dialect: Dialect, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.card: Card | None = None
        self.signal: Signal | None = None
        self._dialect = dialect
        self._clock = clock
        self._port = _WakeablePort(address, baud)
        self._codec = CODECS[dialect]()
        self._check_at = self._send_at = self._beam_at = -math.inf
        self._feedback_by = self._quiet_at = math.inf
        self._unanswered = 0
        self._refusals: list[Refusal] = []

    @property
    def up(self) -> bool:
        return bool(self.card and self.card.number and self.signal in (Signal.WEAK, Signal.GOOD))

    @property
    def ready(self) -> bool:
        return self.up and self._feedback_by == math.inf and self._clock() >= self._send_at

    @property
    def trouble(self) -> Wording | None:
        if self._unanswered > PATIENCE:
            address, baud = self._port.address, self._port.baud
            return Wording(
                f"no answer on {address}; check the power, and that it speaks {self._dialect} at {baud} baud",
                f"{address} 无应答，请检查电源，并确认协议是 {self._dialect}、波特率是 {baud}",
            )
        if self.card and not self.card.number:
            return Refusal.NO_CARD.value
        if self.signal is Signal.NONE:
            return Refusal.NO_SIGNAL.value
        if len(self._refusals) >= PATIENCE:
            en, zh = self._refusals[-1].value
            return Wording(f"cannot send: {en}", f"无法发送：{zh}")
        return None

    def send(self, recipient: int, content: bytes) -> None:
        """Exactly one `Feedback` follows from `poll`, unless the port is lost."""
        if not (self.card and self.ready and len(content) <= self.card.capacity):
            raise ValueError("not ready, or too long for the card")
        self._feedback_by = self._clock() + FEEDBACK_SECONDS
        self._write(self._codec.send(self.card.number, recipient, content))

    def poll(self) -> list[Event]:
        """Wait until the terminal speaks, something falls due, or `wake` is called."""
        now = self._clock()
        if now >= self._check_at:
            self._check(now)
        send_at = self._send_at if self._send_at > now else math.inf
        try:
            data = self._port.read(min(self._check_at, self._feedback_by, self._quiet_at, send_at) - now)
        except DeviceError:
            self._forget()
            raise
        now, heard = self._clock(), []
        if data or now >= self._quiet_at:
            heard = self._codec.feed(data)
            self._quiet_at = now + QUIET_SECONDS if data else math.inf
        if now >= self._feedback_by:
            heard.append(Feedback(Refusal.UNEXPLAINED))
        return [event for event in heard if self._note(event, now)]

    def wake(self) -> None:
        self._port.wake()

    def close(self) -> None:
        self._port.release()

    def _check(self, now: float) -> None:
        self._unanswered += 1
        if self._unanswered > PATIENCE:
            self.card = self.signal = None
        self._write(self._codec.ask_card())
        self._check_at = now + ANSWER_SECONDS

    def _note(self, event: Event, now: float) -> bool:
        """False for feedback that nobody waits for."""
        match event:
            case Card():
                self.card = event
                if not event.number:
                    self._unanswered = 0
                self._write(self._codec.ask_signal(event.number))
            case Signal():
                if event is not Signal.NONE:
                    self._beam_at = now
                if event is not Signal.NONE or now - self._beam_at > FADE_SECONDS:
                    self.signal = event
                if self.card and self._unanswered:
                    self._unanswered = 0
                    self._check_at = now + (CHECK_SECONDS if self.up else ANSWER_SECONDS)
            case Feedback() if self._feedback_by == math.inf:
                return False
            case Feedback(refusal=refusal, wait=wait):
                interval = self.card.interval if self.card else 0
                self._feedback_by = math.inf
                # A garbled wait must not stop all sending: no true one is longer than the interval.
                self._send_at = now + (min(wait or 5, interval or 1) if refusal else interval)
                if refusal is None:
                    self._refusals = []
                elif refusal is not Refusal.TOO_EARLY:
                    self._refusals = [*self._refusals, refusal][-PATIENCE:]
        return True

    def _write(self, request: bytes) -> None:
        try:
            self._port.write(request)
        except DeviceError:
            self._forget()
            raise

    def _forget(self) -> None:
        """Another terminal, or another card, may be there when the port returns."""
        self.card = self.signal = None
        self._check_at, self._feedback_by, self._unanswered = -math.inf, math.inf, 0


class _WakeablePort(Port):
    def __init__(self, address: str, baud: int) -> None:
        super().__init__(address, baud)
        self._bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)

    def read(self, timeout: float) -> bytes:
        if self._bell in select.select([self._open(), self._bell], [], [], max(timeout, 0))[0]:
            self._bell.recv(4096)
        return super().read(0)

    def wake(self) -> None:
        with contextlib.suppress(OSError):  # Rung enough already, or released.
            self._rope.send(b"!")

    def release(self) -> None:
        for end in (self, self._bell, self._rope):
            end.close()

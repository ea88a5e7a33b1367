"""The amplifier's relay, which stays on only while someone keeps asking, and its feedback contact."""

import threading
import time

from drivers.base import DeviceError, Wording
from drivers.gpio import Contact, Switch

LEASE_SECONDS = 2.0  # Also bridges the gap between two sounds, so that the relay does not chatter.
GRACE_SECONDS = 0.5  # After the warm-up, before missing feedback is a fault.

DEAD = Wording(
    "the amplifier does not come on; check its power, its fuse and the relay",
    "功放没有启动，请检查功放电源、保险丝和继电器",
)


class Amplifier:
    """The lease ends on a thread of its own, so the relay drops whatever becomes of the audio thread."""

    def __init__(self, relay: Switch | None, feedback: Contact | None, warm_up: float) -> None:
        self.relay, self.feedback, self.warm_up = relay, feedback, warm_up
        self.ready_at = 0.0  # When it has warmed up, by time.monotonic().
        self._until: float | None = None  # The end of the lease, while it is on.
        self._relay_trouble: Wording | None = None
        self._feedback_trouble: Wording | None = None
        self._closed = False
        self._lock = threading.Condition()
        self._thread = threading.Thread(target=self._expire, name="amplifier", daemon=True)

    @property
    def trouble(self) -> Wording | None:
        return self._relay_trouble or self._feedback_trouble

    @property
    def in_doubt(self) -> bool:
        """Whether it was found dead, and only switching it on can show that it has been mended."""
        return bool(self.relay) and self._feedback_trouble == DEAD

    def start(self) -> None:
        self._thread.start()

    def hold(self) -> None:
        """Switch on if need be, and renew the lease. Never raises: the warning is tried regardless."""
        with self._lock:
            if self._closed:
                return
            now = time.monotonic()
            if self._until is None:
                self._switch(True)
                self.ready_at = now + self.warm_up
                self._lock.notify()
            self._until = now + LEASE_SECONDS

    def listen(self) -> bool:
        """Read the feedback while the amplifier is meant to be on. False means too early to tell."""
        if not self.feedback:
            return True
        try:
            if self.feedback.active():
                self._feedback_trouble = None
            elif time.monotonic() < self.ready_at + GRACE_SECONDS:
                return False
            else:
                self._feedback_trouble = DEAD
        except DeviceError as error:
            self._feedback_trouble = error.wording
        return True

    def check(self) -> None:
        """Claim the lines and test what can be tested without switching on."""
        with self._lock:
            self._switch(self._until is not None)
        if not self.relay:
            self.listen()
        elif self.feedback and not self.in_doubt:
            try:
                self.feedback.active()
                self._feedback_trouble = None
            except DeviceError as error:
                self._feedback_trouble = error.wording

    def close(self) -> None:
        with self._lock:
            self._closed, self._until = True, None
            self._lock.notify()
            for line in self.relay, self.feedback:
                if line:
                    line.close()

    def _expire(self) -> None:
        with self._lock:
            while not self._closed:
                if self._until is None:
                    self._lock.wait()
                elif (left := self._until - time.monotonic()) > 0:
                    self._lock.wait(left)
                else:
                    self._until = None
                    self._switch(False)

    def _switch(self, on: bool) -> None:
        try:
            if self.relay and not self._closed:
                self.relay.set(on)
            self._relay_trouble = None
        except DeviceError as error:
            self._relay_trouble = error.wording

"""The one sample format, 16 kHz mono S16LE (Hubei B.5), and what a device that plays it must do."""

from array import array
from typing import Protocol

RATE = 16000
WIDTH = 2
PERIOD_SECONDS = 0.02
PERIOD_FRAMES = round(RATE * PERIOD_SECONDS)
PERIOD_BYTES = PERIOD_FRAMES * WIDTH
AUDIBLE = 100  # The smallest sample that counts as sound: -50 dBFS.


class PcmDevice(Protocol):
    """One thread uses it. It opens on first use, and again after any failure."""

    name: str
    lag: float  # The seconds of sound that it can hold before it has played them.

    def write(self, pcm: bytes) -> None:
        """Queue a period or a few, waiting for room. Raises `DeviceError`."""

    def stop(self) -> None:
        """Discard what is queued, and stand ready for the next sound. Never raises."""

    def close(self) -> None: ...


def duration(pcm: bytes) -> float:
    return len(pcm) / WIDTH / RATE


def size(seconds: float) -> int:
    """The bytes that last `seconds`."""
    return max(round(seconds * RATE), 0) * WIDTH


def silence(seconds: float) -> bytes:
    return bytes(size(seconds))


def onset(pcm: bytes) -> int | None:
    """The offset in bytes of the first audible sample."""
    samples = memoryview(pcm).cast("h")
    return next((index * WIDTH for index, sample in enumerate(samples) if abs(sample) >= AUDIBLE), None)


def scaled(pcm: bytes, percent: int) -> bytes:
    if percent >= 100:
        return pcm
    return array("h", [sample * percent // 100 for sample in memoryview(pcm).cast("h")]).tobytes()

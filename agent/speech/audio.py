"""Signal processing in plain Python, for numpy would double the size of the syllable voice."""

import math
from array import array
from collections.abc import Sequence
from operator import mul

RATE = 16000
FRAME = RATE // 100

Samples = Sequence[float]


def silence(seconds: float) -> bytes:
    return bytes(2 * int(seconds * RATE))


def from_pcm(pcm: bytes) -> Samples:
    return array("h", pcm)


def to_pcm(samples: Samples) -> bytes:
    return array("h", map(int, samples)).tobytes()


def levels(samples: Samples) -> list[float]:
    """The RMS of each 10 ms."""
    return [math.hypot(*samples[at : at + FRAME]) / FRAME**0.5 for at in range(0, len(samples), FRAME)]


def trimmed(samples: Samples, floor: float = 0.01) -> Samples:
    """Without the ends that are quieter than `floor` times the loudest part."""
    loudness = levels(samples)
    least = floor * max(loudness, default=0)
    heard = [frame for frame, level in enumerate(loudness) if level > least]
    return samples[heard[0] * FRAME : (heard[-1] + 1) * FRAME] if heard else []


def levelled(samples: Samples) -> Samples:
    gain = 29000 / (max(map(abs, samples), default=0) or 1)
    return [gain * sample for sample in samples]


def for_horn(samples: Samples) -> bytes:
    return to_pcm(levelled(samples))

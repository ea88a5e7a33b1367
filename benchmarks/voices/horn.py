"""A village horn heard from afar: a narrow band, an echo from a wall, and noise."""

import numpy as np
from numpy.typing import NDArray

from agent.speech.audio import FRAME, RATE

BAND_HZ = 300, 3400
ECHO_SECONDS, ECHO_DB = 0.18, -9
SNR_DB = 10

Wave = NDArray[np.float32]


def clean(pcm: bytes) -> Wave:
    return np.pad(np.frombuffer(pcm, "<i2") / 32768, RATE // 4).astype(np.float32)


def through_horn(pcm: bytes, seed: int) -> Wave:
    """The noise is set against the speech alone, so that a voice gains nothing by long pauses."""
    wave = clean(pcm)
    hertz = np.fft.rfftfreq(len(wave), 1 / RATE).clip(1)
    band = ((1 + (BAND_HZ[0] / hertz) ** 8) * (1 + (hertz / BAND_HZ[1]) ** 8)) ** -0.5  # Fourth order.
    direct = np.fft.irfft(np.fft.rfft(wave) * band, len(wave))
    heard = direct + 10 ** (ECHO_DB / 20) * np.roll(direct, int(ECHO_SECONDS * RATE))
    power = (heard[: len(heard) // FRAME * FRAME].reshape(-1, FRAME) ** 2).mean(axis=1)
    speech = power[power > power.max() / 1e4].mean()
    heard += np.random.default_rng(seed).normal(0, (speech / 10 ** (SNR_DB / 10)) ** 0.5, len(heard))
    return (0.9 * heard / np.abs(heard).max()).astype(np.float32)

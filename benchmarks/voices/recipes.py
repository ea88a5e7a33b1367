"""The phrases of which no plain reading was heard right, put together from pieces of Kokoro's readings.

A piece runs from one stop or affricate to the next. Each is levelled by itself, so that a low third tone is
as loud as its neighbours. A short silence follows it, without which 有感 is heard as 勇敢. The figures were
chosen by the recogniser, with noise other than the benchmark's.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from agent.speech import audio
from agent.speech.phrases import Phrase
from benchmarks.voices.horn import Wave
from benchmarks.voices.kokoro import Kokoro
from drivers.speaker.pcm import RATE, silence

GRAIN, LEEWAY = 400, 100  # Samples.


@dataclass(frozen=True)
class Reading:
    phrase: Phrase
    speaker: str
    toned: bool
    speed: float = 0.8


@dataclass(frozen=True)
class Piece:
    reading: Reading
    number: int
    gap_ms: int  # The silence after it.
    stretch: float = 1.15
    compression: float = 0.8
    attack_ms: int = 0  # It fades in, for compression can make a consonant too loud to be known.


RED = Reading(Phrase.QUAKE_RED, "zm_yunjian", toned=False)
ORANGE = Reading(Phrase.QUAKE_ORANGE, "zf_xiaoxiao", toned=False)
ORANGE_START = Reading(Phrase.QUAKE_RED, "zf_xiaoxiao", toned=True, speed=0.92)
ORANGE_END = Reading(Phrase.QUAKE_RED, "zf_xiaoxiao", toned=False)
YELLOW = Reading(Phrase.QUAKE_YELLOW, "zm_yunjian", toned=False)
DRILL = Reading(Phrase.DRILL_AFTER, "zm_yunjian", toned=True)
CLEAR = Reading(Phrase.ALL_CLEAR, "zm_yunjian", toned=True)
RECIPES = {
    Phrase.QUAKE_RED: (
        Piece(RED, 0, 20),  # 地
        Piece(RED, 1, 200),  # 震
        Piece(RED, 2, 30, attack_ms=40),  # 紧
        Piece(RED, 3, 50, attack_ms=25),  # 急
        Piece(RED, 4, 0, stretch=1.35),  # 避险
    ),
    Phrase.QUAKE_ORANGE: (
        Piece(ORANGE_START, 0, 30),  # 地
        Piece(ORANGE, 1, 200),  # 震
        Piece(ORANGE, 2, 50, compression=0.7, attack_ms=50),  # 请
        Piece(ORANGE_END, 4, 0, compression=0.95),  # 避险
    ),
    Phrase.QUAKE_YELLOW: (
        Piece(YELLOW, 0, 80, stretch=1),  # 有
        Piece(YELLOW, 1, 10, stretch=1.6, compression=0.5, attack_ms=60),  # 感
        Piece(YELLOW, 2, 20),  # 地
        Piece(YELLOW, 3, 200),  # 震
        Piece(YELLOW, 4, 0),  # 注意防范
    ),
    Phrase.DRILL_AFTER: tuple(
        Piece(DRILL, n, gap, compression=0.75) for n, gap in enumerate((200, 40, 40, 0))
    ),
    # It ends with the pause of its colon, for the voice goes straight on.
    Phrase.ALL_CLEAR: tuple(Piece(CLEAR, n, gap, stretch=1.3) for n, gap in enumerate((30, 30, 30, 300))),
}


def assembled(kokoro: Kokoro, phrase: Phrase) -> bytes:
    return b"".join(_shaped(_read(kokoro, piece.reading)[piece.number], piece) for piece in RECIPES[phrase])


def treated(wave: Wave, stretch: float, compression: float) -> bytes:
    return audio.for_horn(audio.trimmed((32768 * _stretched(wave, stretch)).tolist()), compression)


@cache
def _read(kokoro: Kokoro, reading: Reading) -> list[Wave]:
    text = reading.phrase.value.rstrip("。：")
    return kokoro.read_in_pieces(text, reading.speaker, reading.speed, reading.toned)


def _shaped(wave: Wave, piece: Piece) -> bytes:
    samples = np.frombuffer(treated(wave, piece.stretch, piece.compression), "<i2")
    attack = np.minimum(np.arange(1, len(samples) + 1) / (piece.attack_ms * RATE // 1000 + 1), 1)
    return (samples * attack).astype("<i2").tobytes() + silence(piece.gap_ms / 1000)


def _stretched(wave: Wave, factor: float) -> Wave:
    """Longer at the same pitch, by overlapping grains that are shifted to match (WSOLA)."""
    wave, hop, taken = np.pad(wave, 2 * GRAIN), GRAIN // 2, 0
    longer = np.zeros(int(len(wave) * factor) + GRAIN, np.float32)
    for at in range(0, int((len(wave) - 2 * GRAIN) * factor), hop):
        first = max(int(at / factor) - LEEWAY, 0)
        likeness = np.correlate(wave[first : first + GRAIN + 2 * LEEWAY], wave[taken + hop :][:GRAIN])
        taken = first + likeness.argmax()
        longer[at : at + GRAIN] += wave[taken : taken + GRAIN] * np.hanning(GRAIN)
    return longer

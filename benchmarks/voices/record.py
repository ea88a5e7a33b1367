"""Records the fixed phrases in `agent/speech/sounds`: `python -m benchmarks.voices.record [NAME ...]`.

The hardest phrases follow `recipes`. Kokoro reads any other in one way after another, until the recogniser
hears it right both clean and through the horn. The horn's noise is not that of the benchmark. Kokoro comes
from Hugging Face, and its speakers by npm.
"""

import argparse
import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np

from agent.files import store
from agent.speech import audio
from agent.speech.phrases import SHIPPED, Phrase, shipped
from agent.speech.recordings import as_wav
from benchmarks.voices import CACHE
from benchmarks.voices.fixed import GROUPS, as_played, hear
from benchmarks.voices.horn import Wave, clean, through_horn
from benchmarks.voices.kokoro import Kokoro
from benchmarks.voices.recipes import RECIPES, assembled, treated
from benchmarks.voices.recogniser import Recogniser

SPEAKERS = "zm_yunjian", "zf_xiaoxiao", "zm_yunxi", "zm_yunyang"  # Of its eight, those heard best.
SPEEDS = 0.8, 0.9, 0.75, 0.85, 1.0
TREATMENTS = (1.15, 0.9), (1.3, 0.8)  # Stretch and compression.
PAUSE = 1600  # Samples.
SEEDS = 1001, 1002


def readings(kokoro: Kokoro, phrases: list[Phrase]) -> Iterator[tuple[str, list[Wave]]]:
    texts = [phrase.value.rstrip("。") for phrase in phrases]
    for speed, speaker in itertools.product(SPEEDS, SPEAKERS):
        name = f"{speaker} at {speed}"
        if phrases[1:]:
            yield name, kokoro.read_apart("，".join(texts) + "，", speaker, speed)
            continue
        yield name, [kokoro.read(f"{texts[0]}！", speaker, speed)]
        # It runs straight on at a comma, and fills a longer pause with a grunt.
        clauses = (kokoro.read(f"{clause}！", speaker, speed) for clause in texts[0].split("，"))
        apart = (np.pad(audio.trimmed(wave.tolist()), (0, PAUSE)) for wave in clauses)
        yield f"{name}, a clause at a time", [np.concatenate(list(apart))]


def takes(kokoro: Kokoro, phrases: list[Phrase]) -> Iterator[tuple[str, list[bytes]]]:
    """A recipe's one take, or else the present recording first, so that only a better one replaces it."""
    if phrases[0] in RECIPES:
        yield "by its recipe", [assembled(kokoro, phrases[0])]
        return
    if set(phrases) <= set(present := shipped()):
        yield "the present recording", [present[phrase] for phrase in phrases]
    for name, waves in readings(kokoro, phrases):
        for stretch, compression in TREATMENTS:
            sounds = [treated(wave, stretch, compression) for wave in waves]
            if all(map(Phrase.fits, phrases, sounds)):
                yield f"{name}, stretched by {stretch}", sounds


def record(kokoro: Kokoro, recogniser: Recogniser, phrases: list[Phrase], most: int | None) -> bool:
    """Keep the take with the fewest syllables misheard, and stop at one with none."""
    fewest = math.inf
    for name, sounds in itertools.islice(takes(kokoro, phrases), most):
        pcm, wrong = as_played(sounds), 0
        for wave in through_horn(pcm, SEEDS[0]), clean(pcm), through_horn(pcm, SEEDS[1]):
            if (wrong := wrong + hear(recogniser, phrases, wave)[0]) >= fewest:
                break
        else:
            fewest = wrong
            print(f"{phrases[0].value} {name}: {wrong} wrong in three hearings", flush=True)
            for phrase, sound in zip(phrases, sounds, strict=True):
                store(phrase.file, as_wav(sound))
        if not fewest:
            break
    return not fewest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(GROUPS)}")
    parser.add_argument("--takes", type=int, metavar="N", help="try no more than this many of each")
    args = parser.parse_args()
    names = args.names or GROUPS
    if unknown := set(names) - set(GROUPS):
        parser.error(f"no such phrase: {', '.join(unknown)}")
    SHIPPED.mkdir(exist_ok=True)
    kokoro, recogniser = Kokoro(CACHE / "kokoro"), Recogniser(CACHE / "recogniser")
    failed = [name for name in names if not record(kokoro, recogniser, GROUPS[name], args.takes)]
    print(f"No take was heard right of: {', '.join(failed)}" if failed else "Every phrase was heard right")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())

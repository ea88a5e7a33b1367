"""How soon a warning's advice comes, and how well a recogniser hears each voice: `make bench-voice`."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from agent.config.voice import VoiceSettings
from agent.speech import sherpa, weights
from agent.speech.audio import PAUSE_SECONDS
from agent.speech.client import Speech
from agent.speech.normalise import clauses, normalise
from agent.speech.phrases import shipped
from agent.speech.pinyin import Lexicon
from agent.speech.recordings import decode
from agent.speech.syllables import SyllableVoice, recordings
from benchmarks.usage import cpu_seconds, family, peak_mib
from benchmarks.voices import CACHE, advice, fixed
from benchmarks.voices.horn import clean, through_horn
from benchmarks.voices.recogniser import Recogniser
from drivers.speaker.pcm import duration, silence
from tests.support import SHARED

TARGETS = {"syllables": (7, 20)}  # Per cent of syllables, clean and through the horn.
PARTS = "advice", "phrases", "untreated", "syllables", "neural", "sherpa"
TEXTS = SHARED / "data/warning-texts.jsonl"


@dataclass
class Reading:
    """What a voice made of some texts, and what it cost."""

    sounds: list[bytes]
    cost: str = ""


def untreated(texts: list[str]) -> Reading:
    """The baseline: the same recordings end to end, with the same pauses."""
    lexicon, folder = Lexicon({}), VoiceSettings().syllables

    def nearest(syllable: str) -> bytes:
        paths = recordings(folder, syllable)
        return paths.get(syllable[-1], next(iter(paths.values()))).read_bytes()

    def join(clause: str) -> bytes:
        files = map(nearest, lexicon.pinyin(clause))
        pause = silence(PAUSE_SECONDS.get(clause[-1], 0))
        return b"".join(pcm for file in files for pcm in decode(file)) + pause

    return Reading([b"".join(map(join, clauses(normalise(text)))) for text in texts])


def spoken(settings: VoiceSettings, texts: list[str]) -> Reading:
    with Speech.once(settings) as speech:
        sounds = [b"".join(iter(speech.say(text).read, b"")) for text in texts]  # type: ignore[arg-type]
        if speech.caveat.trouble:
            sys.exit(speech.caveat.trouble.en)
        cpu, peak = _worker_usage()
    return Reading(sounds, f"{cpu / sum(map(duration, sounds)):.3f} CPU s per s, peak {peak:.0f} MiB")


def _worker_usage() -> tuple[float, float]:
    """The CPU seconds and peak MiB of this process's one child."""
    _, worker = family(os.getpid())
    return cpu_seconds(worker), peak_mib(worker)


def score(name: str, reading: Reading, texts: list[str], recogniser: Recogniser, verbose: bool) -> bool:
    sentences = list(zip(texts, reading.sounds, strict=True))
    rates = []
    for channel in (lambda pcm, _: clean(pcm)), through_horn:
        wrong = said = 0
        for seed, (text, pcm) in enumerate(sentences):
            heard = recogniser.hear(channel(pcm, seed))
            errors, length = recogniser.errors(text, heard)
            wrong, said = wrong + errors, said + length
            if verbose:
                print(f"  {errors:2} {text} {heard}", flush=True)
        rates.append(100 * wrong / said)
    pace = said / sum(duration(pcm) for _, pcm in sentences)
    print(f"{name:10} clean {rates[0]:4.1f}%  horn {rates[1]:4.1f}%  {pace:.1f} syllables/s  {reading.cost}")
    met = True
    if name in TARGETS:
        met = rates[0] <= TARGETS[name][0] and rates[1] <= TARGETS[name][1]
        print(f"{'':10} targets {TARGETS[name][0]}% and {TARGETS[name][1]}%: {'met' if met else 'MISSED'}")
    return met


def timer() -> Callable[[str], float]:
    """The seconds that the default voice takes over a text, without its last pause."""
    voice = SyllableVoice(VoiceSettings().syllables, Lexicon({}), pace=1)

    @cache
    def seconds(clause: str) -> float:
        return sum(map(duration, voice.speak(clause))) + PAUSE_SECONDS.get(clause[-1], 0)

    return lambda text: sum(map(seconds, clauses(normalise(text))))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--sentences", choices=("held-out", "tuning"), default="held-out")
    parser.add_argument("--texts", type=Path, default=TEXTS, help="published warnings, as lines of JSON")
    parser.add_argument("--neural", type=Path, default=CACHE / "neural", help="the folder of `dalaba voice`")
    parser.add_argument(
        "--sherpa", type=Path, default=CACHE / "sherpa", help="that of `dalaba voice --model`"
    )
    parser.add_argument("--command", nargs="+", help="score this program instead, as [voice] command")
    parser.add_argument("--verbose", action="store_true", help="show every transcript")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    voices: dict[str, Callable[[list[str]], Reading]] = {
        "untreated": untreated,
        "syllables": partial(spoken, VoiceSettings()),
        "neural": partial(spoken, VoiceSettings(neural=args.neural)),
        "sherpa": partial(spoken, VoiceSettings(sherpa=args.sherpa)),
        "command": partial(spoken, VoiceSettings(command=tuple(args.command or ()))),
    }
    needs = {
        "advice": (args.texts, "give --texts"),
        "neural": (args.neural / weights.MANIFEST, f"run: dalaba voice {args.neural}"),
        "sherpa": (args.sherpa / sherpa.MANIFEST, f"run: dalaba voice {args.sherpa} --model DOWNLOAD"),
    }
    texts = (Path(__file__).parent / "voices" / f"{args.sentences}.txt").read_text("utf-8").split()
    print(f"A voice's score is Whisper base's toneless syllable error on {len(texts)} {args.sentences} lines")
    recogniser, met = Recogniser(CACHE / "recogniser"), True
    for name in ["command"] if args.command else args.parts or PARTS:
        if name in needs and not needs[name][0].exists():
            print(f"{name:10} not scored; {needs[name][1]}")
        elif name == "advice":
            met &= advice.report(args.texts, timer())
        elif name == "phrases":
            met &= fixed.report(recogniser, shipped())
        else:
            met &= score(name, voices[name](texts), texts, recogniser, args.verbose)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

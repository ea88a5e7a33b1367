"""The voice that is always there, made from the recorded syllables of Debian's gcin-voice.

The speaker's first tones are clear and steady, while his third tones creak and lose their endings, and
some tones he never recorded. So each syllable is taken from its steadiest recording and given its tone here.
"""

import re
from collections.abc import Generator
from functools import lru_cache
from pathlib import Path

from agent.speech import audio
from agent.speech.audio import PAUSE_SECONDS
from agent.speech.pinyin import Lexicon, split, spoken
from agent.speech.pitch import Syllable
from agent.speech.recordings import decode
from drivers.base import Problem
from drivers.speaker.pcm import silence

CONTOURS = {  # In hertz: a wider range than the speaker's own.
    "1": (168, 168, 166),
    "2": (115, 115, 140, 178),
    "3": (112, 95, 85, 85),
    "4": (195, 175, 130, 95),
    "5": (125, 110),
}
FULL_THIRD = 112, 92, 85, 95, 115  # Only before a pause does a third tone rise again.
SECONDS, NEUTRAL, LAST = 0.25, 0.65, 1.3  # A vowel's length, and its factor with no tone or before a pause.
DELIBERATE = 0.8  # The pace of the earthquake words, which a listener gets with no context.
FEWEST_PULSES = 12

_INITIALS = {
    "b": "ㄅ", "p": "ㄆ", "m": "ㄇ", "f": "ㄈ", "d": "ㄉ", "t": "ㄊ", "n": "ㄋ", "l": "ㄌ", "g": "ㄍ",
    "k": "ㄎ", "h": "ㄏ", "j": "ㄐ", "q": "ㄑ", "x": "ㄒ", "zh": "ㄓ", "ch": "ㄔ", "sh": "ㄕ", "r": "ㄖ",
    "z": "ㄗ", "c": "ㄘ", "s": "ㄙ",
}  # fmt: skip
_RHYMES = {
    "a": "ㄚ", "o": "ㄛ", "e": "ㄜ", "ai": "ㄞ", "ei": "ㄟ", "ao": "ㄠ", "ou": "ㄡ", "an": "ㄢ", "en": "ㄣ",
    "ang": "ㄤ", "eng": "ㄥ", "er": "ㄦ",
}  # fmt: skip
_MEDIALS = {"i": "ㄧ", "u": "ㄨ", "v": "ㄩ"}
_FINALS = {
    **{medial + rhyme: a + b for medial, a in _MEDIALS.items() for rhyme, b in _RHYMES.items()},
    **_RHYMES,
    **_MEDIALS,
    "ie": "ㄧㄝ", "ve": "ㄩㄝ", "in": "ㄧㄣ", "vn": "ㄩㄣ", "ing": "ㄧㄥ", "ong": "ㄨㄥ", "iong": "ㄩㄥ",
}  # fmt: skip
_UNRECORDED = {  # And the nearest that he did record.
    "ei": "ye", "lia": "la", "lo": "luo", "nen": "neng", "nou": "lou", "den": "deng", "chua": "zhua",
    "chuai": "shuai", "biang": "bian",
}  # fmt: skip
_SUFFIXES = {"1": "", "2": "2", "4": "4", "3": "3", "5": "1"}


class SyllableVoice:
    def __init__(self, folder: Path, lexicon: Lexicon, pace: float) -> None:
        self._folder, self._lexicon, self._pace = folder, lexicon, pace
        self._sound = lru_cache(256)(self._make)
        if not recordings(folder, "a1"):
            raise Problem(
                f"{folder} has no recordings; run: sudo apt install gcin-voice",
                f"{folder} 中没有语音库，请运行：sudo apt install gcin-voice",
            )

    def speak(self, clause: str) -> Generator[bytes, None, None]:
        for rest, breath in re.findall("([、，]?)([^、，]+)", clause):
            if rest:
                yield silence(PAUSE_SECONDS[rest])
            pace = self._pace * (DELIBERATE if "地震" in breath or "避险" in breath else 1)
            syllables = spoken(self._lexicon.pinyin(breath))
            for count, syllable in enumerate(syllables, 1):
                yield self._sound(syllable, count == len(syllables), pace)

    def _make(self, syllable: str, last: bool, pace: float) -> bytes:
        tone = syllable[-1]
        contour = FULL_THIRD if last and tone == "3" else CONTOURS[tone]
        seconds = SECONDS * (NEUTRAL if tone == "5" else 1) * (LAST if last else 1) / pace
        paths = recordings(self._folder, syllable) or recordings(self._folder, "mou3")  # 某
        for recorded, path in paths.items():
            if recorded not in "12" and tone in paths:
                break  # With no steady recording, the one in the right tone is best left alone.
            if len((source := _read(path)).pulses) >= FEWEST_PULSES:
                return audio.for_horn(source.intoned(contour, seconds))
        return audio.for_horn(_read(paths.get(tone, path)).as_recorded())


def recordings(folder: Path, syllable: str) -> dict[str, Path]:
    """The files of a syllable by their tone, the steadiest first. Their folders are named in bopomofo."""
    initial, final, _ = split(_UNRECORDED.get(syllable[:-1], syllable[:-1]) + syllable[-1])
    name = _INITIALS.get(initial, "")
    if not (final == "i" and initial in ("zh", "ch", "sh", "r", "z", "c", "s")):
        name += _FINALS.get(final, "?")
    paths = {tone: folder / (name + suffix) / "3.ogg" for tone, suffix in _SUFFIXES.items()}
    return {tone: path for tone, path in paths.items() if path.is_file()}


def _read(path: Path) -> Syllable:
    return Syllable(audio.from_pcm(b"".join(decode(path.read_bytes()))))

"""The voice that is always there, made from the recorded syllables of Debian's gcin-voice.

The speaker's first tones are clear and steady, while his third tones creak and lose their endings, and
some tones he never recorded. So each syllable is taken from its steadiest recording and given its tone here.

The recordings are cut so close that a stop has no silence before it, and 请 is heard as 醒; and his f is so
faint that 发 is heard as 八; and his r hisses, so that 容 is heard as 从. So the consonants are mended too.
"""

import math
from collections.abc import Generator
from functools import cached_property, lru_cache
from itertools import accumulate, chain
from pathlib import Path

from agent.speech import audio
from agent.speech.audio import FRAME, Samples
from agent.speech.pinyin import Lexicon, split, spoken
from agent.speech.pitch import Syllable
from agent.speech.recordings import decode
from drivers.base import Problem
from drivers.speaker.pcm import RATE, silence

CONTOURS = {  # In hertz: a wider range than the speaker's own.
    "1": (168, 168, 166),
    "2": (115, 115, 140, 178),
    "3": (112, 95, 85, 85),
    "4": (195, 175, 130, 95),
    "5": (125, 110),
}
FULL_THIRD = 112, 92, 85, 95, 115  # Only before a pause does a third tone rise again.
SECONDS, NEUTRAL, LAST = 0.244, 0.65, 1.3  # A vowel's length, and its factor with no tone or before a pause.
FEWEST_PULSES = 12
# Chosen on benchmarks/voices/tuning.txt.
CLOSURE_SECONDS, WORD_GAP_SECONDS = 0.04, 0.04
CONSONANT_GAIN, COMPRESSION = 1.8, 0.7
HISS, HISS_LEVEL = slice(200, 1700), 0.2  # His one good f, in the recording of feng1; and beside the vowel.
CLEAREST = {  # The tone whose recording is heard best, where that is not the steadiest.
    **dict.fromkeys(("an", "da", "fa", "feng", "guo", "min", "qiang", "qu", "ti", "ying", "you", "yu"), "2"),
    **dict.fromkeys(("fan", "ji", "zhen", "zhi"), "4"),
    "lu": "3",
}

_STOPS = "b", "p", "d", "t", "g", "k", "j", "q", "z", "c", "zh", "ch"
_VOICELESS = *_STOPS, "h", "x", "s", "sh"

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
        for rest, words in self._lexicon.breaths(clause):
            yield rest
            syllables, ends = spoken(list(chain(*words))), set(accumulate(map(len, words[:-1])))
            for count, syllable in enumerate(syllables, 1):
                gap = silence(WORD_GAP_SECONDS / self._pace if count in ends else 0)
                yield self._sound(syllable, count == len(syllables)) + gap

    def _make(self, syllable: str, last: bool) -> bytes:
        initial, _, tone = split(syllable)
        contour = FULL_THIRD if last and tone == "3" else CONTOURS[tone]
        seconds = SECONDS * (NEUTRAL if tone == "5" else 1) * (LAST if last else 1) / self._pace
        # He says feng as fong, and 风 is heard as 方. Its f is made anew, so the rest can come from beng.
        nearest = syllable.replace("feng", "beng")
        paths = recordings(self._folder, nearest) or recordings(self._folder, "mou3")  # 某
        clearest = CLEAREST.get(syllable[:-1])
        for recorded, path in sorted(paths.items(), key=lambda each: each[0] != clearest):
            if recorded not in ("1", "2", clearest) and tone in paths:
                break  # With no steady recording, the one in the right tone is best left alone.
            if len((source := _read(path)).pulses) >= FEWEST_PULSES:
                return self._articulated(initial, source.intoned(contour, seconds), source.onset)
        return self._articulated(initial, _read(paths.get(tone, path)).as_recorded(), 0)

    def _articulated(self, initial: str, sound: Samples, onset: int) -> bytes:
        """`onset` is where the voice begins."""
        if initial == "f":
            vowel = sound[max(onset - FRAME, 0) :]
            gain = HISS_LEVEL * _rms(vowel[: RATE // 8])
            sound = [*(gain * sample for sample in self._hiss), *vowel]
        elif initial in _VOICELESS:
            end = max(onset - FRAME // 2, 0)
            sound = [*(CONSONANT_GAIN * sample for sample in sound[:end]), *sound[end:]]
        elif initial == "r":
            sound = sound[max(onset - 2 * FRAME, 0) :]
        closure = [0.0] * int(CLOSURE_SECONDS * RATE) if initial in _STOPS else []
        return audio.for_horn([*closure, *sound], COMPRESSION)

    @cached_property
    def _hiss(self) -> Samples:
        hiss = _read(recordings(self._folder, "feng1")["1"]).as_recorded()[HISS]
        level = _rms(hiss)
        return [sample / level * min(at / (3 * FRAME), 1) for at, sample in enumerate(hiss)]


def recordings(folder: Path, syllable: str) -> dict[str, Path]:
    """The files of a syllable by their tone, the steadiest first. Their folders are named in bopomofo."""
    initial, final, _ = split(_UNRECORDED.get(syllable[:-1], syllable[:-1]) + syllable[-1])
    name = _INITIALS.get(initial, "")
    if not (final == "i" and initial in ("zh", "ch", "sh", "r", "z", "c", "s")):
        name += _FINALS.get(final, "?")
    paths = {tone: folder / (name + suffix) / "3.ogg" for tone, suffix in _SUFFIXES.items()}
    return {tone: path for tone, path in paths.items() if path.is_file()}


def _rms(samples: Samples) -> float:
    return math.hypot(*samples) / math.sqrt(len(samples))


def _read(path: Path) -> Syllable:
    return Syllable(audio.from_pcm(b"".join(decode(path.read_bytes()))))

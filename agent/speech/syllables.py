"""The voice that is always there: recorded syllables from Debian's gcin-voice, joined."""

from collections.abc import Generator
from functools import lru_cache
from pathlib import Path

import miniaudio

from agent.speech import audio
from agent.speech.pinyin import Lexicon, split, spoken
from drivers.base import Problem

_INITIALS = dict(
    zip(
        "b p m f d t n l g k h j q x zh ch sh r z c s".split(),
        "ㄅㄆㄇㄈㄉㄊㄋㄌㄍㄎㄏㄐㄑㄒㄓㄔㄕㄖㄗㄘㄙ",
        strict=True,
    )
)
_RHYMES = dict(zip("a o e ai ei ao ou an en ang eng er".split(), "ㄚㄛㄜㄞㄟㄠㄡㄢㄣㄤㄥㄦ", strict=True))
_MEDIALS = {"i": "ㄧ", "u": "ㄨ", "v": "ㄩ"}
_FINALS = {
    **{medial + rhyme: a + b for medial, a in _MEDIALS.items() for rhyme, b in _RHYMES.items()},
    **_RHYMES,
    **_MEDIALS,
    "ie": "ㄧㄝ", "ve": "ㄩㄝ", "in": "ㄧㄣ", "vn": "ㄩㄣ", "ing": "ㄧㄥ", "ong": "ㄨㄥ", "iong": "ㄩㄥ",
}  # fmt: skip
_SUFFIXES = {"1": "", "2": "2", "3": "3", "4": "4", "5": "1"}
_NEAREST = {"1": "12435", "2": "21345", "3": "32415", "4": "41325", "5": "54132"}


class SyllableVoice:
    def __init__(self, folder: Path, lexicon: Lexicon, pace: float) -> None:
        self._folder, self._lexicon, self._pace = folder, lexicon, pace
        self._sound = lru_cache(256)(self._prepare)
        if not self._recording("a1"):
            raise Problem(
                f"no voice is installed in {folder}; run: sudo apt install gcin-voice",
                f"{folder} 中没有语音库，请运行 sudo apt install gcin-voice",
            )

    def speak(self, clause: str) -> Generator[bytes, None, None]:
        for syllable in spoken(self._lexicon.pinyin(clause)):
            yield self._sound(syllable)

    def _recording(self, syllable: str) -> Path | None:
        initial, final, tone = split(syllable)
        name = _INITIALS.get(initial, "")
        if not (final == "i" and initial in ("zh", "ch", "sh", "r", "z", "c", "s")):
            name += _FINALS.get(final, "?")
        paths = (self._folder / (name + _SUFFIXES[near]) / "3.ogg" for near in _NEAREST[tone])
        return next((path for path in paths if path.is_file()), None)

    def _prepare(self, syllable: str) -> bytes:
        path = self._recording(syllable) or self._recording("mou3")
        assert path
        return audio.to_pcm(
            audio.levelled(miniaudio.decode(path.read_bytes(), nchannels=1, sample_rate=audio.RATE).samples)
        )

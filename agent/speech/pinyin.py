"""Hanzi to pinyin with tone digits, by the longest word that matches.

The words are the operator's, then ours (`readings.txt`), then pypinyin's. Importing pypinyin costs 65 MB,
so its two JSON files are searched where they lie.
"""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from agent.speech.rules import PAUSES

_TONES = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0300": "4"}
_SPELLINGS = (
    ("^yu", "v"), ("^yi?", "i"), ("^wu?", "u"), ("(?<=[jqx])u", "v"), ("(?<=[ln])ue", "ve"),
    ("iu$", "iou"), ("ui$", "uei"), ("un$", "uen"),
)  # fmt: skip
_LETTERS = {
    "A": "ei1", "B": "bi4", "C": "xi1", "D": "di4", "E": "yi4", "F": "ai2 fu5", "G": "ji4", "H": "ai2 chi5",
    "I": "ai4", "J": "zhe4", "K": "kai1", "L": "ai2 le5", "M": "ai2 mu5", "N": "en1", "O": "ou1", "P": "pi4",
    "Q": "ke1 you1", "R": "a4 er5", "S": "ai2 si5", "T": "ti4", "U": "you1", "V": "wei1",
    "W": "da2 bu5 liu5", "X": "ai2 ke4 si5", "Y": "wai4", "Z": "zei2",
}  # fmt: skip


class Lexicon:
    def __init__(self, readings: Mapping[str, str]) -> None:
        spec = find_spec("pypinyin")
        assert spec and spec.origin
        self._phrases = Path(spec.origin).with_name("phrases_dict.json").read_bytes()
        self._characters = Path(spec.origin).with_name("pinyin_dict.json").read_bytes()
        self._own = shipped_readings() | {word: text.replace("ü", "v") for word, text in readings.items()}
        # These keep their first character even if it would end the word before: 吉林省|长春市.
        self._firm = {word for word in self._own if len(word) > 2 or word in readings}
        self._starting: defaultdict[str, str] = defaultdict(str)  # The words, by their first character.
        for found in re.finditer(rb'"([^"]+)":', self._phrases):
            word = found[1].decode()
            self._starting[word[0]] += f" {word}"
        for word in self._own:
            self._starting[word[0]] += f" {word}"
        self._syllables = lru_cache(2048)(self._look_up)

    def pinyin(self, text: str) -> list[str]:
        """The dictionary's tones for normalised text. Every character but a pause gets a sound."""
        return [syllable for word in self.words(text) for syllable in self._syllables(word)]

    def words(self, text: str) -> Iterator[str]:
        start = 0
        while start < len(text):
            word = self._longest(text, start)
            if word not in self._firm and len(word) > 1:
                following = self._longest(text, start + len(word) - 1)
                if following in self._firm and len(following) > 1:
                    word = self._longest(word[:-1], 0)
            yield word
            start += len(word)

    def _longest(self, text: str, start: int) -> str:
        words = self._starting.get(text[start], "").split()
        return max((word for word in words if text.startswith(word, start)), key=len, default=text[start])

    def _look_up(self, word: str) -> tuple[str, ...]:
        if own := self._own.get(word):
            return tuple(own.split())
        if len(word) > 1:
            return tuple(_numbered(choices[0]) for choices in _value(self._phrases, word))
        if word in PAUSES or word.isspace():
            return ()
        if choices := _value(self._characters, str(ord(word))):
            return (_numbered(choices.split(",")[0]),)
        unknown = "mou3" if unicodedata.name(word, "CJK").startswith("CJK") else "fu2 hao4"  # 某, 符号
        return tuple(_LETTERS.get(word.upper(), unknown).split())


def shipped_readings() -> dict[str, str]:
    lines = files(__package__).joinpath("readings.txt").read_text("utf-8").splitlines()
    return dict(line.split(" ", 1) for line in lines if line and not line.startswith("#"))


def spoken(syllables: list[str]) -> list[str]:
    """The syllables of one breath as they are said: a third tone rises before another."""
    return [
        f"{this[:-1]}2" if this[-1] == following[-1] == "3" else this
        for this, following in zip(syllables, [*syllables[1:], " "], strict=False)
    ]


def _value(table: bytes, key: str) -> Any:
    mark = f'"{key}":'.encode()
    if (start := table.find(mark)) < 0:
        return None
    start += len(mark)
    return json.JSONDecoder().raw_decode(table[start : start + 2000].decode(errors="ignore").lstrip())[0]


def _numbered(marked: str) -> str:
    """lǜ is lv4."""
    letters = unicodedata.normalize("NFD", marked).replace("u\u0308", "v")
    tone = next((_TONES[mark] for mark in letters if mark in _TONES), "5")
    return re.sub("[^a-z]", "", letters) + tone


def split(syllable: str) -> tuple[str, str, str]:
    """Initial, final and tone, with pinyin's abbreviations undone: you3 is ("", "iou", "3")."""
    sound, tone = syllable[:-1], syllable[-1]
    sound = {"n": "en", "ng": "en", "m": "mu", "hm": "hen", "hng": "heng", "yo": "you"}.get(sound, sound)
    for spelling, full in _SPELLINGS:
        sound = re.sub(spelling, full, sound)
    initial = re.match("[zcs]h|[^aeiouv]?", sound)
    assert initial
    return initial[0], sound[initial.end() :], tone

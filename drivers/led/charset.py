"""Fits any text to the cards' font, GB2312 and ASCII, so that none of it can act as a control code."""

import unicodedata
from functools import lru_cache

MISSING = "□"

_LOOKALIKES = {
    "\\": "＼",  # Begins Onbon's escape codes.
    "²": "^2",
    "³": "^3",
    "µ": "μ",
    "⩽": "≤",
    "⩾": "≥",
    "〜": "～",
    "∼": "～",
    "¥": "￥",
    **dict.fromkeys("‐‑‒–−", "-"),
    **dict.fromkeys("·•", "・"),  # Python's codec knows GB2312's dot and dash only by these code points.
    "—": "―",
}


def printable(text: str) -> str:
    """One line in which each character that the font lacks has become a lookalike, or `MISSING`."""
    return "".join(map(_printable, text))


def encode(text: str) -> bytes:
    return printable(text).encode("gb2312")


def cells(text: str) -> int:
    """How wide `text` is shown: 1 for each ASCII character, and 2 for any other."""
    return len(encode(text))


@lru_cache(maxsize=1024)
def _printable(character: str) -> str:
    if character in _LOOKALIKES:
        return _LOOKALIKES[character]
    if character.isspace():
        return " "
    category = unicodedata.category(character)
    if category in ("Cc", "Cf", "Mn"):  # Controls, invisible marks and accents.
        return ""
    if character.encode("gb2312", "ignore"):
        return character
    plain = unicodedata.normalize("NFKD", character)  # ㎜ is mm, and ñ is n with an accent.
    if plain == character or category == "No":  # But 1½ is not 11/2.
        return MISSING
    return printable(plain)

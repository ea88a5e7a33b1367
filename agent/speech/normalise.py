"""Rewrites a warning as it is read aloud: hanzi, Latin letters and Chinese punctuation.

Only quotation marks and invisible characters are dropped. What no rule knows is left for the voice.
"""

import re
import unicodedata

from agent.speech.numerals import NUMERALS, number
from agent.speech.rules import PAUSES, ROMAN, RULES, Match

LONGEST_CLAUSE = 28

_BREATHS = "、", f"(?<=[{NUMERALS}])[日分](?![钟之贝])", ".(?=发布|解除|[将和及并])", "[台区县 ]"
_ITEM = r"(?:(?<![^\n。；;，：！？ ])(?<!\d[，： ])|\((?=\d+\)))(\d\d?)([.、)])(?=(\d)?)"
_FOLDED = {"º": "°", "˚": "°", "∼": "~", "〜": "~", "−": "-", "─": "-", "∶": ":", "²": "²", "³": "³"}


def normalise(text: str) -> str:
    text = _number_lists("".join(map(_plain, text)))
    for pattern, replacement in RULES:
        text = re.sub(pattern, replacement, text, flags=re.ASCII)
    return text.strip().lstrip(PAUSES).rstrip("，")


def clauses(text: str) -> list[str]:
    """Cut normalised text where a speaker would breathe. Each clause keeps its closing mark."""
    found = []
    for clause in re.findall(f"[^{PAUSES}][^{PAUSES[1:]}]*[{PAUSES[1:]}]?", text):
        start = 0
        while len(clause) - start > LONGEST_CLAUSE:
            end = start + _breath(clause[start : start + LONGEST_CLAUSE - 2])
            found.append(clause[start:end])
            start = end
        found.append(clause[start:])
    return found


def _breath(words: str) -> int:
    """The best place to cut a long run: at a mark, else between two words, else anywhere."""
    for gap in _BREATHS:
        if ends := [found.end() for found in re.finditer(gap, words) if found.end() > 3]:
            return ends[-1]
    return len(words)


def _plain(char: str) -> str:
    """One spelling for each character: full-width, circled, Roman and other forms are folded."""
    if char in PAUSES or "一" <= char <= "鿿":
        return char
    if char in "\n\r\v\f\x85\u2028\u2029":
        return "\n"
    if char.isspace():
        return " "
    kind = unicodedata.category(char)
    if kind in ("Cc", "Cf", "Mn", "Me"):
        return ""
    if kind == "Nd":
        return str(int(char))
    if char in _FOLDED or kind == "Pd":
        return _FOLDED.get(char, "-")
    if "Ⅰ" <= char <= "ⅻ":
        return ROMAN[(ord(char) - ord("Ⅰ")) % 16 % 12]
    if kind == "No" and re.search("CIRCLED|PARENTHESIZED|FULL STOP", unicodedata.name(char, "")):
        return f"，第{number(str(int(unicodedata.numeric(char))))}，"
    folded = unicodedata.normalize("NFKC", char).replace("⁄", "/").replace("∕", "/")
    if "/" in folded and kind == "No":
        return f" {folded}"
    return unicodedata.normalize("NFD", folded)[0] if "À" <= char <= "ǿ" else folded


def _number_lists(text: str) -> str:
    """`2.` starts an item. Before a digit it does so only in its turn, for `2.5米` and `7、8级` do not."""
    following = None

    def item(found: Match) -> str:
        nonlocal following
        count, mark = int(found[1]), found[2]
        in_turn = (count, mark) == following and found.string[found.start() - 1] != "，"
        if found[3] and mark != ")" and not in_turn:
            return found[0]
        following = count + 1, mark
        return f"，第{number(found[1])}，"

    return re.sub(_ITEM, item, text)

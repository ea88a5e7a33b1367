"""Breaks Chinese text into lines, for the LED board and the fax."""

import re
from collections.abc import Callable, Iterator

# What is read as one: a number or a Latin word, or else one character, with the punctuation that clings.
_UNIT = re.compile(
    r"[（“‘《【(\[]{0,2}(?:[-+]?[A-Za-z0-9](?:[A-Za-z0-9]|[.:'](?=[A-Za-z0-9])){0,40}(?:[%℃]|°[CF]?)?|.)"
    r"[，。、；：！？）”’》】,.;:!?)\]]{0,3}"
)


def wrap(text: str, room: float, measure: Callable[[str], float]) -> Iterator[str]:
    """Yield lines no wider than `room`, losing only white space. 100 never becomes 10 and 0 if it can fit."""
    for paragraph in re.finditer(r"[^\r\n]+", text):
        line, used = "", 0.0
        for piece in _pieces(paragraph[0], room, measure):
            width = measure(piece)
            if line and used + width > room:
                yield line.rstrip()
                line, used = "", 0.0
            if not piece.isspace() or (line and not line[-1].isspace()):
                line, used = line + piece, used + width
        if line:
            yield line.rstrip()


def _pieces(paragraph: str, room: float, measure: Callable[[str], float]) -> Iterator[str]:
    for unit in _UNIT.finditer(paragraph):
        yield from (unit[0],) if measure(unit[0]) <= room else unit[0]

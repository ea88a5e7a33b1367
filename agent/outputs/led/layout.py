"""Sets a bulletin as still pages. A card never says when a scroll has ended, so one could be cut short."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from agent.alerts.bulletin import Bulletin, Kind
from agent.alerts.model import Severity
from agent.outputs.lines import wrap
from drivers.led.base import PAGE_BYTES, Colour, FontSize, Page, Screen
from drivers.led.charset import cells, printable

DRILL = "演练"

_COLOURS = {Severity.ORANGE: Colour.ORANGE, Severity.YELLOW: Colour.YELLOW, Severity.BLUE: Colour.BLUE}
_ON_DUAL = {Colour.ORANGE: Colour.YELLOW, Colour.BLUE: Colour.GREEN}
# Hubei table 1.
_ADVICE = {Severity.RED: "紧急避险", Severity.ORANGE: "请避险", Severity.YELLOW: "注意防范"}


@dataclass(frozen=True, slots=True)
class Layout:
    screen: Screen
    font: FontSize

    @property
    def columns(self) -> int:
        """In cells, of which a Chinese character takes two."""
        return self.screen.width // (self.font // 2)

    @property
    def rows(self) -> int:
        return min(self.screen.height // self.font, PAGE_BYTES // (self.columns + 2))

    def pages(self, bulletin: Bulletin) -> Iterator[Page]:
        """The whole text. Its level heads every page if there is room, and else the first."""
        text, title = bulletin.texts["led"], _title(bulletin)
        heading = f"{DRILL} {title}" if bulletin.drill else title
        groups: Iterator[tuple[str, ...]]
        if self.rows >= 3 and cells(heading) <= self.columns:
            groups = ((heading, *group) for group in _groups(wrap(text, self.columns, cells), self.rows - 1))
        else:
            groups = self._beside(f"{title}\n{text}", before=_drill_mark(bulletin))
        return (self._page(lines, bulletin) for lines in groups)

    def countdown(self, bulletin: Bulletin, seconds: int) -> list[Page]:
        """Level, advice and source (Hubei 5.2), with the seconds on every page."""
        source = bulletin.shaking.report.source[:30] if bulletin.shaking else ""
        text = "\n".join((_title(bulletin), _ADVICE.get(bulletin.severity, "勿惊慌"), source))
        count = f"{min(seconds, 999):>2}秒"
        mark = _drill_mark(bulletin)
        if mark and cells(mark + count) + 2 > self.columns:
            return [self._page((f"{DRILL}{seconds:>2}秒" if seconds < 100 else DRILL,), bulletin)]
        return [self._page(lines, bulletin) for lines in self._beside(text, mark, count)]

    def _beside(self, text: str, before: str, after: str = "") -> Iterator[tuple[str, ...]]:
        """Page `text` between two margins, which hold `before` and `after` on each first line."""
        room = self.columns - cells(before + after)
        for first, *rest in _groups(wrap(text, room, cells), self.rows):
            gap = " " * (room - cells(first)) if after else ""
            yield (before + first + gap + after, *rest)

    def _page(self, lines: tuple[str, ...], bulletin: Bulletin) -> Page:
        ended = bulletin.kind is Kind.ALL_CLEAR
        colour = Colour.GREEN if ended else _COLOURS.get(bulletin.severity, Colour.RED)
        # Text in a colour that the screen lacks would be dark.
        shown = {"single": Colour.RED, "dual": _ON_DUAL.get(colour, colour), "full": colour}
        return Page(tuple(map(printable, lines)), shown[self.screen.diodes])


def _title(bulletin: Bulletin) -> str:
    if bulletin.kind is Kind.ALL_CLEAR:
        return "预警解除"
    if not bulletin.severity.colour:
        return "预警信息"
    return f"{'地震' if bulletin.kind is Kind.QUAKE else ''}{bulletin.severity.colour}预警"


def _drill_mark(bulletin: Bulletin) -> str:
    return f"{DRILL}:" if bulletin.drill else ""


def _groups(lines: Iterable[str], size: int) -> Iterator[tuple[str, ...]]:
    """At least one group, though it be a blank line."""
    remaining = iter(lines)
    yield tuple(islice(remaining, size)) or ("",)
    while group := tuple(islice(remaining, size)):
        yield group

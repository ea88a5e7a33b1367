"""All that the terminal knows of one alert, and the receipt that follows from it."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from agent.alerts.bulletin import Bulletin, Kind
from agent.alerts.model import QuakeReport, Severity, Shaking
from agent.alerts.signals import Signal
from agent.outputs.base import Stage
from agent.protocol.reports import ClientStatus, Counts, Playback
from agent.terminal.core import reasons
from drivers.base import Wording


class Fate(StrEnum):
    LIVE = "live"
    ANNOUNCED = "announced"
    EXPIRED = "expired"
    CANCELLED = "cancelled"
    REPLACED = "replaced"
    WITHDRAWN = "withdrawn"
    DROPPED = "dropped"
    SKIPPED = "skipped"
    REFUSED = "refused"


ENDINGS = {
    Fate.ANNOUNCED: reasons.ANNOUNCED,
    Fate.EXPIRED: reasons.EXPIRED,
    Fate.CANCELLED: reasons.CANCELLED,
    Fate.REPLACED: reasons.REPLACED,
    Fate.WITHDRAWN: reasons.WITHDRAWN,
    Fate.DROPPED: reasons.DROPPED,
}
MISSED = Wording("missed: it ended before it was heard", "漏播：预警结束前未播完")
OUTPUT_NAMES = {"speaker": "大喇叭", "led": "显示屏", "fax": "传真"}
STAGE_NAMES = {
    Stage.QUEUED: "排队中",
    Stage.STARTED: "已开始发布",
    Stage.FINISHED: "发布完成",
    Stage.FAILED: "发布失败",
}


@dataclass(frozen=True, slots=True)
class Result:
    stage: Stage
    note: Wording | None = None

    def wording(self, output: str) -> Wording:
        en, zh = f"{output}: {self.stage}", f"{OUTPUT_NAMES[output]}：{STAGE_NAMES[self.stage]}"
        return Wording(f"{en} ({self.note.en})", f"{zh}（{self.note.zh}）") if self.note else Wording(en, zh)


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a receipt says. When it changes, another receipt follows."""

    status: ClientStatus
    counts: Counts
    news: str = ""  # What is worth a receipt in itself: each fax recipient's result, or being dropped.
    playback: Playback | None = None


@dataclass(frozen=True, slots=True)
class Terms:
    """How often one alert is spoken, and when it is held."""

    plays: int
    repeat_seconds: float
    quiet_hours: str | None


PUBLISHED = (ClientStatus.NORMAL, Counts(1, 1, 0))
NOT_FOR_HERE = (ClientStatus.NORMAL, Counts(0, 0, 0))
FAILED = Counts(1, 0, 1)


@dataclass(slots=True, eq=False)
class Entry:
    """Stored as JSON under `key`: a field may be added with a default, but never renamed."""

    key: str  # One identity, whichever topic or link it came by.
    identifier: str
    serial: int  # Order of arrival.
    received: datetime
    link: str  # Where its receipt goes; empty for what was handed in locally, which gets none.
    fate: Fate
    reason: Wording
    kind: Kind = Kind.WARNING
    severity: Severity = Severity.UNKNOWN
    headline: str = ""
    sender: str = ""
    area: str = ""
    note: str = ""
    sent: datetime | None = None
    drill: bool = False
    findings: tuple[Wording, ...] = ()
    ends: tuple[str, ...] = ()  # What it refers to, if it may end that here.
    elsewhere: bool = False
    signal: Signal | None = (
        None  # None for a quake, for what was refused, and in the first release's records.
    )
    number: int = 0  # Of the latest earthquake report.
    reports: tuple[QuakeReport, ...] = ()  # Each source's latest, in order of arrival.
    shaking: Shaking | None = None  # As it was last announced.
    edition: int = 0  # How many times a quake has grown, or the identifier has been used again.
    bulletin: Bulletin | None = None  # Only while live.
    lapses: float = 0.0  # Monotonic, so that it ends even if the clock is never trusted.
    due: float = 0.0  # Monotonic: no sound before this.
    plays: int = 0  # Heard to the end.
    mishaps: int = 0  # Failures in mid-sound since the last play.
    terms: Terms | None = None  # Those that it came under, once the platform has changed them.
    muted: bool = False
    results: dict[str, Result] = field(default_factory=dict)
    published: tuple[str, ...] = ()  # Outputs on which it ever started.
    reported: Outcome | None = None
    playback: Playback | None = None  # As it stood while live. None in the first release's records.
    heard: datetime | None = None  # When, if the clock could tell.
    answers: tuple[str, ...] = ()  # If it came by several routes: the identifiers that the platform sent.
    unlisted: tuple[str, ...] = ()  # The feeds that no longer list it.

    @property
    def came_by(self) -> str:
        return self.link or ("feed" if self.signal and self.signal.routes[0] else "local")

    def came_after(self, moment: datetime, clock_trusted: bool) -> bool:
        """By the sender's clock, or by ours: an alert may be held for review long after it was written."""
        return bool(self.sent and self.sent > moment) or (clock_trusted and self.received > moment)

    @property
    def is_listed(self) -> bool:
        """Whether any route that brought it still stands by it."""
        return not (self.unlisted and self.signal and set(self.signal.routes) <= set(self.unlisted))

    @property
    def is_between_plays(self) -> bool:
        """Not if its last play was begun and never ended, as when the power fails."""
        result = self.results.get("speaker")
        return self.plays > 0 and not (result and result.stage is Stage.STARTED)

    @property
    def hearing(self) -> Playback | None:
        """A warning that ends before it is heard is missed. A refused one may yet come in a good copy."""
        if self.playback is not Playback.PENDING or self.bulletin or self.fate is Fate.REFUSED:
            return self.playback
        return Playback.NEEDLESS if self.kind is Kind.ALL_CLEAR else Playback.MISSED

    @property
    def identifiers(self) -> list[str]:
        """Each earns a receipt. One earthquake may have been sent under several."""
        return [*(report.event_id for report in self.reports), *(self.answers or [self.identifier])]

    @property
    def settled(self) -> bool:
        """Whether every output has started, queued or failed."""
        return not self.bulletin or all(output in self.results for output in self.bulletin.texts)

    def outcome(self, outputs_on: bool) -> Outcome:
        fax = self.results.get("fax")
        final = fax.note.en if fax and fax.note and fax.stage in (Stage.FINISHED, Stage.FAILED) else ""
        news = self.fate if self.fate is Fate.DROPPED else final
        return Outcome(*self._status(outputs_on), news, self.hearing)

    def _status(self, outputs_on: bool) -> tuple[ClientStatus, Counts]:
        if any(result.stage is Stage.FAILED for result in self.results.values()):
            return ClientStatus.BROKEN, FAILED
        if self.playback is Playback.HEARD or (self.playback is None and self.published):
            return PUBLISHED
        if self.fate in (Fate.REFUSED, Fate.DROPPED):
            return ClientStatus.NOT_RECEIVED, FAILED
        inaudible = self.plays > 0  # Played, yet not heard: the volume is 0.
        if self.fate is Fate.WITHDRAWN or self.muted or inaudible or (self.bulletin and not outputs_on):
            return ClientStatus.SWITCHED_OFF, FAILED
        if self.hearing is Playback.MISSED:
            return ClientStatus.NOT_RECEIVED, FAILED
        return PUBLISHED if self.bulletin and self.bulletin.texts else NOT_FOR_HERE

    def account(self, outputs_on: bool) -> list[Wording]:
        """What happened on each output and why, then what verification found."""
        told = [result.wording(output) for output, result in self.results.items()]
        if self.bulletin and not outputs_on:
            told.append(reasons.SWITCHED_OFF)
        elif self.bulletin and self.muted:
            told.append(reasons.WITHDRAWN)
        elif not self.published or not self.bulletin:
            told.append(self.reason)
        if self.hearing is Playback.MISSED:
            told.append(MISSED)
        return [*told, *self.findings]

"""Whose turn it is on the speaker: the most urgent alert that is due, and its repeats. No I/O."""

import bisect

from agent.alerts.bulletin import Kind
from agent.config.terminal import AlertSettings
from agent.outputs.base import Stage
from agent.terminal.core.backlog import Backlog
from agent.terminal.core.entry import Entry, Terms
from agent.terminal.core.history import History
from agent.terminal.core.moment import Moment
from agent.terminal.core.quiet import QuietHours
from agent.terminal.core.ruling import is_early, is_urgent

SPEAKER = "speaker"
RETRY_SECONDS = 3.0  # After the speaker has failed.
MISHAPS = 2  # A sound that breaks off this often counts as played, or its siren would never end.


class Turns:
    def __init__(
        self, settings: AlertSettings, history: History, quiet: QuietHours, backlog: Backlog
    ) -> None:
        self.sounding: Entry | None = None
        self.take = 0  # Counts the turns, so that news of an earlier one is known as such.
        self._settings = settings
        self._history = history
        self._quiet = quiet
        self._backlog = backlog
        self._sound_began = False
        self._retry_at = 0.0

    def adopt(self, settings: AlertSettings, quiet: QuietHours, live: list[Entry]) -> None:
        """What is live keeps its plays, and quiet hours hold it only if the old ones would have too."""
        for entry in live:
            if not entry.terms and (terms := self.terms(entry)) != _terms(settings, entry):
                entry.terms = terms
                self._history.touch(entry)
        self._settings, self._quiet = settings, quiet

    def terms(self, entry: Entry) -> Terms:
        return entry.terms or _terms(self._settings, entry)

    def choose(self, live: list[Entry], now: Moment) -> None:
        """`live` is in order of rank, and empty while the outputs are off."""
        current = self.sounding
        if current and not (live and self.has_more_to_say(current)):
            current = None
        quiet = self._quiet.cover(now.known)
        best: Entry | None = None
        rivals = bisect.bisect_left(live, rank(current), key=rank) if current else len(live)
        for entry in live[:rivals]:
            if best and (not best.plays or rank(entry) > rank(best)):
                break
            if self._is_due(entry, now, quiet) and not (best and entry.plays):
                best = entry  # Within a colour, what has not been heard comes before a repeat.
        if best:
            self.take += 1
            current, self._sound_began = best, False
        self.sounding = current

    def has_more_to_say(self, entry: Entry) -> bool:
        if not entry.bulletin or entry.muted or SPEAKER not in entry.bulletin.texts:
            return False
        repeated = entry.kind is Kind.WARNING and not entry.drill
        return not entry.plays or (repeated and entry.plays < self.terms(entry).plays)

    def _is_due(self, entry: Entry, now: Moment, quiet: bool) -> bool:
        if now.mono < entry.due or not self.has_more_to_say(entry) or self.is_held(entry, now, quiet):
            return False
        if self._may_be_over(entry, now) or (entry.plays and not entry.is_listed):
            return False
        result = entry.results.get(SPEAKER)
        return not (result and result.stage is Stage.FAILED and now.mono < self._retry_at)

    def waits(self, entry: Entry, now: Moment) -> bool:
        """Whether it is too soon for any output to publish it."""
        assert entry.bulletin
        unbegun = not entry.published and entry is not self.sounding
        return is_early(entry.bulletin, now.known) or (unbegun and self._may_be_over(entry, now))

    def _may_be_over(self, entry: Entry, now: Moment) -> bool:
        """Whether what ends it may still be on its way from the broker."""
        assert entry.bulletin
        return bool(entry.link) and self._backlog.holds(entry.bulletin, now)

    def is_held(self, entry: Entry, now: Moment, quiet: bool) -> bool:
        assert entry.bulletin
        if quiet and entry.terms:
            quiet = QuietHours(entry.terms.quiet_hours).cover(now.known)
        return is_early(entry.bulletin, now.known) or (quiet and not is_urgent(entry.bulletin))

    def follow(self, entry: Entry, stage: Stage, now: Moment) -> None:
        if stage is Stage.STARTED:
            self._sound_began = True
        if stage in (Stage.QUEUED, Stage.STARTED):
            return
        self.sounding = None
        if stage is Stage.FAILED:
            self._retry_at = now.mono + RETRY_SECONDS
            entry.mishaps += self._sound_began
        if stage is Stage.FINISHED or entry.mishaps >= MISHAPS:
            entry.plays, entry.mishaps = entry.plays + 1, 0
            entry.due = now.mono + self.terms(entry).repeat_seconds
            self._history.touch(entry)


def _terms(settings: AlertSettings, entry: Entry) -> Terms:
    return Terms(getattr(settings.plays, entry.severity), settings.repeat_seconds, settings.quiet_hours)


def rank(entry: Entry) -> int:
    assert entry.bulletin
    return entry.bulletin.rank

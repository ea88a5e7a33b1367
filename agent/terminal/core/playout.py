"""The one answer to "what is live now", and what each output is to do about it. No I/O.

Invariants:
- An entry has a bulletin exactly while it is in `live`, and an entry that has ended never returns.
  (A quake that grows, an identifier that is used again, or a lifting that came too soon makes a new entry.)
- The speaker has at most one cue, and only a strictly more urgent alert takes it away.
- Every change to an entry is marked in the history, to be stored and, if need be, reported.
"""

import bisect
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import takewhile

from agent.alerts.bulletin import Bulletin, Kind
from agent.config.terminal import AlertSettings
from agent.outputs.base import Cue, Progress, Stage
from agent.protocol.identity import short
from agent.protocol.reports import Playback
from agent.terminal.core import all_clears, reasons
from agent.terminal.core.backlog import Backlog
from agent.terminal.core.entry import ENDINGS, Entry, Fate, Result
from agent.terminal.core.history import History
from agent.terminal.core.moment import Moment
from agent.terminal.core.quake_ruling import SHAKING
from agent.terminal.core.quiet import QuietHours
from agent.terminal.core.ruling import is_early
from agent.terminal.core.turns import SPEAKER, Turns, rank

MAX_LIVE = 1000
ALL_CLEAR_SECONDS = 1800.0
MAX_UNSAID = 20
STALE_SECONDS = 0.25  # How long an answer holds when only the time has changed.

Cues = dict[str, tuple[Cue, ...]]


class Playout:
    def __init__(self, settings: AlertSettings, outputs: tuple[str, ...], history: History) -> None:
        self.history = history
        self.live = sorted((entry for entry in history.entries.values() if entry.bulletin), key=_order)
        self.on = True
        self.backlog = Backlog()
        self.hung: frozenset[str] = frozenset()
        self._settings = settings
        self._outputs = outputs
        self.quiet = QuietHours(settings.quiet_hours)
        # Those that may not be in effect yet, and will then end others.
        self._deferred = {entry.key for entry in self.live if entry.bulletin and entry.bulletin.effective}
        self._unsaid: dict[Entry, Entry] = {}  # Liftings that found nothing to clear, each as it came.
        self._answer: tuple[tuple[object, ...], Cues] = ((), {})
        self._turns = Turns(settings, history, self.quiet, self.backlog)
        self._cues: dict[tuple[str, str], Cue] = {}  # By output and key; reused while they still hold.

    @property
    def sounding(self) -> Entry | None:
        return self._turns.sounding

    # What comes in.

    def adopt(self, settings: AlertSettings) -> None:
        self._settings, self.quiet, self._answer = settings, QuietHours(settings.quiet_hours), ((), {})
        self._turns.adopt(settings, self.quiet, self.live)

    def admit(self, entry: Entry, now: Moment) -> None:
        """Take in a new entry, live or not, and end whatever it supersedes, itself included."""
        if (known := self.history.entries.get(entry.key)) and known.bulletin:
            self.live.remove(known)
            known.bulletin = None
        if entry.bulletin and not known and self.history.beyond_memory(entry):
            entry.fate, entry.reason, entry.bulletin = Fate.SKIPPED, reasons.TOO_OLD, None
        self.history.add(entry)
        if entry.bulletin:
            entry.lapses = now.mono + self.lifetime(entry.bulletin, now)
            bisect.insort(self.live, entry, key=_order)
        relatives = self.history.relatives(entry)
        # It may be the link that was missing between two of its relatives.
        ended = self._end_superseded([*relatives, *self.history.superseded(entry, self.live), entry], now)
        if entry.bulletin and entry.kind is not Kind.ALL_CLEAR:
            self._end_stale_all_clears(entry)
        if entry.bulletin and entry.kind is Kind.ALL_CLEAR and entry.reason != reasons.SPEAKER_TEST:
            self._word_all_clear(entry, ended, relatives, now)
        else:
            self._announce_overtaker(entry, ended, now)
        if len(self.live) > MAX_LIVE:
            least = self.live[bisect.bisect_left(self.live, rank(self.live[-1]), key=rank) :]
            self.end(next((heard for heard in least if heard.plays), least[-1]), Fate.DROPPED)

    def reconsider(self, entry: Entry, now: Moment) -> None:
        """A copy has given it another name and more references, by which it may end or be ended."""
        self.history.touch(entry)
        ended = self._end_superseded([*self.history.relatives(entry), entry], now)
        self._announce_overtaker(entry, ended, now)

    def unlist(self, route: str, identifiers: Iterable[str]) -> None:
        """They have left a feed's list. That lifts nothing: they are only repeated no more."""
        for entry in (entry for name in identifiers for entry in self.history.named(short(name))):
            if entry.bulletin and route not in entry.unlisted:
                entry.unlisted += (route,)
                self.history.touch(entry)

    def amend(self, entry: Entry, bulletin: Bulletin) -> None:
        """Change a live entry's wording or times, without starting it again."""
        self.live.remove(entry)
        entry.bulletin, entry.headline, entry.severity = bulletin, bulletin.headline, bulletin.severity
        bisect.insort(self.live, entry, key=_order)
        self.history.touch(entry)

    def end(self, entry: Entry, fate: Fate) -> None:
        self.live.remove(entry)
        entry.fate, entry.reason, entry.bulletin = fate, ENDINGS[fate], None
        entry.results = {
            name: result for name, result in entry.results.items() if result.stage != Stage.QUEUED
        }
        self.history.retire(entry)

    def cap_lives(self) -> None:
        """For what was stored under a longer limit, or by the first release, which had none."""
        longest = timedelta(days=self._settings.longest_days)
        for entry in list(self.live):
            bulletin = entry.bulletin
            assert bulletin
            last = (
                max(entry.sent or entry.received, bulletin.effective or entry.sent or entry.received)
                + longest
            )
            if bulletin.expires and bulletin.expires > last:
                self.amend(entry, replace(bulletin, expires=last))

    def stop(self, now: Moment, everywhere: bool = False, ordered: datetime | None = None) -> int:
        """Silence all that is live, or end it on every output. What is held for later is left alone,
        and so is what is yet to be heard and came after the stop was `ordered`."""
        quiet = self.quiet.cover(now.known)
        stopped = 0
        for entry in list(self.live):
            if ordered and not entry.plays and entry.came_after(ordered, now.trusted):
                continue
            if everywhere:
                self.end(entry, Fate.WITHDRAWN)
            elif self._turns.has_more_to_say(entry) and (
                entry.plays or not self._turns.is_held(entry, now, quiet)
            ):
                entry.muted = True
                self.history.touch(entry)
            else:
                continue
            stopped += 1
        return stopped

    def progress(self, key: str, news: Progress, now: Moment) -> None:
        entry = self.history.entries.get(key)
        if entry is None:
            return
        current = news.output == SPEAKER and entry is self.sounding and news.take == self._turns.take
        # An earlier take may have been of an earlier edition.
        if entry.playback is Playback.PENDING and _is_heard(entry, news, current or not entry.edition):
            entry.playback, entry.heard = Playback.HEARD, now.known
            self.history.touch(entry)
        if current:
            self._turns.follow(entry, news.stage, now)
        elif news.output == SPEAKER and news.stage is not Stage.STARTED:
            return  # About a take that was interrupted meanwhile.
        self.record(entry, news.output, Result(news.stage, news.note))
        announcement = entry.bulletin if entry.kind is Kind.ALL_CLEAR else None
        if announcement and entry.plays and announcement.texts.keys() == {SPEAKER}:
            self.end(entry, Fate.ANNOUNCED)

    def record(self, entry: Entry, output: str, result: Result) -> None:
        if entry.results.get(output) != result:
            entry.results[output] = result
            if result.stage in (Stage.STARTED, Stage.FINISHED) and output not in entry.published:
                entry.published += (output,)
            self.history.touch(entry)

    # What goes out.

    def cues(self, now: Moment) -> Cues:
        """End what has expired, then say what each output is to publish."""
        # With 1,000 live this takes milliseconds, and most turns of the loop change nothing.
        if self._answer[0] != self._situation(now):
            cues = self._work_out_cues(now)
            self._answer = self._situation(now), cues
        return self._answer[1]

    def _situation(self, now: Moment) -> tuple[object, ...]:
        moment = now.trusted, self.backlog.is_coming(now), now.mono // STALE_SECONDS
        return self.history.version, self.sounding, self.on, self.hung, moment

    def _work_out_cues(self, now: Moment) -> Cues:
        deferred, self._deferred = self._deferred, set()
        for update in filter(None, map(self.history.entries.get, deferred)):
            if update.bulletin and is_early(update.bulletin, now.known):
                self._deferred.add(update.key)
            else:
                self._end_superseded(self.history.superseded(update, self.live), now)
        earliest = now.earliest
        for entry in [entry for entry in self.live if _expired(entry, now, earliest)]:
            self.end(entry, Fate.EXPIRED)
        self._turns.choose(self.live if self.on else [], now)
        cues: dict[str, list[Cue]] = {output: [] for output in self._outputs}
        kept, self._cues = self._cues, {}
        sounding = self.sounding
        for entry in self.live:
            assert entry.bulletin
            for output in entry.bulletin.texts:
                if output not in cues:  # Configured away since the alert came.
                    continue
                if (output != SPEAKER or entry is sounding) and self.on and not self._turns.waits(entry, now):
                    take = self._turns.take if output == SPEAKER else entry.edition
                    cue = _cue(entry.bulletin, take, now, kept.get((output, entry.key)))
                    self._cues[output, entry.key] = cue
                    cues[output].append(cue)
                elif output not in entry.results:
                    self.record(entry, output, Result(Stage.QUEUED))
                if output in self.hung and not (output == SPEAKER and entry.plays):
                    self.record(entry, output, Result(Stage.FAILED, reasons.HUNG))
        return {output: tuple(listed) for output, listed in cues.items()}

    def pause(self, entry: Entry) -> float:
        """The seconds between two of its plays."""
        return self._turns.terms(entry).repeat_seconds

    def lifetime(self, bulletin: Bulletin, now: Moment) -> float:
        """The most seconds that it can have left."""
        if bulletin.kind is Kind.ALL_CLEAR:
            return ALL_CLEAR_SECONDS
        start = max(filter(None, (now.earliest, None if now.trusted else bulletin.sent)), default=None)
        if not (bulletin.expires and start):
            return self._settings.lifetime_hours * 3600
        left = (bulletin.expires - start).total_seconds()
        return left if now.trusted else max(left, SHAKING.total_seconds())

    # Updates and Cancels.

    def _end_superseded(self, entries: list[Entry], now: Moment) -> dict[Entry, Bulletin]:
        """An Update that takes effect later leaves the warning in force until then."""
        ended = {}
        for entry in entries:
            for other in self.history.superseders(entry) if entry.bulletin else ():
                if other.bulletin and is_early(other.bulletin, now.known):
                    self._deferred.add(other.key)
                elif entry.bulletin:
                    ended[entry] = entry.bulletin
                    self.end(entry, Fate.CANCELLED if other.kind is Kind.ALL_CLEAR else Fate.REPLACED)
                    break
        return ended

    def _end_stale_all_clears(self, warning: Entry) -> None:
        """All-clears go last, and "it is over" must never be the last word on a hazard that has returned."""
        for entry in list(takewhile(lambda entry: entry.kind is Kind.ALL_CLEAR, reversed(self.live))):
            if all_clears.has_returned(warning, entry):
                self.end(entry, Fate.REPLACED)

    def _announce_overtaker(self, link: Entry, ended: dict[Entry, Bulletin], now: Moment) -> None:
        """A lifting may come before the `link` that ties it to what was heard here. Only now is it news."""
        if not (self._unsaid and any(warning.published for warning in ended)):
            return
        for skipped in (each for old in (link, *ended) for each in self.history.superseders(old)):
            if (entry := self._unsaid.pop(skipped, None)) and entry.bulletin:
                entry.link, entry.answers, entry.reported = skipped.link, skipped.answers, skipped.reported
                entry.lapses = now.mono + ALL_CLEAR_SECONDS
                self.history.add(entry)
                bisect.insort(self.live, entry, key=_order)
                self._word_all_clear(entry, ended, self.history.relatives(entry), now)
                return

    def _word_all_clear(
        self, entry: Entry, ended: dict[Entry, Bulletin], relatives: list[Entry], now: Moment
    ) -> None:
        if worded := all_clears.worded(entry, ended, relatives, self.history, self.live, now):
            self.amend(entry, worded)
            return
        self.live.remove(entry)
        if entry.signal and entry.signal.references:
            self._unsaid = dict([*self._unsaid.items(), (entry, replace(entry))][-MAX_UNSAID:])
        entry.fate, entry.reason, entry.bulletin = Fate.SKIPPED, reasons.NOTHING_TO_CLEAR, None
        self.history.retire(entry)


def _is_heard(entry: Entry, news: Progress, of_this_edition: bool) -> bool:
    """The speaker must have said it through. With no speaker, it is enough that the board or a fax has it."""
    if news.output == SPEAKER:
        return of_this_edition and (news.stage is Stage.FINISHED if news.heard is None else news.heard)
    outputs = entry.bulletin.texts if entry.bulletin else ()
    if SPEAKER in outputs or news.output not in outputs:
        return False
    # Beside a board, the fax also "finishes" when it has nobody to call.
    return news.stage is Stage.STARTED or (news.stage is Stage.FINISHED and len(outputs) == 1)


def _order(entry: Entry) -> tuple[int, datetime, int]:
    return rank(entry), entry.sent or entry.received, entry.serial


def _expired(entry: Entry, now: Moment, earliest: datetime | None) -> bool:
    assert entry.bulletin
    expires = entry.bulletin.expires
    if expires and earliest and expires <= earliest:
        return True
    return now.mono >= entry.lapses and not (expires and now.trusted)


def _cue(bulletin: Bulletin, take: int, now: Moment, before: Cue | None) -> Cue:
    arrival = bulletin.shaking.arrival if bulletin.shaking and now.trusted else None
    if before and before.bulletin is bulletin and before.take == take and (not arrival or before.arrival):
        return before
    return Cue(bulletin, take, now.mono + (arrival - now.wall).total_seconds() if arrival else None)

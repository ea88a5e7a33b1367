"""The whole terminal as one pure machine: files, progress and time go in, and `Effects` come out.

    read -> authenticate -> verify -> decide -> outputs -> receipt

The daemon gives it threads, a disk and links. A test or a benchmark needs none of them.
"""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime

from agent.alerts.bulletin import Kind
from agent.alerts.model import Alert, Position, QuakeReport, Resource
from agent.alerts.study import Study
from agent.config import Config
from agent.links.base import Arrival
from agent.outputs.base import Progress
from agent.protocol import announcements, confirms, orders
from agent.protocol.files import File
from agent.protocol.identity import short
from agent.protocol.reports import ClientStatus
from agent.protocol.signature import Keyring
from agent.terminal.core import sniff
from agent.terminal.core.announcer import Announcer, Slot
from agent.terminal.core.entry import Entry, Fate
from agent.terminal.core.history import History
from agent.terminal.core.incoming import Incoming, Refusal, RemoteChange, explain, open_file
from agent.terminal.core.intake import Intake
from agent.terminal.core.moment import Moment
from agent.terminal.core.playout import Cues, Playout
from agent.terminal.core.receipts import Receipts
from agent.terminal.core.registration import Registration
from agent.terminal.core.remote import Remote
from agent.terminal.core.replies import Replies
from agent.terminal.core.ruling import Judge
from agent.terminal.core.state import Facts, Letter, Saved
from agent.terminal.core.turns import SPEAKER
from drivers.base import Wording

log = logging.getLogger(__name__)

KEEP_SECONDS = 3600.0  # How often the time and the position are stored: an SD card wears.


@dataclass(slots=True)
class Effects:
    """What has followed from the events since the last call of `Terminal.effects`."""

    replies: list[Letter] = field(default_factory=list)  # Sent at once, and never stored.
    receipts: list[Letter] = field(default_factory=list)  # Stored with the entries, then sent.
    entries: dict[str, Entry | None] = field(default_factory=dict)  # To store; None, to delete.
    facts: Facts | None = None  # To store.
    attachments: list[File] = field(default_factory=list)  # To keep.
    wanted: list[Resource] = field(default_factory=list)  # Audio that an alert gives only by its URL.
    selftests: list[str] = field(default_factory=list)  # Links on which one was ordered.
    slots: dict[str, Slot | None] = field(default_factory=dict)  # Announcements, stored like the entries.


class Terminal:
    def __init__(
        self, config: Config, saved: Saved, now: Moment, boot: str = "", gate: Judge | None = None
    ) -> None:
        self.facts = replace(saved.facts, set_up=saved.facts.set_up or now.wall, boot=boot)
        self.remote = Remote(config, self.facts, now)
        config = self.remote.config
        self.faults: list[Wording] = []  # Of the parts. Any makes ClientStatus 3.
        self.caveats: list[Wording] = []  # Reported in the Note only.
        self.counters: Counter[str] = Counter()
        # With the receiver taken away, an old fix must not outrank the configured position for ever.
        self.fix = saved.facts.last_fix if config.gnss or config.beidou else None
        self.history = History(saved.entries, dict(saved.facts.horizon))
        self.playout = Playout(config.alerts, config.outputs, self.history)
        self.playout.on = saved.facts.outputs_on
        self.announcer = Announcer(config.speaker, self.playout, saved.slots)
        self.intake = Intake(gate or Judge(config), self.playout)
        self.receipts = Receipts(self.playout, self.intake, now)
        self._replies = Replies(config, self.facts.set_up)
        again = config.terminal.register_again_minutes * 60
        self.registration = Registration(
            config.terminal.client_id, self._replies.details, saved.facts.standing, again, config.has_platform
        )
        self._stored = saved.facts
        self._keep_at = 0.0
        self._known = (False, False)  # The time, and the position.
        self._effects = Effects()
        self.playout.cap_lives()
        if saved.facts.boot != boot:
            self._rebase(now)

    @property
    def ledger(self) -> History:
        """The first release's name for `history`."""
        return self.history

    @property
    def config(self) -> Config:
        return self.remote.config

    @property
    def keyring(self) -> Keyring | None:
        return self.remote.keyring

    @property
    def position(self) -> Position | None:
        return self.fix or self.config.terminal.position

    @property
    def health(self) -> ClientStatus:
        if self.faults:
            return ClientStatus.BROKEN
        return ClientStatus.NORMAL if self.playout.on else ClientStatus.SWITCHED_OFF

    @property
    def volume(self) -> int | None:
        return self.remote.volume

    # Events.

    def receive(self, arrival: Arrival, now: Moment) -> list[Entry]:
        """Handle any file, and return the entries of the alerts in it."""
        return self.take(open_file(arrival, self.keyring), now)

    def take(self, opened: Incoming, now: Moment) -> list[Entry]:
        """The second half of `receive`, for a file that another thread has opened."""
        self.counters["files"] += 1
        probe = opened.contents if isinstance(opened.contents, confirms.Probe) else None
        self.playout.backlog.arrived(now, probe.time if probe else None)
        match opened.contents:
            case Refusal() as refusal:
                return self._refuse(opened, refusal, now)
            case tuple() as items:
                return [
                    entry
                    for index, item in enumerate(items)
                    for entry in self._admit(opened, item, opened.studies.get(index), now)
                ]
            case File() as attachment:
                self.keep(attachment)
            case announcements.Call(client_id, announcement):
                if client_id == self.config.terminal.client_id:
                    self.announcer.take(announcement, opened.link, now)
                else:
                    log.error("refused an announcement for another terminal")
            case orders.Order() as order:
                self._obey(order, opened, now)
            case RemoteChange() as content:
                self.remote.change(content, opened.key, now)
            case message:
                self._confirm(message, opened.link, now)
        if probe:
            self.remote.probed(opened.key)
        self._adopt_changes(now)
        return []

    def keep(self, attachment: File) -> None:
        self._effects.attachments.append(attachment)
        self.announcer.received(attachment.name)

    def connected(self, link: str, now: Moment) -> None:
        """To a broker, which may have kept files for it, or lost them: a sign of life brings those again."""
        self.playout.backlog.expect(now)
        if self.registration.standing.data_id:  # Otherwise its filing does that.
            self.report_status(link, now)

    def progress(self, news: Progress, now: Moment) -> None:
        if news.take < 0:
            self.announcer.progress(news, now)
        else:
            self.playout.progress(short(news.identifier), news, now)

    def stop(self, now: Moment, everywhere: bool = False, ordered: datetime | None = None) -> int:
        return self.playout.stop(now, everywhere, ordered) + self.announcer.stop(ordered)

    def switch(self, on: bool) -> None:
        self.playout.on = on
        for entry in self.playout.live:
            self.history.touch(entry)

    def report_status(self, link: str, now: Moment, notes: Iterable[Wording] = ()) -> None:
        told = [*notes, *self.faults, *self.caveats]
        self._effects.replies.append(self._replies.status(self.health, told, self.position, link, now.wall))

    # What follows from them.

    @property
    def attachments(self) -> list[File]:
        """Those of the coming `effects`. The speaker must be able to find them before it is cued."""
        return self._effects.attachments

    def cues(self, now: Moment) -> Cues:
        """Call this first, and act on it before anything else: it starts the siren."""
        cues = self.playout.cues(now)
        return cues | {SPEAKER: (cue,)} if (cue := self.announcer.cue(now)) else cues

    def effects(self, now: Moment) -> Effects:
        effects, self._effects = self._effects, Effects()
        self._adopt_changes(now)
        if flag := self.registration.due(now.mono):
            effects.replies.append(self._replies.filing(flag, self.position, now.wall))
        for entry in self.receipts.due(now):
            self.counters["receipts"] += 1
            effects.receipts.append(
                self._replies.receipt(entry, entry.account(self.playout.on), self.position, now.wall)
            )
        for slot in self.announcer.answers():
            effects.replies.append(self._replies.answer(slot.answer, slot.link, now.wall))
        effects.slots, self.announcer.changed = self.announcer.changed, {}
        effects.entries, self.history.changed = self.history.changed, {}
        self._update_facts(now, alerting=bool(effects.entries))
        if self.facts is not self._stored and self.facts != self._stored:
            effects.facts = self._stored = self.facts
        return effects

    # Alerts.

    def _admit(
        self, opened: Incoming, item: Alert | QuakeReport, study: Study | None, now: Moment
    ) -> list[Entry]:
        self.counters["alerts"] += 1
        try:
            entries = self.intake.take(item, opened.link, self.position, now, study)
        except Exception as error:  # One alert must not bring down the terminal, again at every restart.
            identifier = item.identifier if isinstance(item, Alert) else item.event_id
            return self._refuse(opened, Refusal(explain(error), identifier), now)
        if isinstance(item, QuakeReport):
            self.receipts.quake(entries[0], item.event_id, opened.link, now)
        else:
            self.receipts.file(entries[0], opened.link, now, item.identifier)
        # Not only its own entries: it may have brought back a lifting that had overtaken it.
        for entry in filter(None, list(self.history.changed.values())):
            self._detach_audio(entry)
        for entry in entries:
            if entry.bulletin and (audio := entry.bulletin.audio) and audio.uri and not entry.results:
                self._effects.wanted.append(audio)
        return entries

    def _detach_audio(self, entry: Entry) -> None:
        """Embedded audio is kept like any attachment, so that no entry carries it."""
        if entry.bulletin and (audio := entry.bulletin.audio) and audio.content is not None:
            digest = audio.digest or hashlib.sha1(audio.content).hexdigest()
            self._effects.attachments.append(File(digest, audio.content))
            kept = replace(audio, name=digest, digest=digest, uri="", content=None)
            self.playout.amend(entry, replace(entry.bulletin, audio=kept))

    def _refuse(self, opened: Incoming, refusal: Refusal, now: Moment) -> list[Entry]:
        self.counters["refused"] += 1
        self.remote.refused(opened.key)
        if sniff.is_message(opened.name):
            log.error("refused %r: %s", opened.name, refusal.reason)
            return []
        identifier = refusal.identifier or self.receipts.meant(opened.name)
        entry = self.intake.refuse(identifier, refusal.reason, opened.link, now)
        entry.headline = opened.name[:200]
        self.receipts.file(entry, opened.link, now)
        return [entry]

    # The platform's messages.

    def _confirm(self, message: confirms.Confirm, link: str, now: Moment) -> None:
        self.registration.contact(message.note)
        match message:
            case confirms.Enrolment():
                self.registration.answered(message, now.mono)
            case confirms.Probe():
                self.counters["heartbeats"] += 1
                self.registration.probed(now.mono, message.interval)
                self.report_status(link, now)
            case confirms.Notice():
                self.receipts.notice(message.identifier, link, now)

    def _obey(self, order: orders.Order, opened: Incoming, now: Moment) -> None:
        link = opened.link
        if why := self.remote.objection(order, opened.authentic, now):
            log.error("refused the command %s: %s", order.action, why)
            return self.report_status(link, now, [order.refused(why)])
        self.remote.accept(order)
        log.info("command: %s", order.action)
        match order.action:
            case orders.Action.SELFTEST:
                return self._effects.selftests.append(link)
            case orders.Action.STOP:
                self.stop(now, ordered=order.issued)
            case orders.Action.OUTPUTS_ON | orders.Action.OUTPUTS_OFF:
                self.switch(order.action is orders.Action.OUTPUTS_ON)
        return self.report_status(link, now, [order.done])

    def _adopt_changes(self, now: Moment) -> None:
        if self.remote.settle(now):
            self._replies.terminal = self.config.terminal
            self.registration.amend(self._replies.details, now.mono)
            self.playout.adopt(self.config.alerts)

    # Keeping.

    def _update_facts(self, now: Moment, alerting: bool) -> None:
        """The time and the position change always, so they are stored hourly, and along with alerts."""
        self.facts = self.remote.noted_in(self.facts)
        known = (now.trusted, self.fix is not None)
        if alerting or now.mono >= self._keep_at or known != self._known:
            self._keep_at, self._known = now.mono + KEEP_SECONDS, known
            if self.playout.live:
                self.facts = replace(self.facts, uptime=now.mono)
            last = self.facts.last_trusted
            if last and now.floor:  # Its source has been contradicted, if the floor is now below it.
                last = min(last, now.floor)
            self.facts = replace(self.facts, last_trusted=now.known or last, last_fix=self.fix)
        facts, standing, on, horizon = (
            self.facts,
            self.registration.standing,
            self.playout.on,
            self.history.horizon,
        )
        if (facts.standing, facts.outputs_on, facts.horizon) != (standing, on, horizon):
            self.facts = replace(facts, standing=standing, outputs_on=on, horizon=dict(horizon))

    def _rebase(self, now: Moment) -> None:
        """After a reboot, nobody knows how long the power was off."""
        for entry in list(self.playout.live):
            assert entry.bulletin
            # A siren for an earthquake of some hours ago is a false one.
            if entry.kind is not Kind.WARNING and not (now.trusted and entry.bulletin.expires):
                self.playout.end(entry, Fate.EXPIRED)
                continue
            entry.lapses = now.mono + min(
                entry.lapses - self.facts.uptime, self.playout.lifetime(entry.bulletin, now)
            )
            entry.due = now.mono + self.playout.pause(entry) if entry.is_between_plays else 0.0
            self.history.touch(entry)

"""The platform's half of Jilin 4.3: an alert to its terminals, three tries, and their receipts. No I/O.

The first try is one file for a whole area wherever that is possible, and later tries go to single terminals.
A try's time starts when it has left, so an outage of ours uses up no try. Sending twice is always safe,
because a terminal plays an identifier once; hence after a restart all that lacks a receipt is sent again.
What happens after the third try is in `catch_up`.
"""

import heapq
import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from agent.platform.core import results
from agent.platform.core.audience import Audience
from agent.platform.core.catch_up import CatchUp, Knock
from agent.platform.core.endings import Endings
from agent.platform.core.model import Broadcast, Delivery, Entry, Moment, Outcome, Parcel, Stage, Try, Via
from agent.platform.core.roster import Joined, Roster
from agent.platform.core.run import CROWD, FLOOD_SECONDS, TRIES, Change, Run
from agent.protocol import identity
from agent.protocol.reports import Playback, Report

SATELLITE_SECONDS = 180.0  # A receipt waits its turn on the terminal's card, which may send once a minute.

Action = Entry | Broadcast | Try | Knock | Change


class Deliverer:
    def __init__(
        self,
        roster: Roster,
        retry_seconds: float,
        aim: Callable[[Parcel], Audience],
        cards: Container[str] = (),
        together: bool = False,
    ) -> None:
        """`cards` has the ClientIDs that a satellite reaches. If `together`, a notice goes with its alert."""
        self._roster = roster
        self._retry_seconds = retry_seconds
        self._aim = aim
        self._cards = cards
        self._together = together
        self._runs: dict[int, Run] = {}
        # Those that may yet be sent: a day's others must cost a report nothing.
        self._open: dict[int, Run] = {}
        self._by_identifier: dict[str, list[Run]] = {}
        self._endings = Endings(roster, self._runs)
        self._timers: list[tuple[float, int, str]] = []
        self._catch_up = CatchUp(roster, self._runs.values(), self._open.values(), retry_seconds)
        self._online = False

    @property
    def due(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def restore(self, parcel: Parcel, deliveries: Iterable[Delivery], now: Moment) -> Iterator[Action]:
        """Take up an alert that was released before a restart, oldest first."""
        run = self._admit(parcel, deliveries)
        yield from self._supersede(run)
        yield from self._lapse(run, now.wall)
        for delivery in run.pending():
            yield from self._try(run, delivery)

    def release(self, parcel: Parcel, now: Moment) -> Iterator[Action]:
        """Send an approved alert. Released again, it goes to those who have not published it."""
        entry = replace(parcel.entry, stage=Stage.SENT, released=parcel.entry.released or now.wall)
        if not (run := self._runs.get(entry.serial)):
            run = self._admit(replace(parcel, entry=entry), ())
            yield from self._supersede(run)
        yield entry
        if not run.superseded and run.has_lapsed(now.wall):  # While it waited: nobody had it.
            for client_id in filter(self._roster.serves, self._roster.terminals):
                if run.warns and self._is_for(run, client_id, now):
                    run.deliveries.setdefault(client_id, Delivery(entry.serial, client_id, tries=0))
            yield from self._lapse(run, now.wall)
        if run.superseded:
            return
        broadcast = None if run.deliveries else self._broadcast(run)
        if broadcast:
            yield broadcast
        for client_id in self._roster.terminals:
            if self._is_for(run, client_id, now):
                yield from self._begin(run, client_id, broadcast)

    def joined(self, joined: Joined, now: Moment) -> Iterator[Action]:
        client_id = joined.client_id
        for run in self._open.values():
            yield from self._lapse(run, now.wall)
            if not run.in_force_for(client_id):
                continue
            if client_id in run.deliveries:
                yield from self._catch_up.returned(run, client_id, now, joined.anew, joined.clone)
            elif self._is_for(run, client_id, now):
                yield from self._begin(run, client_id)

    def alive(self, client_id: str, report: Report, asked: bool, now: Moment) -> Iterator[Action]:
        """Any report is a sign of life. Call it once the report has been taken in."""
        answering = self._answered(client_id, report)
        # A terminal that was dark owes a probe's answer, so ours may have just connected though it was asked.
        hasten = not report.counts and (not asked or report.instance is not None)
        for sent in self._catch_up.alive(client_id, now, answering, hasten):
            if self._online or sent.via is Via.BEIDOU:
                yield sent

    def resume(self, now: Moment) -> Iterator[Action]:
        self._online = True
        for run in self._runs.values():
            yield from self._lapse(run, now.wall)
            pending = run.pending()
            # No receipt at all: the broadcast may never have left, and unregistered terminals need it too.
            unheard = not any(delivery.answered for delivery in run.deliveries.values())
            untried = all(delivery.tries == 1 for delivery in run.deliveries.values())
            live = not run.superseded and (bool(pending) or now.wall < run.entry.expires)
            if broadcast := self._broadcast(run) if live and unheard and untried else None:
                yield broadcast
            for delivery in pending:
                if delivery.via is Via.MQTT:
                    yield from self._try(run, delivery, broadcast)
        yield from self._catch_up.resume(now)

    def pause(self) -> Iterator[Action]:
        self._online = False
        for run in self._runs.values():
            for delivery in run.pending():
                if delivery.via is Via.MQTT:
                    run.deadlines.pop(delivery.client_id, None)
                    yield from self._relay(run, delivery)

    def wanted(self, sent: Try) -> bool:
        """Whether a try that has been waiting for its turn is still of use."""
        run = self._runs.get(sent.parcel.entry.serial)
        return bool(run and run.owes(sent.terminal.client.client_id))

    def left(self, sent: Try, now: Moment) -> None:
        serial, client_id = sent.parcel.entry.serial, sent.terminal.client.client_id
        if not (sent.counted and self.wanted(sent)):
            return
        if (run := self._runs[serial]).deliveries[client_id].via is sent.via:
            wait = self._retry_seconds if sent.via is Via.MQTT else SATELLITE_SECONDS
            run.deadlines[client_id] = now.steady + wait
            heapq.heappush(self._timers, (now.steady + wait, serial, client_id))

    def receipt(self, client_id: str, report: Report, via: Via, now: Moment) -> Iterator[Action]:
        run = self._answered(client_id, report)
        if run is None or report.counts is None:
            return
        run.forgetful.discard(client_id)
        known = run.deliveries.get(client_id)
        if known is None and not report.counts.total:
            return
        if run.warns:
            report = results.as_meant(report)
        before = known or Delivery(run.entry.serial, client_id)
        delivery = results.answered(before, report, via, now.wall, run.end_for(client_id, now.wall))
        if before.answered and before == replace(delivery, answered=before.answered):
            return
        if not before.answered:
            run.arrivals.append(now.steady)
        if not delivery.unreceived:
            run.deadlines.pop(client_id, None)
        yield from run.record(delivery)
        if delivery.heard and run.warns:
            yield from run.make_good(client_id)

    def tick(self, now: Moment) -> Iterator[Action]:
        yield from self._endings.tick(now.wall)
        for serial, each in list(self._open.items()):
            yield from self._lapse(each, now.wall)
            if each.superseded and not each.links:
                del self._open[serial]
        yield from self._retry(now)
        for action in self._catch_up.tick(now):
            if self._online or not isinstance(action, Try | Knock):
                yield action

    def forget(self, lapsed: datetime) -> None:
        """Stop listening for receipts of alerts that ended before `lapsed`."""
        for serial, run in list(self._runs.items()):
            entry = run.entry
            ended = (earlier.entry.expires for earlier in run.replaced)  # Without it, they would return.
            if max(entry.expires, entry.released or entry.received, *ended) < lapsed:
                del self._runs[serial]
                self._open.pop(serial, None)
                self._endings.forget(serial)
        self._by_identifier = {
            key: kept
            for key, runs in self._by_identifier.items()
            if (kept := [run for run in runs if run.entry.serial in self._runs])
        }
        for run in self._runs.values():
            run.replaced = [earlier for earlier in run.replaced if earlier.entry.serial in self._runs]
        self._catch_up.forget()

    def _retry(self, now: Moment) -> Iterator[Action]:
        while self.due <= now.steady:
            due, serial, client_id = heapq.heappop(self._timers)
            run = self._runs.get(serial)
            if run is None or run.deadlines.get(client_id) != due:
                continue
            if run.is_flooded(now.steady):
                run.deadlines[client_id] = now.steady + FLOOD_SECONDS
                heapq.heappush(self._timers, (now.steady + FLOOD_SECONDS, serial, client_id))
                continue
            del run.deadlines[client_id]
            delivery = run.deliveries[client_id]
            if delivery.tries < TRIES:
                delivery = replace(delivery, tries=delivery.tries + 1)
                yield from run.record(delivery)
                yield from self._try(run, delivery)
                if not run.retried:  # All together, so that one broadcast can serve them.
                    run.retried = True
                    for other in run.pending():
                        yield from self._relay(run, other)
            elif delivery.outcome is Outcome.WAITING:
                yield from run.record(replace(delivery, outcome=Outcome.UNANSWERED))

    def _admit(self, parcel: Parcel, deliveries: Iterable[Delivery]) -> Run:
        known = {delivery.client_id: delivery for delivery in deliveries}
        run = Run(parcel, self._aim(parcel), known, self._roster)
        self._runs[parcel.entry.serial] = self._open[parcel.entry.serial] = run
        return run

    def _answered(self, client_id: str, report: Report) -> Run | None:
        """Alerts may share an identifier, which is all that a receipt names. They are answered in turn."""
        runs = self._by_identifier.get(identity.short(report.identifier), []) if report.counts else []
        if len(runs) > 1 and runs[-1].entry.quake is not None:  # The reports of one quake share a key.
            return runs[-1]
        sent = [run for run in runs if client_id in run.deliveries]
        if report.playback is Playback.MISSED and (warnings := [run for run in sent if run.warns]):
            unheard = [run for run in warnings if not run.deliveries[client_id].heard] or warnings
            return next((run for run in unheard if not run.in_force_for(client_id)), unheard[-1])
        live = [run for run in sent if run.in_force_for(client_id)]
        unanswered = [run for run in live if run.deliveries[client_id].unreceived]
        unheard = [run for run in live if run.deliveries[client_id].unfinished]
        if report.playback is Playback.HEARD:  # A terminal speaks the gravest first.
            unanswered = sorted(unheard, key=lambda run: run.entry.severity.rank) or unanswered
        return next(iter(unanswered or unheard or (sent or runs)[-1:]), None)

    def _supersede(self, run: Run) -> Iterator[Action]:
        yield from self._endings.admit(run)
        namesakes = self._by_identifier.setdefault(identity.short(run.entry.identifier), [])
        if not (run.superseded and namesakes):
            namesakes.append(run)

    def _lapse(self, run: Run, now: datetime) -> Iterator[Action]:
        """What has expired is sent no more: a terminal with no trusted clock would sound it."""
        if run.links and run.has_lapsed(now):
            run.links.clear()
        if not run.superseded and run.has_lapsed(now):
            run.superseded = True
            yield from run.end(run.deliveries, run.entry.expires)

    def _is_for(self, run: Run, client_id: str, now: Moment) -> bool:
        client = self._roster.terminals[client_id].client
        heir = any(
            (run.reaches_heirs and run.entry.replaces(earlier.entry))
            or self._endings.ender(earlier, client_id, now.wall) is run
            for earlier in run.replaced
            if client_id in earlier.deliveries
        )
        position = self._roster.pulses[client_id].position or client.position
        is_for = heir or run.audience.includes(client, position)
        return is_for and not self._endings.ender(run, client_id, now.wall)

    def _broadcast(self, run: Run) -> Broadcast | None:
        areas, with_notice = run.audience.areas, self._together or len(self._roster.terminals) > CROWD
        return Broadcast(run.parcel, areas, with_notice) if self._online and areas else None

    def _begin(self, run: Run, client_id: str, after: Broadcast | None = None) -> Iterator[Action]:
        before = run.deliveries.get(client_id)
        if not (self._roster.serves(client_id) and run.in_force_for(client_id)):
            return
        if before and (before.heard or before.outcome in (Outcome.PUBLISHED, Outcome.MISSED)):
            return
        delivery = Delivery(run.entry.serial, client_id, via=self._roster.terminals[client_id].via)
        run.deadlines.pop(client_id, None)
        yield from run.record(delivery)
        yield from self._try(run, delivery, after)

    def _try(self, run: Run, delivery: Delivery, after: Broadcast | None = None) -> Iterator[Action]:
        terminal = self._roster.terminals[delivery.client_id]
        if delivery.via is Via.BEIDOU:
            yield self._by_satellite(run, delivery)
            return
        if self._online:
            sent = Try(run.parcel, terminal, delivery.tries, Via.MQTT)
            if after and run.audience.broadcasts_to(terminal.client.area_code):
                sent = sent._replace(with_files=False, with_notice=not after.with_notice)
            yield sent
        hopeless = not self._online or self._roster.pulses[delivery.client_id].silent
        if hopeless or delivery.tries > 1 or run.entry.quake is not None:
            yield from self._relay(run, delivery)

    def _relay(self, run: Run, delivery: Delivery) -> Iterator[Action]:
        client_id = delivery.client_id
        if (
            delivery.via is Via.MQTT
            and client_id in self._cards
            and client_id not in run.relayed
            and delivery.answered is None
        ):
            run.relayed.add(client_id)
            yield self._by_satellite(run, delivery)

    def _by_satellite(self, run: Run, delivery: Delivery) -> Try:
        terminal, exclusive = self._roster.terminals[delivery.client_id], run.audience.only is not None
        return Try(run.parcel, terminal, delivery.tries, Via.BEIDOU, exclusive=exclusive)

"""Beyond the three tries: whoever lacks an alert gets it, whatever the broker has forgotten. No I/O.

Any sign of life from a terminal brings it what is in force and unanswered. So that a sign does come, the
platform knocks, with a probe, at every terminal that is owed something, silent or not. A terminal that has an
alert and has not said how it ended is sent its notice, which earns the receipt again.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from agent.platform.core import results
from agent.platform.core.model import Delivery, Moment, Outcome, Try, Via
from agent.platform.core.roster import Roster
from agent.platform.core.run import TRIES, Change, Run
from agent.protocol.reports import Playback

# In units of `retry_seconds`. Each fruitless repeat doubles the pause before the next, up to LONGEST.
ROUND = 1.5  # Between two rounds of knocks.
SHORTEST = 1 / 8
LONGEST = 40
BELOW = TRIES + 1  # For a lower platform's own tries, and its report of them.


class Knock(NamedTuple):
    client_id: str


@dataclass(slots=True)
class _Pause:
    until: float = 0.0
    length: float = 0.0


class CatchUp:
    def __init__(
        self, roster: Roster, runs: Collection[Run], open_runs: Collection[Run], retry_seconds: float
    ) -> None:
        self._roster = roster
        self._runs = runs
        self._open = open_runs  # Those of them that may be owed to somebody.
        self._retry_seconds = retry_seconds
        self._repeats: dict[tuple[Run, str], _Pause] = {}
        self._questions: dict[tuple[Run, str], _Pause] = {}
        self._clones: dict[tuple[Run, str], _Pause] = {}
        self._round_due = 0.0

    def alive(self, client_id: str, now: Moment, answering: Run | None, hasten: bool) -> Iterator[Try]:
        """The tries keep their pace, unless we `hasten` them for a terminal that may have just connected.

        Such a one does not wait for a flood of receipts to end: its own would have come before this.
        """
        for run in self._open:
            if run is answering or not run.owes(client_id) or (run.is_flooded(now.steady) and not hasten):
                continue
            if (deadline := run.deadlines.get(client_id)) is None:
                if run.deliveries[client_id].outcome is Outcome.WAITING and client_id not in run.forgetful:
                    continue  # Its try has yet to leave.
            elif deadline - now.steady > (1 - SHORTEST) * self._retry_seconds:
                continue  # The last try may still be on its way.
            elif not hasten and run.deliveries[client_id].tries < TRIES:
                continue
            if self._may(self._repeats, run, client_id, now, SHORTEST):
                yield self._again(run, client_id)

    def returned(self, run: Run, client_id: str, now: Moment, anew: bool, clone: str) -> Iterator[Try]:
        """It has filed, or was silent. One that is `anew`, or a `clone`, cannot be taken to have anything."""
        # What is sent to one clone may arrive in the other's turn, and no receipt says which of them has it.
        if clone and not self._may(self._clones, run, clone, now, SHORTEST):
            return
        if (anew or clone) and run.warns:
            run.forgetful.add(client_id)
        if run.owes(client_id):
            self._repeats.pop((run, client_id), None)
            self._may(self._repeats, run, client_id, now, SHORTEST)
            yield self._again(run, client_id)

    def resume(self, now: Moment) -> Iterator[Knock | Try | Change]:
        """Whatever came up while the link was down may be lost, so nothing waits out its pause."""
        self._repeats.clear()
        self._questions.clear()
        return self._round(now, 0)

    def tick(self, now: Moment) -> Iterator[Knock | Try | Change]:
        if now.steady >= self._round_due:
            yield from self._round(now, ROUND)

    def forget(self) -> None:
        """Drop what concerns runs that have gone."""
        kept = set(self._runs)
        for pauses in (self._repeats, self._questions, self._clones):
            for key in [key for key in pauses if key[0] not in kept]:
                del pauses[key]

    def _round(self, now: Moment, first_pause: float) -> Iterator[Knock | Try | Change]:
        self._round_due = now.steady + ROUND * self._retry_seconds
        owed: dict[str, None] = {}
        for run in self._runs:
            for client_id, delivery in run.deliveries.items():
                if run.owes(client_id):
                    resting = now.steady < self._repeats.get((run, client_id), _Pause()).until
                    if not (resting or run.is_flooded(now.steady) or self._is_tried(run, client_id)):
                        owed[client_id] = None
                elif self._is_stuck_below(run, delivery, now):
                    yield from run.record(replace(delivery, outcome=Outcome.UNANSWERED))
                elif delivery.playback is Playback.PENDING and delivery.outcome is not Outcome.WITHDRAWN:
                    yield from self._enquire(run, client_id, now, first_pause)
        yield from map(Knock, filter(self._is_on_mqtt, owed))

    def _enquire(self, run: Run, client_id: str, now: Moment, first_pause: float) -> Iterator[Try | Change]:
        delivery, is_quake = run.deliveries[client_id], run.entry.quake is not None
        if self._roster.pulses[client_id].silent:
            if delivery.outcome in (Outcome.PUBLISHED, Outcome.WAITING):
                yield from run.record(replace(delivery, outcome=Outcome.UNANSWERED))
        elif self._is_on_mqtt(client_id) and not is_quake:  # A quake has no notice.
            first = (run, client_id) not in self._questions
            if self._may(self._questions, run, client_id, now, ROUND) and not (first and first_pause):
                yield self._again(run, client_id)._replace(with_files=False)

    def _is_stuck_below(self, run: Run, delivery: Delivery, now: Moment) -> bool:
        """A lower platform whose own broker is down uses up no try, and would say "awaited" for ever."""
        if not (delivery.outcome is Outcome.WAITING and results.unreached(delivery)):
            return False
        waited = now.wall - (run.entry.released or run.entry.received)
        return waited.total_seconds() > BELOW * self._retry_seconds

    def _is_tried(self, run: Run, client_id: str) -> bool:
        delivery = run.deliveries[client_id]
        return delivery.outcome is Outcome.WAITING and delivery.tries < TRIES

    def _is_on_mqtt(self, client_id: str) -> bool:
        return self._roster.serves(client_id) and self._roster.terminals[client_id].via is Via.MQTT

    def _may(
        self, pauses: dict[tuple[Run, str], _Pause], run: Run, client_id: str, now: Moment, first: float
    ) -> bool:
        """Whether the last pause is over. If so, the next begins."""
        pause = pauses.setdefault((run, client_id), _Pause())
        if now.steady < pause.until:
            return False
        pause.length = min(2 * pause.length or first, LONGEST)
        pause.until = now.steady + pause.length * self._retry_seconds
        return True

    def _again(self, run: Run, client_id: str) -> Try:
        terminal, exclusive = self._roster.terminals[client_id], run.audience.only is not None
        attempt = run.deliveries[client_id].tries
        return Try(run.parcel, terminal, attempt, terminal.via, exclusive=exclusive, counted=False)

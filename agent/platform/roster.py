"""The platform's half of Jilin 4.1 and 4.2: filings and probes. No I/O.

A watched terminal has exactly one timer. Each time that it runs out, a probe is sent; the second probe in a
row to go unanswered ends the watch with an alarm, until the terminal is heard again. Only a probe that
reached the broker can be missed, so an outage of ours never counts against a terminal.
"""

import heapq
import math
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from agent.platform.model import (
    OWN_DEVICE_ID,
    Cause,
    Clear,
    Concern,
    Moment,
    Pulse,
    Raise,
    Terminal,
    Via,
    worded,
)
from agent.protocol import topics
from agent.protocol.confirms import Enrolment, Probe
from agent.protocol.reports import Client, ClientReport, ClientStatus, Filing, Flag, Report
from drivers.base import Problem, Wording

MISSES = 2
GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fill an interval evenly, however many are taken.


class Say(NamedTuple):
    client_id: str
    message: Enrolment | Probe
    via: Via = Via.MQTT


class Joined(NamedTuple):
    """A terminal is new or back, and may have missed alerts."""

    client_id: str


class Beat(NamedTuple):
    """A pulse with no news in it, which need not be stored at once."""

    pulse: Pulse


Action = Terminal | Pulse | Beat | Say | Joined | Raise | Clear


class Impostor(Problem):
    """A file that speaks for a terminal other than the one whose topic it came on."""


@dataclass(slots=True)
class _Watch:
    due: float
    asked: bool = False  # An answer may overtake the broker's word that the probe left.
    unanswered: int = 0


class Roster:
    def __init__(
        self,
        area_code: str,
        probe_seconds: float,
        contact: str = "",
        known: Iterable[tuple[Terminal, Pulse]] = (),
    ) -> None:
        self.terminals: dict[str, Terminal] = {}
        self.pulses: dict[str, Pulse] = {}
        for terminal, pulse in known:
            self.terminals[pulse.client_id], self.pulses[pulse.client_id] = terminal, pulse
        self._area_code = area_code
        self._interval = probe_seconds
        self._contact = contact
        self._data_ids = {terminal.data_id for terminal in self.terminals.values()}
        self._watches: dict[str, _Watch] = {}
        self._timers: list[tuple[float, str]] = []
        self._phase = 0.0

    @property
    def due(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def serves(self, client_id: str) -> bool:
        terminal = self.terminals.get(client_id)
        return terminal is not None and not terminal.retired and terminal.via is not Via.PLATFORM

    def is_asked(self, client_id: str) -> bool:
        """Whether it owes the answer to a probe."""
        return client_id in self._watches and self._watches[client_id].asked

    def resume(self, now: Moment) -> None:
        """The broker is there: start every watch afresh, spread over one interval."""
        self.pause()
        watched = sorted(
            client_id
            for client_id, terminal in self.terminals.items()
            if terminal.via is Via.MQTT and not (terminal.retired or self.pulses[client_id].silent)
        )
        for place, client_id in enumerate(watched):
            self._watch(client_id, now.steady + self._interval * place / len(watched))

    def pause(self) -> None:
        self._watches.clear()
        self._timers.clear()

    def filed(self, sender: str, filing: Filing, via: Via, now: Moment) -> Iterator[Action]:
        own = [client for client in filing.clients if client.client_id == sender]
        members = [client for client in filing.clients if self._is_member(client.client_id, sender)]
        if not (own or members):
            raise _impostor(sender)
        for client in own[:1]:
            yield from self._own_filing(client, filing.flag, via, now)
        if self.serves(sender):
            for client in members:
                yield from self._record(client, Via.PLATFORM, filing.flag is Flag.RETIRED, now)

    def reported(self, sender: str, report: Report, now: Moment) -> Iterator[Action]:
        """A status report, or a receipt, which is a sign of life but tells of one alert only."""
        own = next((client for client in report.clients if client.client_id == sender), None)
        members = [client for client in report.clients if self._is_member(client.client_id, sender)]
        if not (own or members):
            raise _impostor(sender)
        if report.counts is not None:
            yield from self._heard(self.pulses[sender], now)
            return
        yield from self._status(own or ClientReport(sender, 0, ClientStatus.NORMAL), report.note, now)
        for member in members:
            if member.client_id in self.terminals:
                yield from self._status(member, "", now)

    def retire(self, client_id: str, now: Moment) -> Iterator[Action]:
        if (terminal := self.terminals.get(client_id)) and not terminal.retired:
            yield from self._record(terminal.client, terminal.via, True, now)

    def probe_left(self, client_id: str) -> None:
        if (watch := self._watches.get(client_id)) and watch.asked:
            watch.unanswered += 1

    def tick(self, now: Moment) -> Iterator[Action]:
        while self.due <= now.steady:
            due, client_id = heapq.heappop(self._timers)
            watch = self._watches.get(client_id)
            if watch is None or watch.due != due:
                continue
            if watch.unanswered >= MISSES:
                yield from self._lose(client_id)
                continue
            # After a stall it keeps its place in the interval, and still has time to answer.
            watch.due += self._interval * max(1, math.ceil((now.steady - due) / self._interval + 0.5))
            heapq.heappush(self._timers, (watch.due, client_id))
            watch.asked = True
            terminal = self.terminals[client_id]
            style, attempt = terminal.client.style, watch.unanswered + 1
            yield Say(
                client_id, Probe(client_id[:12], terminal.data_id, style, now.wall, attempt, self._contact)
            )

    def _is_member(self, client_id: str, sender: str) -> bool:
        """GB/T 34283 A.2.1: the ClientIDs of a platform's terminals begin with its own 12 characters."""
        if client_id == sender or sender != client_id[:12] + OWN_DEVICE_ID or len(client_id) != len(sender):
            return False
        return not self.serves(client_id)

    def _own_filing(self, client: Client, flag: Flag, via: Via, now: Moment) -> Iterator[Action]:
        client_id = client.client_id
        if self._area_code not in topics.lineage(client.area_code):  # Another process answers it.
            yield from self.retire(client_id, now)
            return
        yield from self._record(client, via, flag is Flag.RETIRED, now)
        data_id = self.terminals[client_id].data_id
        yield Say(client_id, Enrolment(client_id[:12], client.style, now.wall, data_id, self._contact), via)
        if flag is not Flag.RETIRED:
            returning = self.pulses[client_id].silent
            yield from self._heard(self.pulses[client_id], now)
            if not returning:
                yield Joined(client_id)

    def _record(self, client: Client, via: Via, retired: bool, now: Moment) -> Iterator[Action]:
        client_id = client.client_id
        known = self.terminals.get(client_id)
        if known is None:
            terminal = Terminal(client, self._draw(), via, now.wall, now.wall, retired)
            pulse = self.pulses[client_id] = Pulse(client_id, now.wall)
            yield pulse
        elif (known.client, known.retired) == (client, retired):
            terminal = replace(known, via=via)
        else:
            terminal = replace(known, client=client, via=via, changed=now.wall, retired=retired)
        self.terminals[client_id] = terminal
        if terminal != known:
            yield terminal
        if retired or via is not Via.MQTT:
            self._watches.pop(client_id, None)
        if retired:
            yield from (Clear(Concern(cause, client_id)) for cause in (Cause.SILENT, Cause.BROKEN))

    def _draw(self) -> str:
        """Table A.1, 7: twelve characters, random and unique."""
        while (data_id := f"{secrets.randbelow(10**12):012}") in self._data_ids:
            pass
        self._data_ids.add(data_id)
        return data_id

    def _status(self, report: ClientReport, note: str, now: Moment) -> Iterator[Action]:
        client_id, before = report.client_id, self.pulses[report.client_id]
        position = report.position or before.position
        yield from self._heard(Pulse(client_id, now.wall, report.status, position, note, before.silent), now)
        if report.status is ClientStatus.BROKEN and before.status is not ClientStatus.BROKEN:
            address, (en, zh) = self.terminals[client_id].client.address, worded(note)
            yield Raise(
                Concern(Cause.BROKEN, client_id),
                Wording(
                    f"{client_id} ({address}) reports a fault{en and ': '}{en}",
                    f"{address}（{client_id}）报告设备故障{zh and '：'}{zh}",
                ),
            )
        elif before.status is ClientStatus.BROKEN and report.status is not ClientStatus.BROKEN:
            yield Clear(Concern(Cause.BROKEN, client_id))

    def _heard(self, word: Pulse, now: Moment) -> Iterator[Action]:
        client_id, before = word.client_id, self.pulses[word.client_id]
        pulse = self.pulses[client_id] = Pulse(client_id, now.wall, word.status, word.position, word.note)
        news = before.silent or (before.status, before.note) != (pulse.status, pulse.note)
        yield pulse if news else Beat(pulse)
        if watch := self._watches.get(client_id):
            watch.asked, watch.unanswered = False, 0
        elif self.terminals[client_id].via is Via.MQTT:
            self._phase = (self._phase + GOLDEN) % 1
            self._watch(client_id, now.steady + self._interval * self._phase)
        if before.silent:
            yield Clear(Concern(Cause.SILENT, client_id))
            yield Joined(client_id)

    def _watch(self, client_id: str, due: float) -> None:
        self._watches[client_id] = _Watch(due)
        heapq.heappush(self._timers, (due, client_id))

    def _lose(self, client_id: str) -> Iterator[Action]:
        del self._watches[client_id]
        pulse = self.pulses[client_id] = replace(self.pulses[client_id], silent=True)
        yield pulse
        address = self.terminals[client_id].client.address
        yield Raise(
            Concern(Cause.SILENT, client_id),
            Wording(
                f"{client_id} ({address}) has stopped answering; check its power and network",
                f"{address}（{client_id}）失去联系，请检查供电和网络",
            ),
        )


def _impostor(sender: str) -> Impostor:
    return Impostor(f"its ClientID is not {sender}, whose topic it came on", "文件中的终端编码与发送方不符")

"""One version of one alert on its way to its recipients: who they are, and how each has fared."""

import hashlib
import re
from collections.abc import Iterator

from agent.config.fax import FaxSettings, plain_number
from agent.outputs.base import Cue, Stage
from agent.outputs.fax.ledger import Ledger
from agent.protocol.identity import short
from drivers.base import Wording
from drivers.fax import Outcome

MAX_AUDIENCE = 200  # One line takes about two hours over so many.
# With an area code, local, mobile, or 400 and 800. Not abroad, and nothing that begins with 110, 119 or 120.
SUBSCRIBER = re.compile(r"0[1-9]\d{8,10}|[2-8]\d{6,7}|1[3-9]\d{9}|[48]00\d{7}")

RESULTS = {
    Outcome.SENT: Wording("sent", "已送达"),
    Outcome.BUSY: Wording("busy", "占线"),
    Outcome.NO_ANSWER: Wording("no answer", "无人应答"),
    Outcome.DROPPED: Wording("dropped", "传输中断"),
}
WAITING = Wording("waiting", "待发送")
WITHDRAWN = Wording("withdrawn", "已撤回")
INVALID = Wording("invalid", "号码无效")
FORBIDDEN = Wording("not allowed", "不在允许范围")
TOO_MANY = Wording("over the limit", "超出数量上限")
NOBODY = Wording("no recipients", "没有收件人")


class Job:
    def __init__(self, cue: Cue, settings: FaxSettings, ledger: Ledger) -> None:
        self.cue = cue
        self.alert = short(cue.bulletin.identifier)  # The same by either link.
        self.key = _sheet_key(cue)
        self.told: tuple[Stage, Wording | None] | None = None  # With the fault at this end, if any.
        self.retry_at: dict[str, float] = {}
        self._attempts = settings.attempts
        self._ledger = ledger
        self._numbers, self._refused = _recipients(cue.bulletin.fax_numbers, settings)
        self.pending = [number for number in self._numbers if not self._is_settled(number)]

    def settle(self, number: str) -> None:
        """Take note of a call that has just entered the ledger."""
        if number in self.pending and self._is_settled(number):
            self.pending.remove(number)

    @property
    def stage(self) -> Stage:
        sent = sum(map(self._is_sent, self._numbers))
        if self.pending:
            return Stage.STARTED if sent else Stage.QUEUED
        if self._numbers:
            return Stage.FINISHED if sent == len(self._numbers) else Stage.FAILED
        # With nobody to call, nothing went wrong only if some other output has the alert.
        return Stage.FINISHED if len(self.cue.bulletin.texts) > 1 else Stage.FAILED

    def note(self, unsent: Wording = WAITING) -> Wording:
        """Each recipient's result, with the bad news first in case a receipt has no room for all."""
        results = list(self._results(unsent))
        if not results:
            return NOBODY
        return Wording(
            ", ".join(f"{number} {result.en}" for number, result in results),
            "，".join(f"{number} {result.zh}" for number, result in results),
        )

    def _results(self, unsent: Wording) -> Iterator[tuple[str, Wording]]:
        for number in sorted(self._numbers, key=self._is_sent):
            if number in self.pending:
                yield number, unsent
            else:
                yield number, RESULTS[self._ledger.calls(self.key, number)[-1]]
        yield from self._refused.items()

    def _is_sent(self, number: str) -> bool:
        return Outcome.SENT in self._ledger.calls(self.key, number)

    def _is_settled(self, number: str) -> bool:
        return self._is_sent(number) or len(self._ledger.calls(self.key, number)) >= self._attempts


def _sheet_key(cue: Cue) -> str:
    """Names what is said rather than the take, so that the same sheet never goes to a number twice."""
    bulletin = cue.bulletin
    sent = int(bulletin.sent.timestamp()) if bulletin.sent else ""  # An identifier may be used again.
    facts = short(bulletin.identifier), sent, bulletin.drill, bulletin.severity, bulletin.texts["fax"]
    words = "\0".join(map(str, facts))
    return hashlib.blake2s(words.encode(errors="replace"), digest_size=12).hexdigest()


def _recipients(audience: tuple[str, ...], settings: FaxSettings) -> tuple[list[str], dict[str, Wording]]:
    """The numbers to dial, and the reason for each that will not be."""
    numbers = dict.fromkeys(filter(None, map(plain_number, settings.numbers)))
    refused = {}
    for written in audience[:MAX_AUDIENCE]:
        number = plain_number(written)
        if number in numbers:
            continue
        if not (number and SUBSCRIBER.fullmatch(number)):
            refused[re.sub(r"[^\w+-]", "?", written[:20])] = INVALID
        elif number.startswith(settings.allowed_prefixes):
            numbers[number] = None
        else:
            refused[number] = FORBIDDEN
    if len(audience) > MAX_AUDIENCE:
        refused[f"+{len(audience) - MAX_AUDIENCE}"] = TOO_MANY
    return list(numbers), refused

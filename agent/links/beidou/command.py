"""The platform's end of the satellite link."""

from collections.abc import Callable, Container
from datetime import UTC, datetime
from pathlib import Path

from agent.alerts.area import Place
from agent.alerts.model import Alert, QuakeReport
from agent.config.beidou import RadioSettings
from agent.links.beidou.backlog import ORANGE_RANK, ROUTINE_RANK, Letter, urgency
from agent.links.beidou.radio import Radio
from agent.protocol.compact import flow, frame
from agent.protocol.compact.abridge import abridge, abridge_quake
from agent.protocol.compact.records import (
    Command,
    Enrol,
    Enrolled,
    Poll,
    Receipt,
    Record,
    State,
    fits,
    shortenings,
)
from agent.protocol.files import File, Namer
from agent.protocol.orders import Order
from drivers.base import Problem

ROUTINE_SECONDS = 3600  # How long anything but a warning is worth sending.

Callback = Callable[[], None]


class CommandTerminal(Radio):
    """A `Part` that sends at its card's rate, most urgent first. Any thread may send, and none blocks.

    What waits is kept through an outage, but not through a restart. `left` is called once, on any thread,
    when the message has been transmitted, superseded, or has waited too long to be of use.

    `on_file(client_id, file, card)` gets each `Resource_*`, `Status_*` and `Report_*` from one of `cards`, on
    the terminal's own thread. A receipt names its alert by `identity.short`. All cards share one key, so the
    caller should check that `card` is the one it knows for `client_id`.
    """

    least_bytes = frame.WARNING_BYTES

    def __init__(
        self,
        settings: RadioSettings,
        cards: Container[int],
        state_dir: Path,
        on_file: Callable[[str, File, int], None],
        on_change: Callback = lambda: None,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        super().__init__(settings, cards, state_dir, now)
        self._on_file = on_file
        self._on_change = on_change
        self._namer = Namer()

    def warn(
        self, card: int, item: Alert | QuakeReport, place: Place | None = None, left: Callback | None = None
    ) -> None:
        """`card` may be `radio.BROADCAST`. A single card's `place` keeps a large area exact for it."""
        sent = [abridge_quake(item)] if isinstance(item, QuakeReport) else abridge(item, place)
        self._post(card, Letter(sent, *urgency(item, self._clock())), left)

    def enrol(self, card: int, client_id: str, data_id: str | None, contact: str = "") -> None:
        """Answer a filing; with no `data_id`, refuse it."""
        answers = (Enrolled(client_id, data_id, text) for text in shortenings(contact))
        if not (answer := next(filter(fits, answers), None)):
            raise Problem(f"the dataId {data_id!r} is not letters and digits", "备案码只能由字母和数字组成")
        self._post(card, Letter([answer], ROUTINE_RANK, ROUTINE_SECONDS))

    def probe(self, card: int) -> None:
        """Seldom needed: a terminal reports by itself, every `status_minutes`."""
        self._post(card, Letter([Poll()], ROUTINE_RANK + 1, ROUTINE_SECONDS))

    def order(self, card: int, order: Order, left: Callback | None = None) -> None:
        command = Command(order.client_id, order.issued, order.action, order.volume)
        self._post(card, Letter([command], ORANGE_RANK, ROUTINE_SECONDS), left)

    def _received(self, card: int, record: Record) -> None:
        if isinstance(record, Enrol | State | Receipt):
            now = self._clock()
            kind, content = flow.restore(record, now)
            name = self._namer.name(kind, record.client_id[: flow.VENDOR_LENGTH], now)
            self._on_file(record.client_id, File(name, content), card)

    def _stale(self, card: int) -> None:
        """A terminal that restarted with no clock takes the time for its stamps from any frame."""
        self.probe(card)

    def _changed(self) -> None:
        self._on_change()

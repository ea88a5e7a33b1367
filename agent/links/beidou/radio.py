"""What both ends of the satellite link do: keep the modem running, and trade records in sealed frames."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from datetime import datetime, timedelta
from pathlib import Path

from agent.config.beidou import RadioSettings
from agent.health import Check, Condition
from agent.links.beidou.backlog import Backlog, Entry, Letter
from agent.links.beidou.ledger import Ledger
from agent.protocol.compact import bits, frame, records
from agent.protocol.compact.records import Part, Poll, Record
from drivers.base import DeviceError, Wording
from drivers.gnss import Fix
from drivers.rdss.base import Encoding, Event, Feedback, Message, Signal
from drivers.rdss.modem import Modem

log = logging.getLogger(__name__)

BROADCAST = 0  # In place of a card: the broadcast address on this end's own card.
USUAL_INTERVAL = 60
RETRY_SECONDS = 1.0
GATHER_SECONDS = 0.05  # Lets a UART's few bytes at a time gather, which saves hundreds of wake-ups a second.


class Radio(ABC):
    """The methods that a subclass supplies all run on the radio's own thread."""

    name = "beidou"
    least_bytes: int  # The longest message that this end may have to send.

    def __init__(
        self,
        settings: RadioSettings,
        cards: Container[int],
        state_dir: Path,
        now: Callable[[], datetime | None],
    ) -> None:
        self.fault = Condition(self.name)
        self.up = False
        self._keys = settings.keys()
        self._max_bytes = settings.max_bytes
        self._cards = cards
        self._now = now
        self._ledger = Ledger(state_dir / self.name)
        self._backlog = Backlog()
        self._modem = Modem(settings.port, settings.baud, settings.protocol)
        self._sending: list[Entry] = []
        self._stamp = 0
        self._heard_offset = -time.monotonic()  # The other end's time, less the monotonic clock.
        self._last_taken: frame.Opened | None = None
        self._last_refused: tuple[int, str] | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    @property
    def interval(self) -> float:
        card = self._modem.card
        return max(card.interval, 1) if card else USUAL_INTERVAL

    def start(self) -> None:
        self._thread.start()

    def selftest(self) -> list[Check]:
        for _ in range(100):  # Just after the start, give the terminal time to answer or fail to.
            if self.up or self.fault.trouble or self._closing.wait(0.1):
                break
        card, trouble = self._modem.card, self.fault.trouble
        if trouble or not card:
            return [
                Check(
                    self.name, False, trouble or Wording("still starting; try again", "正在启动，请稍后再试")
                )
            ]
        en = f"card {card.number}, {self._capacity} bytes every {card.interval} s"
        zh = f"卡号 {card.number}，每 {card.interval} 秒可发 {self._capacity} 字节"
        if self._modem.signal is Signal.GOOD:
            return [Check(self.name, True, Wording(en, zh))]
        weak = Wording(
            f"{en}; the signal is weak; aim the antenna south", f"{zh}；信号弱，请让天线朝南且无遮挡"
        )
        return [Check(self.name, False, weak)]

    def close(self) -> None:
        self._closing.set()
        self._modem.wake()
        if self._thread.is_alive():
            self._thread.join(5)
        self._modem.close()

    @abstractmethod
    def _received(self, card: int, record: Record) -> None: ...

    @abstractmethod
    def _changed(self) -> None:
        """`up` has changed."""

    def _stale(self, card: int) -> None:  # noqa: B027
        """A rightly tagged frame from `card` was refused as a replay."""

    def _fixed(self, fix: Fix) -> None:  # noqa: B027
        """The terminal gave its own position."""

    def _tick(self) -> None:  # noqa: B027
        """Called at least twice a minute."""

    def _too_old(self, age: int) -> bool:
        return False

    def _post(self, card: int, letter: Letter, done: Callable[[], None] | None = None) -> None:
        """For any thread."""
        self._backlog.put(card, letter, time.monotonic(), done)
        self._modem.wake()

    @property
    def _capacity(self) -> int:
        card = self._modem.card
        return min(card.capacity, self._max_bytes or card.capacity) if card else self.least_bytes

    def _clock(self) -> datetime:
        """With no trusted clock, this end counts on from the last stamp that it heard."""
        return self._now() or bits.EPOCH + timedelta(seconds=self._heard_offset + time.monotonic())

    def _run(self) -> None:
        pause = 0.0
        while not self._closing.wait(pause):
            pause = GATHER_SECONDS
            try:
                self._backlog.lapse(time.monotonic())
                self._send_next()
                for event in self._modem.poll():
                    self._handle(event)
                self._take_stock(self._modem.trouble)
            except DeviceError as error:
                pause = RETRY_SECONDS
                self._take_stock(error.wording)
            except Exception:  # The next warning must still find this thread alive.
                log.exception("beidou: internal error")

    def _take_stock(self, trouble: Wording | None) -> None:
        if small := self._modem.up and self._capacity < self.least_bytes:
            trouble = Wording(
                f"{self._capacity} bytes a message are too few; use a card of {self.least_bytes} or more",
                f"每条只能发 {self._capacity} 字节，请换用不少于 {self.least_bytes} 字节的北斗卡",
            )
        self.fault.set(trouble)
        if (up := self._modem.up and not small) != self.up:
            self.up = up
            self._changed()
        self._tick()

    def _send_next(self) -> None:
        card = self._modem.card
        if not (self.up and card and self._modem.ready):
            return
        if entries := self._backlog.next(self._capacity - frame.OVERHEAD):
            # No two frames may be alike, but a clock that was put back by much is followed.
            now = bits.seconds(self._clock())
            self._stamp = self._stamp + 1 if 0 <= self._stamp - now < frame.FRESH_SECONDS else now
            content = b"".join(entry.data for entry in entries)
            self._sending = entries
            if recipient := entries[0].recipient or card.broadcast:
                self._modem.send(recipient, frame.seal(self._keys[0], card.number, self._stamp, content))
            else:
                log.error("beidou: card %d has no broadcast address; ask its operator for one", card.number)
                self._backlog.finish(entries)
                self._modem.wake()

    def _handle(self, event: Event) -> None:
        match event:
            case Feedback(
                refusal=None
            ):  # What was refused stays in the backlog, where more urgent may pass it.
                self._backlog.finish(self._sending)
            case Fix():
                self._fixed(event)
            case Message(sender=card) if card not in self._cards:
                self._refuse(card, "it is not a listed card")
            case Message(sender=card, encoding=encoding, content=content):
                if encoding is Encoding.CODE and (opened := frame.unseal(self._keys, card, content)):
                    self._admit(card, opened)
                else:
                    self._refuse(card, "it is not a frame tagged with our key; compare both ends' key_file")

    def _admit(self, card: int, opened: frame.Opened) -> None:
        now = bits.seconds(trusted) if (trusted := self._now()) else None
        if now is not None and self._too_old(now - opened.stamp):
            self._refuse(card, "it is over a day old; if it is no replay, check both ends' clocks")
            return
        if opened == self._last_taken:  # Terminals sometimes put a message out twice.
            return
        if not self._ledger.window(card).admit(opened, now):
            self._refuse(card, "it is a replay, or its sender's clock was put back")
            self._stale(card)
            return
        self._heard_offset = opened.stamp - time.monotonic()
        self._last_taken, self._last_refused = opened, None
        taken = []
        try:
            for record in records.read(opened.records):
                taken.append(record)
        except ValueError as error:
            log.error("beidou: cannot read all of a frame from card %d (%s); upgrade this end", card, error)
        # Parts first: where a message holds a warning with all its wording, the first play has it too.
        for record in sorted(taken, key=lambda record: not isinstance(record, Part)):
            self._received(card, record)
        # Only now, so that no siren waits for the disk; and not for what would do no harm if replayed.
        if not all(isinstance(record, Part | Poll) for record in taken):
            self._ledger.save(card)

    def _refuse(self, card: int, reason: str) -> None:
        if (card, reason) != self._last_refused:
            log.warning("beidou: ignored a message from card %d: %s", card, reason)
        self._last_refused = card, reason

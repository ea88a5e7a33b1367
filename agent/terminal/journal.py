"""The log's account of the terminal: one line for each thing that happens to an alert or the registration."""

import logging
from collections.abc import Mapping

from agent.terminal.core import Terminal
from agent.terminal.entry import Entry, Fate
from agent.terminal.registration import State

log = logging.getLogger(__name__)


class Journal:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._state: State | None = None
        self._told: dict[str, int] = {}  # A hash of each entry's last line.

    def note_entries(self, entries: Mapping[str, Entry | None]) -> None:
        for key, entry in entries.items():
            if entry is None:
                self._told.pop(key, None)
                continue
            line = "; ".join(wording.en for wording in entry.account(self._terminal.playout.on))
            if not entry.settled or self._told.get(key) == hash((entry.serial, line)):
                continue
            self._told[key] = hash((entry.serial, line))
            # By %r, so that no line break or escape code in an alert reaches the log as such.
            if entry.fate is Fate.REFUSED:
                log.error("refused %r (%r): %s", entry.headline, entry.identifier, repr(line)[1:-1])
            else:
                log.info("alert %r %r: %s", entry.identifier, entry.headline, repr(line)[1:-1])

    def note_registration(self) -> None:
        registration = self._terminal.registration
        if registration.state is self._state:
            return
        self._state, standing = registration.state, registration.standing
        if self._state is State.NEEDS_HELP:
            contact = standing.contact or "the platform's operator"
            log.error("registration: needs help, as three attempts failed; contact %r", contact)
        elif self._state is State.REGISTERED:
            log.info("registration: registered with dataId %r", standing.data_id)
        else:
            log.info("registration: %s", self._state)

"""What the platform has changed of the card's settings and keys (docs/guides/upgrades.md).

The card is never written. `Changed` is stored, and laid over it. Whichever was changed last holds: an edit of
a line on the card ends the platform's change of that line, and of no other.

Only the loss of a key could cut a terminal off. So a change never retires the key that signed it, and any
other goes on being obeyed until a probe comes by a key that stays. If none does, the retirement is undone.
"""

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import replace

from agent.config import Config, everyday
from agent.config.schema import ConfigError
from agent.protocol import sm2
from agent.protocol.changes import Change, Lapse, Value
from agent.protocol.orders import NOT_OURS
from agent.protocol.signature import Keyring
from agent.terminal.core.state import Changed, Override
from drivers.base import Problem

log = logging.getLogger(__name__)

TRIAL_SECONDS = 7200.0  # Two of the longest intervals between probes.
LAPSES_TOLD = 30  # The latest. A profile has little room.


class Changes:
    def __init__(self, card: Config, keyring: Keyring | None, stored: Changed, now: float) -> None:
        self._card = card
        self._card_keys = keyring.keys if keyring else {}
        self._trial_ends = now + TRIAL_SECONDS
        self._settle(self._reconciled(stored))

    @property
    def told(self) -> dict[str, object]:
        """For the profile, as `Taken` reads it."""
        state = self.state
        return {
            "mark": state.mark,
            "keys": self._staying,
            "number": state.number,
            "leaving": list(state.leaving),
            "retired": list(state.retired),
            "lapsed": dict(list(state.lapsed.items())[-LAPSES_TOLD:]),
        }

    @property
    def settings(self) -> dict[str, Value]:
        return {name: json.loads(each.value) for name, each in self.state.overrides.items()}

    def take(self, content: bytes, key: str, now: float) -> None:
        """`key` is the one that signed it. Raises a `Problem`, and changes nothing, if it is refused."""
        change, state = Change.read(content), self.state
        if key not in self._staying:
            raise Problem("no key in service has signed it", "不是用现行密钥签名的")
        if change.client_id != self._card.terminal.client_id:
            raise Problem(*NOT_OURS)
        if change.mark != state.mark:
            raise Problem("it is old or repeated", "已过时或重复")
        if key in change.retire:
            raise Problem("it retires the key that signed it", "不能停用为它签名的密钥")
        known = {*self._staying, *state.leaving, *state.retired}
        added = tuple(der.hex() for der in change.trust if sm2.PublicKey(der).id not in known)
        if leaving := tuple(each for each in self._staying if each in change.retire):
            self._trial_ends = now + TRIAL_SECONDS
        self._settle(
            replace(
                self._with_settings(state, change.settings),
                mark=hashlib.sha256(content).hexdigest()[:16],
                number=max(state.number, change.number),
                added=state.added + added,
                leaving=state.leaving + leaving,
            )
        )
        said = [*change.settings, *["a new key"] * len(added), *(f"an end to key {each}" for each in leaving)]
        log.info("took a change from the platform: %r", said)

    def probed(self, key: str) -> None:
        if (state := self.state).leaving and key in self._staying:
            log.info("retired the key %s", ", ".join(state.leaving))
            self._settle(replace(state, leaving=(), retired=state.retired + state.leaving))

    def tick(self, now: float) -> None:
        if self.state.leaving and now >= self._trial_ends:
            log.warning("kept the key %s: no probe has come by another", ", ".join(self.state.leaving))
            self._settle(replace(self.state, leaving=()))

    @property
    def _staying(self) -> list[str]:
        return [each for each in self.keyring.keys if each not in self.state.leaving] if self.keyring else []

    def _reconciled(self, state: Changed) -> Changed:
        """With the card as it is now. One for another terminal inherits nothing."""
        client_id, card_keys = self._card.terminal.client_id, tuple(sorted(self._card_keys))
        if state.client_id != client_id:
            return Changed(state.mark, client_id, card_keys)
        if state.card_keys != card_keys:
            state = replace(state, card_keys=card_keys, added=(), leaving=(), retired=())
        kept, lapsed = {}, dict(state.lapsed)
        for name, override in state.overrides.items():
            if not _is_usable(name, json.loads(override.value)):  # A later release stored it.
                lapsed[name] = Lapse.REFUSED
            elif override.replaced != self._on_card(name):
                log.info("%s has been edited, so the platform's change of it has ended", name)
                lapsed[name] = Lapse.EDITED
            else:
                kept[name] = override
        return replace(state, overrides=kept, lapsed=lapsed)

    def _with_settings(self, state: Changed, settings: Mapping[str, Value]) -> Changed:
        """One that cannot be used holds up no other, nor any key."""
        overrides = dict(state.overrides)
        lapsed = {name: why for name, why in state.lapsed.items() if name not in settings}
        for name, value in settings.items():
            if not _is_usable(name, value):
                lapsed[name] = Lapse.REFUSED
            elif value is None:
                overrides.pop(name, None)
            else:
                overrides[name] = Override(json.dumps(value), self._on_card(name))
        return replace(state, overrides=overrides, lapsed=lapsed)

    def _on_card(self, name: str) -> str:
        value = everyday.get(self._card, name)
        return json.dumps(float(value) if isinstance(value, int) else value)

    def _settle(self, state: Changed) -> None:
        self.state: Changed = state
        self.config = self._card
        for name, value in self.settings.items():
            self.config = everyday.put(self.config, name, value)
        keys = [*self._card_keys.values(), *(sm2.PublicKey(bytes.fromhex(der)) for der in state.added)]
        self.keyring = Keyring(key for key in keys if key.id not in state.retired) if keys else None


def _is_usable(name: str, value: Value) -> bool:
    try:
        everyday.check(name, value)
    except ConfigError as error:
        log.error("refused a setting from the platform: %r", str(error))
        return False
    return True

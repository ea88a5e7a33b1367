"""Remote changes on the wire, and what a terminal's profile says of them (docs/reference/protocol.md).

A change quotes the terminal's mark, which moves on with each change that it takes. So none can be taken
twice, out of turn, or by another card, whatever any clock says.
"""

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self

from agent.protocol.files import json_fields
from agent.protocol.profile import CHANGES, Profile

Value = str | int | float | None  # Of a setting. None hands it back to the card.


class Lapse(StrEnum):
    """Why a setting that was sent is not in force."""

    EDITED = "edited"  # The card's own line has been edited since.
    REFUSED = "refused"  # This release does not know the setting, or cannot use the value.


@dataclass(frozen=True, slots=True)
class Change:
    client_id: str
    mark: str
    number: int = 0  # Of the operator's latest change among the settings.
    settings: Mapping[str, Value] = field(default_factory=dict)
    trust: tuple[bytes, ...] = ()  # Public keys, as DER.
    retire: tuple[str, ...] = ()  # The IDs of keys.

    def write(self) -> bytes:
        fields = {
            "ClientID": self.client_id,
            "Mark": self.mark,
            "Number": self.number,
            "Settings": self.settings,
            "Trust": [base64.b64encode(key).decode() for key in self.trust],
            "Retire": self.retire,
        }
        return json.dumps(fields, ensure_ascii=False).encode()

    @classmethod
    def read(cls, content: bytes) -> Self:
        with json_fields(content, "a change", "远程修改") as fields:
            return cls(
                str(fields["ClientID"]),
                str(fields["Mark"]),
                int(fields["Number"]),
                dict(fields["Settings"].items()),
                tuple(base64.b64decode(key, validate=True) for key in _texts(fields["Trust"])),
                _texts(fields["Retire"]),
            )


@dataclass(frozen=True, slots=True)
class Taken:
    """What a terminal says that it has."""

    mark: str
    keys: tuple[str, ...]  # Those to sign with. With none it checks no signature, and takes no change.
    number: int = 0
    leaving: tuple[str, ...] = ()  # Still obeyed, until it has heard the platform by another key.
    retired: tuple[str, ...] = ()
    lapsed: Mapping[str, Lapse] = field(default_factory=dict)

    @classmethod
    def of(cls, profile: Profile | None) -> Self | None:
        """None for a terminal that says nothing of changes, or nothing that can be read."""
        try:
            said = (profile or {})[CHANGES]
            return cls(
                str(said["mark"]),
                _texts(said["keys"]),
                int(said.get("number", 0)),
                _texts(said.get("leaving", [])),
                _texts(said.get("retired", [])),
                {name: Lapse(why) for name, why in said.get("lapsed", {}).items()},
            )
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            return None


def _texts(items: Any) -> tuple[str, ...]:
    if not (isinstance(items, list) and all(isinstance(item, str) for item in items)):
        raise TypeError("not a list of strings")
    return tuple(items)

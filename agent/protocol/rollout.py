"""A bundle's offer, and how far a terminal has got with it (docs/reference/protocol.md, "Upgrades")."""

import json
import re
from enum import StrEnum
from typing import NamedTuple, Self

from agent.protocol.files import json_fields
from agent.protocol.profile import Profile
from agent.upgrade import order
from drivers.base import Wording

KIND = "Command_Upgrade"
SECTION = "upgrade"  # Of the profile. Only a terminal with two slots has it.
LARGEST_BUNDLE = 2**32 - 1  # A piece's offset has four bytes.
LONGEST_WORDS = 300


class Bundle(NamedTuple):
    version: str
    size: int
    sha256: str

    @property
    def token(self) -> bytes:
        """By which its pieces are asked for."""
        return bytes.fromhex(self.sha256[:16])

    def is_newer_than(self, version: str) -> bool:
        return order(self.version) > order(version)


class Offer(NamedTuple):
    """It names its terminal and has a number, because a signature covers neither the topic nor a replay."""

    client_id: str
    number: int  # It rises with each try, and a repeat of the offer has the same.
    bundle: Bundle | None  # None withdraws the offer of that number.

    def write(self) -> bytes:
        fields: dict[str, object] = {"ClientID": self.client_id, "Number": self.number}
        if self.bundle:
            fields.update(zip(("Version", "Size", "SHA256"), self.bundle, strict=True))
        else:
            fields["Withdrawn"] = True
        return json.dumps(fields).encode()

    @classmethod
    def read(cls, content: bytes) -> Self:
        with json_fields(content, "an offer of an upgrade", "升级指令") as fields:
            client_id, number, bundle = str(fields["ClientID"]), _count(fields["Number"], 2**53), None
            if not fields.get("Withdrawn"):
                bundle = Bundle(fields["Version"], _count(fields["Size"], LARGEST_BUNDLE), fields["SHA256"])
                if not (order(bundle.version) and re.fullmatch("[0-9a-f]{64}", bundle.sha256)):
                    raise ValueError("no version, or no hash")
        return cls(client_id, number, bundle)


class Stage(StrEnum):
    """The installer's stages, and two that only the daemon knows."""

    FETCHING = "fetching"
    INSTALLING = "installing"
    WAITING = "waiting"
    TRIAL = "trial"
    KEPT = "kept"
    REFUSED = "refused"
    ROLLED_BACK = "rolled_back"
    WITHDRAWN = "withdrawn"


class Progress(NamedTuple):
    """A terminal's section of its profile."""

    version: str  # That which is running, even on trial. Empty in the first seconds after a boot.
    number: int = 0  # Of the last offer that it took. With 0, the stage is of a bundle from its card.
    stage: Stage | None = None
    reason: Wording | None = None

    def write(self) -> dict[str, object]:
        return self._asdict() | {"reason": self.reason and [each[:LONGEST_WORDS] for each in self.reason]}

    @classmethod
    def of(cls, profile: Profile) -> Self | None:
        """None if the terminal has no slots. A stage of some later release counts as none."""
        try:
            told = profile[SECTION]
            stage = Stage(told["stage"]) if told["stage"] in tuple(Stage) else None
            reason = told["reason"] and Wording(*(str(each)[:LONGEST_WORDS] for each in told["reason"]))
            return cls(str(told["version"])[:40], _count(told["number"], 2**52, 0), stage, reason or None)
        except (KeyError, TypeError, ValueError):
            return None


def _count(value: object, most: int, least: int = 1) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError(f"not a number from {least} to {most}")
    return value

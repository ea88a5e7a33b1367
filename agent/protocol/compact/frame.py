"""One short message: a mark, a time stamp, records, and a tag that only a holder of the key can make."""

import hmac
from bisect import insort
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.protocol.compact.records import ROOM

MARK = b"\xd1"  # Version 1. Terminals take a message that starts with A0 or A4 for one of their own kinds.
STAMP, TAG = 4, 8
OVERHEAD = len(MARK) + STAMP + TAG
WARNING_BYTES = OVERHEAD + ROOM

REMEMBERED = 64
FRESH_SECONDS = 600


class Opened(NamedTuple):
    stamp: int  # The sender's time, in seconds since `bits.EPOCH`.
    tag: bytes
    records: bytes


def seal(key: bytes, sender: int, stamp: int, records: bytes) -> bytes:
    content = MARK + stamp.to_bytes(STAMP) + records
    return content + _tag(key, sender, content)


def unseal(keys: Iterable[bytes], sender: int, message: bytes) -> Opened | None:
    """None unless `sender` sealed it with one of `keys`."""
    content, tag = message[:-TAG], message[-TAG:]
    if len(message) < OVERHEAD or not content.startswith(MARK):
        return None
    if not any(hmac.compare_digest(tag, _tag(key, sender, content)) for key in keys):
        return None
    return Opened(int.from_bytes(content[1 : 1 + STAMP]), tag, content[1 + STAMP :])


def _tag(key: bytes, sender: int, content: bytes) -> bytes:
    return hmac.digest(key, sender.to_bytes(4) + content, "sm3")[:TAG]


@dataclass
class Window:
    """The frames already taken from one sender: the latest by name, and all older ones by a floor.

    It needs no clock. Nor is it a high-water mark, which one frame from a sender whose clock had run ahead
    would set beyond every real warning.
    """

    floor: int = -1
    seen: list[bytes] = field(default_factory=list)  # Stamp and tag, in order.

    def admit(self, frame: Opened, now: int | None) -> bool:
        """`now` is given only when it is trusted. It can then show that a frame under the floor is fresh."""
        name = frame.stamp.to_bytes(STAMP) + frame.tag
        fresh = now is not None and abs(now - frame.stamp) <= FRESH_SECONDS
        if name in self.seen or not (fresh or frame.stamp > self.floor):
            return False
        insort(self.seen, name)
        if len(self.seen) > REMEMBERED:
            self.floor = max(self.floor, int.from_bytes(self.seen.pop(0)[:STAMP]))
        return True

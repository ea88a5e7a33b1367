"""Named files: all that the standards exchange."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from agent.alerts.model import BEIJING, Unreadable

_PLAIN_NAME = re.compile(r"(?!\.)[^\x00-\x1f\x7f/\\+#~]{1,200}")


@dataclass(frozen=True, slots=True)
class File:
    name: str
    content: bytes


def is_plain_name(name: str) -> bool:
    """Whether `name` is only a name: no path, nothing special in a topic, nothing hidden or unprintable."""
    return _PLAIN_NAME.fullmatch(name) is not None and ".." not in name


@contextmanager
def json_fields(content: bytes, en: str, zh: str) -> Iterator[Any]:
    """Bad JSON, or a field that the block finds missing or unfit, makes it `Unreadable` as what is named."""
    try:
        yield json.loads(content)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise Unreadable(f"not {en}: {error!r}", f"{zh}格式有误") from error


def serial_time(moment: datetime) -> str:
    """Beijing time as 17 digits, to the millisecond."""
    return f"{moment.astimezone(BEIJING):%Y%m%d%H%M%S%f}"[:17]


class Namer:
    """Names files as GB/T 34283 A.6 and Jilin 5.2.1 do, and never the same twice."""

    def __init__(self) -> None:
        self._last: datetime | None = None

    def name(self, kind: str, vendor_id: str, now: datetime, suffix: str = ".xml") -> str:
        step = timedelta(milliseconds=1)
        # A burst borrows from the milliseconds ahead; a clock that was set back is simply followed.
        if self._last and timedelta(minutes=-1) < now - self._last < step:
            now = self._last + step
        self._last = now
        return f"{kind}_{vendor_id}_{serial_time(now)}{suffix}"

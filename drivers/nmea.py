"""NMEA 0183 framing, which GNSS receivers and the two ASCII short-message protocols share."""

import re
from functools import reduce
from operator import xor

# Not NMEA's 82: a full BeiDou-3 message is 3,500 hex digits.
LONGEST = 4200

_SENTENCE = re.compile(rb"\$([^$*\r\n]{1,%d})\*([0-9A-Fa-f]{2})" % LONGEST)


def checksum(data: bytes) -> int:
    return reduce(xor, data, 0)


def sentence(body: bytes) -> bytes:
    return b"$%s*%02X\r\n" % (body, checksum(body))


class Framer:
    """Finds sentences among binary frames and noise, so it starts afresh at every `$` and ignores lines."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """What stands between `$` and `*` in each sentence that `data` completes with a right checksum."""
        buffer = self._rest + data
        found = list(_SENTENCE.finditer(buffer))
        start = buffer.rfind(b"$", max(found[-1].end() if found else 0, len(buffer) - LONGEST - 3))
        self._rest = buffer[start:] if start >= 0 else b""
        return [match[1] for match in found if checksum(match[1]) == int(match[2], 16)]

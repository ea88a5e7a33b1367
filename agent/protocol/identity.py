"""An alert's identity on every link: a form of its identifier that fits 12 bytes of a short message."""

import hashlib
import re

BITS = 96

_PACKABLE = re.compile(r"[0-9]{14}_[0-9]{14}|H[0-9A-F]{23}")
_HASHED = 0xF << 92  # Above every number of 28 digits.


def short(identifier: str) -> str:
    """The usual `14 digits_14 digits` as it is, and any other as `H` and 23 hex digits. Idempotent."""
    if _PACKABLE.fullmatch(identifier):
        return identifier
    return "H" + hashlib.sha256(identifier.encode(errors="surrogatepass")).hexdigest()[:23].upper()


def pack(identifier: str) -> int:
    form = short(identifier)
    return _HASHED | int(form[1:], 16) if form[0] == "H" else int(form.replace("_", ""))


def unpack(number: int) -> str:
    """`unpack(pack(identifier)) == short(identifier)`."""
    if number >= _HASHED:
        return f"H{number - _HASHED:023X}"
    issuer, time = divmod(number, 10**14)
    return f"{issuer:014}_{time:014}"

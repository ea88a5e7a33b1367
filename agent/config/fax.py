"""The `[fax]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FaxSettings:
    pass

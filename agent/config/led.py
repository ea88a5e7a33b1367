"""The `[led]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LedSettings:
    pass

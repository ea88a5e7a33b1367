"""The `[trust]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrustSettings:
    pass

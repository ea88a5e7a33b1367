"""The `[gnss]`, `[beidou]` and `[gateway]` tables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GnssSettings:
    pass


@dataclass(frozen=True)
class BeidouSettings:
    pass


@dataclass(frozen=True)
class GatewaySettings:
    pass

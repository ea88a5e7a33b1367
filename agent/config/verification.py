"""The `[verification]` and `[earthquake]` tables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerificationSettings:
    pass


@dataclass(frozen=True)
class EarthquakeSettings:
    pass

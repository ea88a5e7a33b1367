"""The `[speaker]` and `[gpio]` tables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpeakerSettings:
    pass


@dataclass(frozen=True)
class GpioSettings:
    pass

"""The `[voice]` table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VoiceSettings:
    pass

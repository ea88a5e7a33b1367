"""The `[gnss]`, `[beidou]` and `[gateway]` tables."""

from dataclasses import dataclass
from typing import Annotated

from agent.config.schema import Address, Range

Baud = Annotated[int, Range(1200, 921600)]


@dataclass(frozen=True)
class GnssSettings:
    port: Address  # The receiver's serial port.
    baud: Baud = 9600


@dataclass(frozen=True)
class BeidouSettings:
    pass


@dataclass(frozen=True)
class GatewaySettings:
    pass

"""The platform's configuration: `[platform]`, with `[mqtt]` and `[verification]` as a terminal has them."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated

from agent.config import Config
from agent.config.mqtt import MqttSettings
from agent.config.schema import Range, build, read_toml
from agent.config.terminal import Line, TwelveDigits, VendorId
from agent.config.verification import VerificationSettings
from agent.protocol.topics import NATION

Seconds = Annotated[float, Range(0.05, 3600)]


@dataclass(frozen=True)
class PlatformSettings:
    state_dir: Path
    area_code: TwelveDigits = NATION  # Only terminals within it are served; other processes take the rest.
    platform_id: VendorId | None = None  # DDDDZZZZZZUU (GB/T 34283 A.1); needed to report upward.
    contact: Line = ""  # Whom to call for help; terminals show it.
    signing_key: Path | None = None  # Everything that goes down is signed with it.
    probe_seconds: Seconds = 30  # Between two probes of a terminal, which files again after 90 without one.
    retry_seconds: Seconds = 15  # The wait for a receipt before the next try.
    lifetime_hours: Annotated[float, Range(0.001, 720)] = 24  # Of an alert with no `expires`.
    keep_days: Annotated[int, Range(1, 36500)] = 400  # Of the archive; earthquakes stay at least a year.
    broker_port: Annotated[int, Range(0, 65535)] | None = None  # With no [mqtt]; by default 1883 if free.


@dataclass(frozen=True)
class PlatformConfig:
    platform: PlatformSettings
    mqtt: MqttSettings | None = None  # Without it, a broker is embedded.
    verification: VerificationSettings = VerificationSettings()


def load(path: Path) -> PlatformConfig:
    """On a bench one file may describe both ends, so a terminal's own tables are passed over."""
    foreign = {field.name for field in fields(Config)} - {field.name for field in fields(PlatformConfig)}
    tables = {name: table for name, table in read_toml(path).items() if name not in foreign}
    if tables.get("mqtt") == {}:
        del tables["mqtt"]
    return build(PlatformConfig, {"platform": {}} | tables, path.absolute().parent)

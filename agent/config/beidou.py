"""The `[gnss]`, `[beidou]` and `[gateway]` tables."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from agent.config.mqtt import MqttSettings
from agent.config.schema import Address, ConfigError, Range, read_text
from drivers.rdss.base import Dialect

Baud = Annotated[int, Range(1200, 921600)]
CardNumber = Annotated[int, Range(1, 2**24 - 1)]  # With no leading zero, which TOML forbids.


@dataclass(frozen=True)
class GnssSettings:
    port: Address  # The receiver's serial port.
    baud: Baud = 9600


@dataclass(frozen=True, kw_only=True)
class RadioSettings:
    """What both ends of the satellite link have. A platform's `[beidou]` table is this."""

    port: Address  # The short-message terminal's serial port.
    protocol: Dialect  # The host protocol that it speaks.
    baud: Baud = 115200
    key_file: tuple[Path, ...]  # The shared key. The first tags what is sent; a second eases a change of key.
    max_bytes: Annotated[int, Range(51, 1750)] | None = None  # In one message; by default the card's limit.

    def __post_init__(self) -> None:
        if not self.key_file:
            raise ConfigError("key_file", "is empty; name the key's file", "不能为空，请填写密钥文件")

    def keys(self) -> list[bytes]:
        if "sm3" not in hashlib.algorithms_available:
            raise ConfigError(
                "beidou",
                "needs SM3; use a Python whose OpenSSL has it",
                "需要 SM3 算法，请换用支持它的 OpenSSL",
            )
        return [_key(path) for path in self.key_file]


@dataclass(frozen=True, kw_only=True)
class BeidouSettings(RadioSettings):
    cards: tuple[CardNumber, ...]  # The platform's cards. Only they are obeyed; reports go to the first.
    status_minutes: Annotated[float, Range(0, 1440)] = 10  # Between status reports; 0 is only when probed.

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.cards:
            raise ConfigError(
                "cards", "is empty; give the platform's card number", "不能为空，请填写平台的北斗卡号"
            )


@dataclass(frozen=True)
class GatewaySettings(MqttSettings):
    """The keys of `[mqtt]`, for the local broker."""

    signing_key: Path | None = None  # Signs what goes down to the local terminals.


def _key(path: Path) -> bytes:
    digits = "".join(read_text(path).split())
    if not re.fullmatch(r"(?:[0-9A-Fa-f]{2}){16,64}", digits):  # Not quoted back: it is a secret.
        raise ConfigError(
            str(path),
            "is not a key of 32 to 128 hex digits; make one with `openssl rand -hex 32`",
            "不是 32 到 128 位的十六进制密钥，请用 openssl rand -hex 32 生成",
        )
    return bytes.fromhex(digits)

"""The `[led]` table."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from agent.config.schema import Address, ConfigError, Range

NARROWEST = 4  # Characters to a line.
_NETWORK = re.compile(r"://|/\d+(\.\d+){3}(:\d+)?$")  # A bare IP address arrives here as a path.


@dataclass(frozen=True)
class LedSettings:
    driver: Literal["onbon", "cpower", "mock"]
    port: Address | None = None  # A serial port, or tcp://host:5005 (Onbon) or tcp://host:5200 (C-Power).
    baud: Annotated[int, Range(1200, 230400)] | None = None  # By default found (Onbon), or 115200 (C-Power).
    card: Annotated[int, Range(1, 32767)] | None = None  # Its address; needed only when cards share a line.
    width: Annotated[int, Range(64, 2048)] | None = None  # Pixels; by default as the card says, else 128.
    height: Annotated[int, Range(16, 1024)] | None = None  # Pixels; by default as the card says, else 16.
    colours: Literal["single", "dual", "full"] | None = None  # By default as the card says, else single.
    font_size: Literal[16, 24, 32] = 16  # Pixels; the card must hold this font.
    characters_per_second: Annotated[float, Range(1, 20)] = 4  # Reading pace: how long a page stays up.

    def __post_init__(self) -> None:
        if self.driver != "mock" and not self.port:
            raise ConfigError("port", "is missing; name the card's port", "缺少这一项，请填写控制卡的端口")
        if self.port and _NETWORK.search(self.port) and not _is_tcp(self.port):
            raise ConfigError("port", "will not do; write tcp://host:port", "网口应写成 tcp://地址:端口")
        if self.driver == "cpower" and (self.card or 1) > 254:
            raise ConfigError("card", "is out of range; use 1 to 254", "超出范围，应在 1 到 254 之间")
        if (self.width is None) != (self.height is None):
            missing = "height" if self.width else "width"
            raise ConfigError(missing, "is missing; give both width and height", "width 和 height 须同时填写")
        if self.width and self.height and min(self.width // NARROWEST, self.height) < self.font_size:
            raise ConfigError(
                "font_size",
                f"is too large; use one that fits {NARROWEST} characters on a line",
                f"字号太大，一行至少要能显示 {NARROWEST} 个字",
            )


def _is_tcp(address: str) -> bool:
    found = re.fullmatch(r"tcp://[\w.:\[\]-]+:(\d{1,5})", address, re.ASCII)
    return found is not None and 0 < int(found[1]) < 65536

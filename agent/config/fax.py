"""The `[fax]` table."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from agent.config.schema import Address, ConfigError, Pattern, Range

Prefix = Annotated[str, Pattern(r"0[1-9]\d*|[1-9]\d*", 'digits, such as "0431"', "“0431”这样的国内号码开头")]
OutsideLine = Annotated[
    str, Pattern(r"[\d,]{0,10}", 'digits and commas, such as "9,"', "“9,”这样的数字和逗号")
]


@dataclass(frozen=True)
class FaxSettings:
    driver: Literal["efax", "mock"] = "efax"
    port: Address | None = None  # The modem's serial port.
    numbers: tuple[str, ...] = ()  # These get every alert.
    allowed_prefixes: tuple[Prefix, ...] = ()  # A number in an alert is dialled only if it begins with one.
    dial_prefix: OutsideLine = ""  # Dialled first, for an outside line; a comma is a pause.
    attempts: Annotated[int, Range(1, 20)] = 5  # Calls to a number that is busy, silent or cut off.
    retry_seconds: Annotated[float, Range(1, 3600)] = 60  # The pause between those calls.
    modem_class: Literal["1", "2", "2.0"] | None = None  # By default the highest that the modem offers.
    font_file: Path = Path("/usr/share/fonts/truetype/wqy/wqy-microhei.ttc")  # It must cover Chinese.

    def __post_init__(self) -> None:
        if self.driver == "efax" and (not self.port or "://" in self.port):
            raise ConfigError("port", "must name the modem's serial port", "应填写调制解调器的串口")
        for number in self.numbers:
            if not plain_number(number):
                raise ConfigError(
                    "numbers",
                    f'{number!r} is not a telephone number; write them as ["0431-81234567", "81234568"]',
                    f'“{number}”不是电话号码，应写成 ["0431-81234567", "81234568"]',
                )


def plain_number(written: str) -> str | None:
    """The digits that are dialled in China for a number as people write it; None if it is not one."""
    number = re.sub(r"[\s().‐-―−-]", "", unicodedata.normalize("NFKC", written))
    if home := re.fullmatch(r"(?:\+|00)860?(.+)", number):
        is_mobile = re.fullmatch(r"1[3-9]\d{9}", home[1])
        number = home[1] if is_mobile else f"0{home[1]}"
    return number if re.fullmatch("[0-9]{3,13}", number) else None

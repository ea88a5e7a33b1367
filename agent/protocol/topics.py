"""The topic grammar: `warning/v1/<up|down|area>/<ClientID or area code>/<name>/<ext>`."""

from enum import StrEnum
from typing import NamedTuple

from agent.alerts.area import LEVELS

ROOT = "warning/v1"
NATION = "0" * 12


class Way(StrEnum):
    UP = "up"
    DOWN = "down"
    AREA = "area"


class Route(NamedTuple):
    way: Way
    address: str  # A ClientID, or for Way.AREA a 12-digit code.
    name: str


def topic(way: Way, address: str, name: str) -> str:
    """The name is split at its last dot, and other dots become `~`: NATS refuses a dot in a topic."""
    stem, dot, extension = name.rpartition(".")
    if not dot:
        stem, extension = name, "_"
    return f"{ROOT}/{way}/{address}/{stem.replace('.', '~')}/{extension}"


def route(text: str) -> Route | None:
    """The inverse of `topic`; None for a topic outside the grammar."""
    levels = text.removeprefix(f"{ROOT}/").split("/")
    if not text.startswith(ROOT) or len(levels) != 4 or levels[0] not in tuple(Way):
        return None
    way, address, stem, extension = levels
    return Route(Way(way), address, stem.replace("~", ".") + ("" if extension == "_" else f".{extension}"))


def everything(way: Way, address: str = "+") -> str:
    """The filter for all files that go `way` at `address`."""
    return f"{ROOT}/{way}/{address}/#"


def lineage(area_code: str) -> list[str]:
    """The nation's code, each ancestor's and the area's own."""
    return list(dict.fromkeys(area_code[:digits].ljust(12, "0") for digits in LEVELS))


def terminal_filters(client_id: str, area_code: str) -> list[str]:
    return [everything(Way.DOWN, client_id), *(everything(Way.AREA, code) for code in lineage(area_code))]

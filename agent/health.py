"""How the parts of a terminal say whether they work."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from agent.text import say
from drivers.base import Wording

log = logging.getLogger(__name__)

# Where the image's network service leaves word for the daemon.
NETWORK_FOLDER = Path("/run/dalaba-network")
NETWORK_REPORT = "report.json"

PART_NAMES = {
    "speaker": "大喇叭",
    "led": "显示屏",
    "fax": "传真",
    "mqtt": "网络",
    "beidou": "北斗短报文",
    "feed": "预警订阅",
    "gnss": "卫星定位",
    "voice": "语音",
    "amplifier": "功放",
    "gateway": "网关",
    "panel": "面板",
    "clock": "时钟",
    "board": "主板",
    "config": "配置文件",
    "power": "电源",
    "uplink": "线路",
    "store": "存储",
    "control": "本地控制",
    "web": "网页",
    "metrics": "监控指标",
}


def part_name(part: str) -> str:
    """In Chinese. The second of a kind is "feed-2"."""
    kind, _, number = part.partition("-")
    return f"{PART_NAMES[kind]} {number}".strip() if kind in PART_NAMES else part


@dataclass(frozen=True, slots=True)
class Check:
    """One line of a self-test. A failure's `detail` ends with the remedy."""

    device: str
    ok: bool
    detail: Wording


class Condition:
    """A part's current trouble, if any, logged once as it comes and once as it goes.

    The part's own thread sets it, and any thread may read `trouble`. Under a Chinese locale the log has it in
    Chinese too, or an installer would take it for routine.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.trouble: Wording | None = None

    def set(self, trouble: Wording | None) -> None:
        before, self.trouble = self.trouble, trouble
        if trouble and trouble != before:
            log.error("%s: %s%s", self.name, trouble, say("", f"  【注意】{trouble.zh}"))
        elif before and not trouble:
            log.info("%s: working again%s", self.name, say("", f"  【恢复】{part_name(self.name)}"))


class Part(Protocol):
    """An output, a link, the receiver or the panel."""

    name: str
    fault: Condition  # It cannot do its job.

    def start(self) -> None:
        """Return at once, and never raise for a missing device: that is a fault."""

    def selftest(self) -> list[Check]:
        """Probe silently. May block for some seconds, so the loop never calls it."""

    def close(self) -> None: ...

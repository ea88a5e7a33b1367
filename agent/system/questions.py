"""What `dalaba init` asks, and how it checks an answer: by loading a configuration that holds it."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from agent.alerts.documents.prose import has_chinese
from agent.config import UNFILED, Config, from_tables
from agent.config.schema import ConfigError
from agent.system import credentials
from agent.system.devices import SERIAL_PORTS, SOUND_CARDS, Kind
from agent.system.template import Value, Values, render
from drivers.base import Problem, Wording

CREDENTIALS = "credentials"  # The one answer that is not a key: it names a folder, and stands for four.
NO_PLATFORM = Wording(
    "No platform? To follow official warnings, answer the first question with your county's name in Chinese.",
    "没有平台？可以直接接收气象台公开发布的官方预警：回答第一个问题时，输入所在县（区）或乡镇的名称即可。",
)
FEED_TERMS = Wording(
    "Warnings come about 11 minutes late, plus up to 5 until the next poll, and take up to 4.5 GB a month.",
    "预警比气象台发布时晚约 11 分钟，另加最多 5 分钟的查询间隔；每月流量最多约 4.5 GB，不适合小流量卡。",
)


def _plain(answer: str) -> str:
    """A Chinese input method types full-width digits and punctuation."""
    return unicodedata.normalize("NFKC", answer).replace("。", ".").strip(" \"'“”")


def _code(answer: str) -> str:
    return "".join(_plain(answer).split())


def _position(answer: str) -> Value:
    if not (found := re.fullmatch(r"(-?\d+(?:\.\d+)?)[ ,、]+(-?\d+(?:\.\d+)?)", _plain(answer))):
        raise ConfigError(
            "terminal.position",
            "write it as LON,LAT, such as 125.18,44.43",
            "应写成 经度,纬度，如 125.18,44.43",
        )
    return {"lon": float(found[1]), "lat": float(found[2])}


def _area(answer: str) -> str:
    if not has_chinese(answer):
        return _code(answer)
    from agent.config import divisions

    return divisions.resolve("terminal.area_code", _code(answer), divisions.COUNTY).code


def following(place: str) -> Values:
    """The answers of a terminal that follows official warnings for a place, given by name or by code."""
    from agent.config import divisions

    code = _area(place)
    code = code.ljust(12, "0") if len(code) in (divisions.COUNTY, divisions.TOWNSHIP) else code
    address = divisions.name_of(code) or UNFILED["address"]
    return {"feed.kind": "cma", "terminal.area_code": code, "terminal.address": address}


def _has_platform(values: Values) -> bool:
    return "feed.kind" not in values or "mqtt.url" in values


def _has_led(values: Values) -> bool:
    return "led.port" in values


@dataclass(frozen=True)
class Question:
    flag: str
    key: str
    help: str
    prompt: str
    example: str = ""  # A question that has one must be answered.
    read: Callable[[str], Value] = _plain
    choices: Kind | None = None
    applies: Callable[[Values], bool] = lambda _: True


QUESTIONS = (
    Question(
        "--vendor-id",
        "terminal.vendor_id",
        "the maker's code, 12 characters",
        "厂商编码，12 位",
        "000122012201",
        _code,
        applies=_has_platform,
    ),
    Question(
        "--device-id",
        "terminal.device_id",
        "the device's number, 12 digits",
        "设备编号，12 位",
        "000000000001",
        _code,
        applies=_has_platform,
    ),
    Question(
        "--area-code",
        "terminal.area_code",
        "the area code, 12 digits or a name",
        "行政区划代码，12 位",
        "220122100201",
        _area,
    ),
    Question(
        "--address", "terminal.address", "the address where it stands", "安装地址", "某县某镇某村", str.strip
    ),
    Question(
        "--url",
        "mqtt.url",
        "the platform's broker",
        "平台地址",
        "mqtts://192.0.2.10:8883",
        applies=_has_platform,
    ),
    Question(
        "--credentials",
        CREDENTIALS,
        "the folder from `dalaba keys`",
        "凭据文件夹",
        read=str.strip,
        applies=_has_platform,
    ),
    Question(
        "--position",
        "terminal.position",
        "the position, as LON,LAT",
        "安装位置，写成 经度,纬度",
        read=_position,
    ),
    Question("--speaker", "speaker.device", "the sound card", "声卡", choices=SOUND_CARDS),
    Question("--gnss", "gnss.port", "the GNSS receiver's port", "定位模块的串口", choices=SERIAL_PORTS),
    Question("--led-port", "led.port", "the LED card's port", "LED 屏的端口", choices=SERIAL_PORTS),
    Question(
        "--led",
        "led.driver",
        "the LED card, onbon or cpower",
        "控制卡，仰邦 onbon 或流明 cpower",
        "onbon",
        applies=_has_led,
    ),
)


def configuration(values: Values, folder: Path) -> tuple[str, Config]:
    """The file's text, and what it means. Examples stand in for the answers that are still to come."""
    filled = dict(values)
    for question in QUESTIONS:
        if question.example and question.applies(filled):
            filled.setdefault(question.key, question.example)
    if source := filled.pop(CREDENTIALS, None):
        filled |= credentials.settings(Path(str(source)))
    text = render(filled)
    if re.search("[\ud800-\udfff]", text):  # How Python keeps the bytes that it could not decode.
        raise Problem(
            "that is not UTF-8; set the terminal to UTF-8",
            "输入的不是 UTF-8 编码，请把终端软件的编码设为 UTF-8",
        )
    return text, from_tables(tomllib.loads(text), folder)

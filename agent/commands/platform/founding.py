"""`dalaba platform init`: a whole county, from flags and from answers."""

import argparse
import re
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from agent import ntp
from agent.commands._parser import read_line, subcommand
from agent.commands.platform import logins
from agent.commands.platform._shared import Actions, default_config, last_county
from agent.county import cells, folder
from agent.county.folder import County
from agent.keys.deployment import broker_at
from agent.platform import settings
from agent.platform.downlink.time_source import NO_TIME
from agent.text import say
from drivers.base import Problem, Wording

T = TypeVar("T")

QUESTIONS = {
    "area": Wording(
        "the county's area code, such as 220122, or its name", "本县的行政区划代码（如 220122）或名称"
    ),
    "name": Wording("the county's name, such as 农安县", "本县的名称，如 农安县"),
    "broker": Wording(
        "this machine's name or address as terminals reach it, with :PORT if not 8883",
        "终端连接本机所用的域名或 IP 地址；端口不是 8883 时加上“:端口”",
    ),
}


def configure(actions: Actions) -> None:
    summary = Wording(
        "set up a county: keys, configuration, the broker's files and the first login",
        "建立县级平台：生成密钥、配置、消息服务器的文件和第一个账号",
    )
    init = subcommand(actions.choices, "init", summary)
    init.set_defaults(act=_init)
    init.add_argument(
        "folder",
        type=Path,
        metavar=say("FOLDER", "文件夹"),
        help=say("a new or empty folder", "新的或空的文件夹"),
    )
    values = say("CODE", "代码"), say("NAME", "名称"), say("HOST", "地址")
    for (flag, question), value in zip(QUESTIONS.items(), values, strict=True):
        init.add_argument(f"--{flag}", metavar=value, help=say(*question))
    init.add_argument(
        "--phone",
        default="",
        metavar=say("NUMBER", "电话"),
        help=say("the duty telephone, for the terminals and their labels", "值班电话，显示在终端和标签上"),
    )
    init.add_argument(
        "--vendor",
        default="0000",
        metavar=say("DDDD", "编码"),
        help=say("the maker's code of GB/T 34283 A.1 (default: 0000)", "厂商入网编码，4 位（默认为 0000）"),
    )
    init.add_argument(
        "--web-port",
        type=int,
        default=8081,
        metavar=say("PORT", "端口"),
        help=say("of the duty console (default: 8081)", "值班台的端口（默认为 8081）"),
    )
    init.add_argument(
        "--user",
        default="admin",
        metavar=say("NAME", "账号"),
        help=say("the first duty officer's login (default: admin)", "第一个值班员的账号（默认为 admin）"),
    )
    logins.offer_password(init)


def _init(args: argparse.Namespace) -> int:
    place = args.folder.resolve()
    folder.check_free(place)
    if not re.fullmatch("[0-9A-Za-z]{4}", args.vendor):
        raise Problem("--vendor must be 4 digits or letters", "--vendor 应为 4 位数字或字母")
    if (
        missing := [f"--{flag}" for flag in QUESTIONS if getattr(args, flag) is None]
    ) and not sys.stdin.isatty():
        raise Problem(f"give {', '.join(missing)}, or run it at a terminal", f"缺少 {'、'.join(missing)}")
    county = County(
        area_code=_answer(args, "area", _area_code),
        name=_answer(args, "name", lambda text: cells.name(text, "county's name", "县名")),
        broker=_answer(args, "broker", lambda text: broker_at(cells.plain(text))),
        vendor=args.vendor,
        contact=cells.contact(args.phone),
        web_port=args.web_port,
    )
    if not 0 < county.web_port < 65536 or county.web_port == county.broker.port:
        raise Problem(
            "--web-port must be from 1 to 65535, and not the broker's",
            "--web-port 应在 1 到 65535 之间，且不能与消息服务器的端口相同",
        )
    with folder.creating(place, county) as path:
        login = logins.add(settings.load(path), args.user, args.password_file)
    remember(path)
    _tell(county, path)
    print(login)
    if not ntp.synchronised():
        print(say(f"\nWarning: {NO_TIME.en}.", f"\n注意：{NO_TIME.zh}。"), file=sys.stderr)
    return 0


def remember(path: Path) -> None:
    with suppress(OSError, RuntimeError):  # With no home to write in, the next steps name the file.
        last_county().parent.mkdir(parents=True, exist_ok=True)
        last_county().unlink(missing_ok=True)
        last_county().symlink_to(path)


def starting(path: Path) -> tuple[list[str], str]:
    """The commands that start a county's broker and its platform."""
    files = path.parent / folder.BROKER
    if path.parent == folder.INSTALLED:  # Only the system's Mosquitto starts again at boot.
        steps = [
            "sudo install -d -m 750 -g mosquitto /etc/mosquitto/dalaba",
            f"sudo install -m 640 -g mosquitto {files}/{{acl,ca.crt,broker.crt,broker.key}} "
            "/etc/mosquitto/dalaba/",
            f"sudo install -m 644 {files}/dalaba.conf /etc/mosquitto/conf.d/",
            "sudo systemctl restart mosquitto",
        ]
        return steps, "sudo systemctl start dalaba-platform"
    broker = f"mosquitto -c {shlex.quote(str(files / 'mosquitto.conf'))}"
    return [broker], f"dalaba platform run{_config_flag(path)}"


def _config_flag(path: Path) -> str:
    found = default_config(quiet=True)
    return "" if found and found.resolve() == path else f" --config {shlex.quote(str(path))}"


def _answer(args: argparse.Namespace, flag: str, read: Callable[[str], T]) -> T:
    if (given := getattr(args, flag)) is not None:
        return read(given)
    en, zh = QUESTIONS[flag]
    while True:
        answer = read_line(say(f"Give {en}: ", f"请输入{zh}："))
        try:
            return read(answer)
        except Problem as problem:
            print(f"  {say(*problem.wording)}")


def _area_code(text: str) -> str:
    from agent.config import divisions

    if re.search("[一-鿿]", text):
        return divisions.resolve("--area", text).code
    if not re.fullmatch("[1-8][0-9]{5}([0-9]{3}(000)?)?", digits := cells.plain(text)):
        raise Problem(
            f"{text!r} is no county's area code; use its 6 digits, such as 220122",
            f"“{text}”不是县级行政区划代码，应为 6 位数字，如 220122",
        )
    return digits.ljust(12, "0")


def _tell(county: County, path: Path) -> None:
    place, config, (steps, start) = path.parent, _config_flag(path), starting(path)
    sudo = "sudo " if place == folder.INSTALLED else ""
    broker = say("\n" + " " * 26, "\n" + " " * 21).join(steps)  # Each line under the first.
    english = f"""\
{county.name} is set up in {place}. Show {folder.KEYS}/ to nobody, and keep a `dalaba platform backup`.

Next:
  1. Enrol the villages:  {sudo}dalaba platform enrol YOUR-LIST.xlsx{config}
  2. Start the broker:    {broker}
  3. Start the platform:  {start}

The duty console will be at {county.console}"""
    chinese = f"""\
{county.name}的平台已建在 {place}。其中的 {folder.KEYS} 文件夹是全县的密钥，请妥善保管。
请用 dalaba platform backup 定期备份。

接下来：
  1. 导入村庄名单：  {sudo}dalaba platform enrol 村庄名单.xlsx{config}
  2. 启动消息服务器：{broker}
  3. 启动平台：      {start}

值班台的网址是 {county.console}"""
    print(say(english, chinese))

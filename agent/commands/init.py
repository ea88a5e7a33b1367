"""`dalaba init`: write a commented configuration, from flags and from answers."""

import argparse
import os
import shlex
import sys
from pathlib import Path

from agent.alerts.documents.prose import has_chinese
from agent.commands._parser import read_line
from agent.commands._terminal import INSTALLED, LOCAL
from agent.config import Config
from agent.files import store
from agent.links.access import misnamed
from agent.system import credentials
from agent.system.devices import SERIAL_PORTS, SOUND_CARDS, Kind
from agent.system.questions import (
    CREDENTIALS,
    FEED_TERMS,
    NO_PLATFORM,
    QUESTIONS,
    Question,
    configuration,
    following,
)
from agent.system.template import Value, Values
from agent.system.vet import vet
from agent.text import say
from drivers.base import Problem


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = say("Given every required value, it asks nothing.", "必填项都已给出时，不再提问。")
    parser.add_argument(
        "--config",
        type=Path,
        metavar=say("FILE", "文件"),
        help=say(
            f"the file to write (default: $DALABA_CONFIG, or {INSTALLED} once installed, or ./dalaba.toml)",
            f"要生成的文件；默认为 $DALABA_CONFIG，其次是 {INSTALLED}（已安装时）或 ./dalaba.toml",
        ),
    )
    parser.add_argument(
        "--force", action="store_true", help=say("replace the file if it exists", "文件已存在时覆盖它")
    )
    parser.add_argument(
        "--follow",
        metavar=say("COUNTY", "县名"),
        help=say(
            "no platform: follow official warnings for this county or township, by name or code. They come "
            "about 11 minutes late, and take up to 4.5 GB a month",
            "没有平台：直接接收该县（区）或乡镇的官方预警，可写名称或代码。"
            "延迟约 11 分钟，每月流量最多约 4.5 GB",
        ),
    )
    for question in QUESTIONS:
        needed = question.example and question.applies({})
        parser.add_argument(
            question.flag,
            dest=question.key,
            metavar=say("VALUE", "值"),
            help=say(
                f"{question.help} ({'required' if needed else 'optional'})",
                f"{question.prompt}（{'必填' if needed else '选填'}）",
            ),
        )
    parser.add_argument(
        "--allow-plaintext",
        action="store_true",
        help=say("allow mqtt:// off loopback", "允许用不加密的 mqtt:// 连接其他机器"),
    )


def run(args: argparse.Namespace) -> int:
    path = (args.config or _default_path()).absolute()
    _check_writable(path, args.force)
    values: dict[str, Value] = {"mqtt.allow_plaintext": True} if args.allow_plaintext else {}
    if args.follow:
        values |= following(args.follow)
    for question in QUESTIONS:
        if answer := getattr(args, question.key):
            values[question.key] = question.read(answer)
    configuration(values, path.parent)

    missing = [q.flag for q in QUESTIONS if q.example and q.key not in values and q.applies(values)]
    if not missing:
        _list(SERIAL_PORTS)
        _list(SOUND_CARDS)
    elif sys.stdin.isatty():
        values = _interview(values, path.parent)
    else:
        raise Problem(f"give {', '.join(missing)}, or run it at a terminal", f"缺少 {'、'.join(missing)}")

    text, config = configuration(values, path.parent)
    if source := values.get(CREDENTIALS):
        _check_owner(Path(str(source)), config)
        credentials.copy(Path(str(source)), path.parent, args.force)
    store(path, text.encode(), 0o644)
    _tell(config, path)
    return 0


def _tell(config: Config, path: Path) -> None:
    print(say(f"Wrote {path}", f"已写入 {path}"))
    if path == INSTALLED and LOCAL.exists() and not LOCAL.samefile(path):
        print(
            say(
                f"Commands that you run in this folder read {LOCAL.absolute()} instead; remove or rename it.",
                f"在当前文件夹中运行的命令读取的却是 {LOCAL.absolute()}，请把它删除或改名。",
            )
        )
    sudo, flag = "sudo " if path == INSTALLED else "", f"--config {shlex.quote(str(path))}"
    if config.feed:
        place, code = config.terminal.address, config.terminal.area_code
        print(say(f"It follows the warnings for {place} ({code}).", f"将接收{place}（{code}）的官方预警。"))
        print(say(*FEED_TERMS))
        print(say("Try the feed first: ", "先试一试：") + f"{sudo}dalaba feed {flag}")
    try:
        vet(config)
    except Problem as problem:
        print(say("Mend this before you start it: ", "启动之前还要处理：") + say(*problem.wording))
    start = "sudo systemctl restart dalaba" if path == INSTALLED else f"dalaba run {flag}"
    print(say("Start the terminal: ", "启动终端：") + start)


def _default_path() -> Path:
    return Path(os.environ.get("DALABA_CONFIG") or (INSTALLED if INSTALLED.parent.is_dir() else LOCAL))


def _check_owner(source: Path, config: Config) -> None:
    certificate = source.expanduser() / credentials.TLS_FILES["mqtt.cert_file"]
    if complaint := misnamed(certificate, config.terminal.client_id):
        raise Problem(*complaint)


def _check_writable(path: Path, force: bool) -> None:
    """Before the questions, so that no answers are lost."""
    if not os.access(path.parent, os.W_OK):
        raise Problem(
            f"cannot write in {path.parent}; use sudo, or name another file with --config",
            f"无法写入 {path.parent}，请加 sudo，或用 --config 另选位置",
        )
    if path.is_dir():
        raise Problem(f"{path} is a folder; name a file", f"{path} 是文件夹，请写明文件名")
    if path.exists() and not force:
        raise Problem(f"{path} exists; add --force to replace it", f"{path} 已存在，如要覆盖请加 --force")


def _interview(given: Values, folder: Path) -> dict[str, Value]:
    values = dict(given)
    if _is_undecided(values):
        print(say(*NO_PLATFORM), say(*FEED_TERMS), sep="\n")
    for question in QUESTIONS:
        if question.key not in values and question.applies(values):
            values |= _ask(question, values, folder)
    return values


def _is_undecided(values: Values) -> bool:
    """Whether it may yet be a terminal with no platform."""
    return not values.keys() & {"feed.kind", "mqtt.url", "terminal.vendor_id"}


def _ask(question: Question, values: Values, folder: Path) -> Values:
    numbered = _list(question.choices) if question.choices else {}
    example = question.example
    hint = say(f"such as {example}", f"如 {example}") if example else say("Enter skips it", "直接回车跳过")
    if numbered:
        hint = say("its number will do; ", "可输入序号，") + hint
    prompt = say(f"Give {question.help} ({hint}): ", f"{question.prompt}（{hint}）：")
    while True:
        if not (answer := read_line(prompt)):
            if not example:
                return {}
            print(say("  this one is required", "  这一项必须填写"))
            continue
        try:
            if _is_undecided(values) and has_chinese(answer):
                return {**following(answer), **values}
            value = question.read(answer)
            found = {question.key: numbered.get(str(value), value)}
            if question.choices and str(found[question.key]).isdigit():
                raise Problem("no such number", "没有这个序号")
            configuration({**values, **found}, folder)
        except Problem as problem:
            key = getattr(problem, "key", "")
            print("  " + say(*problem.wording).removeprefix(say(f"{key}: ", f"{key}：")))
        else:
            return found


def _list(kind: Kind) -> dict[str, str]:
    """Print the devices that are found, and return their names by number."""
    devices = dict(enumerate(kind.find(), 1))
    en, zh = kind.title
    print(
        say(f"Found these {en}:", f"找到的{zh}：") if devices else say(f"Found no {en}.", f"没有找到{zh}。")
    )
    for number, device in devices.items():
        print(f"  {number}. {device.name}  {device.description}".rstrip())
    return {str(number): device.name for number, device in devices.items()}

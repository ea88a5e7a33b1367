"""`dalaba keys`: a deployment's CA, signing keys and credentials, and signing by hand."""

import argparse
import re
import shlex
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from agent.commands._parser import subcommand
from agent.config.schema import ConfigError
from agent.config.trust import TrustSettings, load_signer
from agent.keys.deployment import Deployment, write_new
from agent.protocol.files import File, is_plain_name
from agent.protocol.signature import Unauthentic
from agent.text import say
from drivers.base import Problem, Wording

FOR_A_TERMINAL = Wording(
    "copy credentials/ to the boot partition, and merge lines.toml into dalaba.toml.",
    "把 credentials 文件夹复制到存储卡的启动分区，并把 lines.toml 的内容并入 dalaba.toml。",
)
FOR_A_PLATFORM = Wording(
    "copy credentials/ beside its configuration, and merge lines.toml into that.",
    "把 credentials 文件夹复制到平台的配置文件旁边，并把 lines.toml 的内容并入配置文件。",
)


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar=say("ACTION", "操作"), required=True)

    def action(
        function: Callable[[argparse.Namespace], int], name: str, en: str, zh: str
    ) -> argparse.ArgumentParser:
        made = subcommand(actions, name, Wording(en, zh))
        made.set_defaults(action=function)
        return made

    init = action(
        _init,
        "init",
        "create the CA, and the broker's, platform's and first terminals' keys",
        "生成根证书，以及消息服务器、平台和首批终端的密钥",
    )
    terminal = action(_terminal, "terminal", "create credentials for more terminals", "为更多终端生成凭据")
    platform = action(
        _platform, "platform", "create credentials for another platform process", "为另一个平台进程生成凭据"
    )
    rotate = action(_rotate, "rotate", "create the next signing key", "生成下一把签名密钥")
    for each in (init, terminal, platform, rotate):
        each.add_argument(
            "folder",
            type=Path,
            metavar=say("FOLDER", "文件夹"),
            help=say("the deployment's folder of keys", "存放全套密钥的文件夹"),
        )
    init.add_argument(
        "--broker",
        action="append",
        required=True,
        metavar=say("HOST[:PORT]", "主机[:端口]"),
        help=say("as terminals reach it; may be repeated", "终端连接消息服务器所用的地址；可多次给出"),
    )
    whose = say(
        "a terminal's vendor_id and device_id, 24 characters in all", "终端的厂商编码加设备编号，共 24 位"
    )
    init.add_argument(
        "--terminal",
        dest="terminals",
        nargs="+",
        action="extend",
        default=[],
        metavar=say("CLIENT_ID", "终端编码"),
        help=whose,
    )
    terminal.add_argument("terminals", nargs="+", metavar=say("CLIENT_ID", "终端编码"), help=whose)
    platform.add_argument(
        "area_code",
        metavar=say("AREA_CODE", "区划代码"),
        help=say("the 12 digits of the area that it serves", "它所服务区域的 12 位行政区划代码"),
    )
    for each in (init, terminal):
        each.add_argument(
            "--beidou",
            action="store_true",
            help=say("give these terminals the BeiDou key too", "同时把北斗密钥发给这些终端"),
        )

    sign = action(_sign, "sign", "write a signed copy of a file", "生成文件的签名副本")
    sign.add_argument("file", type=Path, metavar=say("FILE", "文件"))
    sign.add_argument(
        "--key",
        type=Path,
        required=True,
        metavar=say("F.key", "私钥文件"),
        help=say("the signing key", "签名私钥"),
    )
    sign.add_argument(
        "--out",
        type=Path,
        metavar=say("OUT", "副本"),
        required=True,
        help=say(
            "the copy, whose name is signed too; or its folder",
            "副本的文件名（文件名也在签名之内），或存放它的文件夹",
        ),
    )
    verify = action(
        _verify,
        "verify",
        "check a file's signature; exit 1 if it is not authentic",
        "验证文件的签名；未通过时退出码为 1",
    )
    verify.add_argument("file", type=Path, metavar=say("FILE", "文件"))
    verify.add_argument(
        "--key",
        type=Path,
        action="append",
        required=True,
        metavar=say("F.pub", "公钥文件"),
        help=say("may be repeated", "签名公钥；可多次给出"),
    )


def run(args: argparse.Namespace) -> int:
    return int(args.action(args))


def _init(args: argparse.Namespace) -> int:
    client_ids = _client_ids(args.terminals)
    deployment = Deployment.create(args.folder, args.broker)
    print(
        say(
            f"{args.folder}: the CA and the signing key. Back it up, and keep it off the network.",
            f"{args.folder}: 根证书和签名密钥。请备份，并存放在不联网的地方。",
        )
    )
    broker = args.folder / "broker"
    print(
        say(
            f"{broker}: copy its files to /etc/mosquitto/dalaba/.",
            f"{broker}: 把其中的文件复制到 /etc/mosquitto/dalaba/。",
        )
    )
    print(f"{deployment.platform()}: {say(*FOR_A_PLATFORM)}")
    return _add_terminals(deployment, client_ids, args.beidou)


def _terminal(args: argparse.Namespace) -> int:
    return _add_terminals(Deployment(args.folder), _client_ids(args.terminals), args.beidou)


def _platform(args: argparse.Namespace) -> int:
    if not re.fullmatch("[0-9]{12}", args.area_code):
        raise Problem(f"{args.area_code!r} is no area code; use 12 digits", "行政区划代码应为 12 位数字")
    deployment = Deployment(args.folder)
    folder = deployment.platform(args.area_code)
    deployment.add_platform(args.area_code)
    print(f"{folder}: {say(*FOR_A_PLATFORM)}")
    print(
        say(
            f"In the broker's acl, repeat the lines of `user platform` for `user {folder.name}`.",
            f"请在消息服务器的 acl 中，照 user platform 的几行再写一份 user {folder.name}。",
        )
    )
    return 0


def _add_terminals(deployment: Deployment, client_ids: list[str], beidou: bool) -> int:
    for folder in map(deployment.terminal, client_ids):
        if folder.exists():
            raise Problem(
                f"{folder} exists, and is never overwritten; leave that terminal out",
                f"{folder} 已存在，不会被覆盖，请从命令中去掉这台终端",
            )
    for client_id in client_ids:
        deployment.add_terminal(client_id, beidou)
        print(f"{deployment.terminal(client_id)}: {say(*FOR_A_TERMINAL)}")
    return 0


def _client_ids(words: list[str]) -> list[str]:
    for word in words:
        if not re.fullmatch("[0-9A-Za-z]{24}", word):
            raise Problem(
                f"{word!r} is no ClientID; use vendor_id and device_id, 24 characters in all",
                f"“{word}”不是终端编码，应为 vendor_id 加 device_id，共 24 位",
            )
    return list(dict.fromkeys(words))


def _rotate(args: argparse.Namespace) -> int:
    key = Deployment(args.folder).add_signing_key()
    public, command = key.with_suffix(".pub"), f"dalaba platform key add {shlex.quote(str(key))}"
    print(say(f"{public}: new terminals get it.", f"{public}: 新制的终端会自动带上。"))
    print(say(f"To bring it to the others: {command}", f"下发给已安装的终端：{command}"))
    return 0


def _sign(args: argparse.Namespace) -> int:
    out = args.out / args.file.name if args.out.is_dir() else args.out
    if not is_plain_name(out.name):
        raise Problem(
            f"{out.name!r} cannot travel in a topic; choose a plainer name",
            "这个文件名不能用在 MQTT 主题中，请改名",
        )
    signed = load_signer(args.key).sign(File(out.name, args.file.read_bytes()), datetime.now(UTC))
    write_new(out, signed.content)
    print(
        say(
            f"{out}: signed; it must be sent under the name {out.name}.",
            f"{out}: 已签名，发送时文件名必须是 {out.name}。",
        )
    )
    return 0


def _verify(args: argparse.Namespace) -> int:
    try:
        opened = TrustSettings(tuple(args.key)).keyring().open(File(args.file.name, args.file.read_bytes()))
    except ConfigError as error:
        raise ConfigError("--key", error.en, error.zh) from error
    except Unauthentic as problem:
        print(f"{args.file}: {say(*problem.wording)}")
        return 1
    when = opened.signed_at.isoformat(timespec="seconds")
    print(say(f"{args.file}: authentic, signed at {when}", f"{args.file}: 签名有效，签名时间为 {when}"))
    return 0

"""What the groups of `dalaba platform` share: how an action is declared, and finds its county."""

import argparse
import getpass
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path

from agent.commands._parser import subcommand
from agent.platform import settings
from agent.platform.operator.audit import Actor
from agent.platform.settings import PlatformConfig
from agent.platform.storage import rows, wakeup
from agent.text import say
from drivers.base import Problem, Wording

INSTALLED = Path("/etc/dalaba-platform/platform.toml")
VARIABLE = "DALABA_PLATFORM_CONFIG"

Act = Callable[[PlatformConfig, argparse.Namespace], int]


class Actions:
    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.choices = parser.add_subparsers(dest="action", metavar=say("ACTION", "操作"), required=True)

    def add(self, name: str, act: Act, en: str, zh: str, reports: bool = True) -> argparse.ArgumentParser:
        """An action on an existing county, with --config, and with --json if it `reports`."""
        action = subcommand(self.choices, name, Wording(en, zh))
        action.add_argument(
            "--config",
            type=Path,
            metavar=say("F", "文件"),
            help=say(
                f"default: ${VARIABLE}, {INSTALLED}, ./platform.toml, or the county that you made last",
                f"平台的配置文件；默认依次查找 ${VARIABLE}、{INSTALLED}、./platform.toml 和您最近建立的平台",
            ),
        )
        if reports:
            action.add_argument("--json", action="store_true", help=say("print JSON", "输出 JSON"))
        action.set_defaults(act=lambda args: act(_load(args), args))
        return action


def last_county() -> Path:
    """A link to the configuration that this user's latest `platform init` wrote."""
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "dalaba", INSTALLED.name)


def default_config(quiet: bool = False) -> Path | None:
    """Unless `quiet`, it names the county that was made last, since nothing in sight does."""
    if given := os.environ.get(VARIABLE):
        return Path(given)
    if os.path.lexists(INSTALLED) or (INSTALLED.parent.is_dir() and not os.access(INSTALLED.parent, os.X_OK)):
        _warn_of_other_county()
        return INSTALLED  # Even if this user may not read it: another county must not stand in for it.
    if (here := Path(INSTALLED.name)).is_file():
        return here
    if not last_county().is_file():
        return None
    last = last_county().resolve()
    if not quiet:
        told = say(f"This goes to the county that you made last, {last}.", f"使用最近建立的平台：{last}")
        print(told, file=sys.stderr)
    return last


def _warn_of_other_county() -> None:
    """Whoever stands in a rehearsal's folder may believe that no real horn will sound."""
    if (here := Path(INSTALLED.name)).is_file() and here.resolve() != INSTALLED.resolve():
        print(
            say(
                f"This goes to the real platform, {INSTALLED}. For the one here, give --config {here}.",
                f"注意：这条命令发给正式的平台（{INSTALLED}）。要用当前目录里的平台，请加 --config {here}。",
            ),
            file=sys.stderr,
        )


def operator() -> Actor:
    """Whoever is at the command line, for the audit trail."""
    try:
        return Actor(getpass.getuser(), "命令行")
    except (KeyError, OSError):  # A container's user may have no name.
        return Actor(f"uid {os.getuid()}", "命令行")


def warn_if_stopped(config: PlatformConfig) -> bool:
    """True, and says so, if no platform is running to send what has just been stored."""
    if stopped := not wakeup.send(config.platform.state_dir, wake=False):
        print(
            say("The platform is not running; nothing is sent until it is.", "平台没有运行，启动后才会发出。")
        )
    return stopped


def to_json(value: object) -> str:
    return json.dumps(rows.encode(value), ensure_ascii=False)


def _load(args: argparse.Namespace) -> PlatformConfig:
    args.config = args.config or default_config(quiet=getattr(args, "json", False))
    if args.config is None:
        raise Problem(
            f"there is no {INSTALLED} or ./platform.toml; give --config, or run `dalaba platform init`",
            "找不到平台的配置文件 platform.toml，请用 --config 指明，或先运行 dalaba platform init",
        )
    return settings.load(args.config)

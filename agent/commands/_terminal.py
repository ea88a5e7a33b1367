"""What the commands that run or operate a terminal share."""

import argparse
import json
import os
import sys
from pathlib import Path

from agent import config
from agent.terminal.operator import control_socket
from agent.terminal.operator.control_socket import Json
from agent.text import language, printable, say

__all__ = ["INSTALLED", "LOCAL", "add_config", "add_json", "ask", "describe", "language", "print_json", "say"]

LOCAL = Path("dalaba.toml")
INSTALLED = Path("/etc/dalaba/dalaba.toml")


def add_config(parser: argparse.ArgumentParser) -> None:
    default = Path(os.environ.get("DALABA_CONFIG") or (LOCAL if LOCAL.exists() else INSTALLED))
    parser.add_argument(
        "--config",
        type=Path,
        default=default,
        metavar=say("F", "文件"),
        help=say(f"default: {default}", f"配置文件，默认为 {default}"),
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help=say("print JSON", "输出 JSON"))


def ask(args: argparse.Namespace, do: str, **details: object) -> Json:
    """JSON is for scripts, so it is in English whatever the locale."""
    lang = "en" if getattr(args, "json", False) else language()
    return control_socket.ask(config.state_dir(args.config), {"do": do, "lang": lang, **details})


def warn_if_speaker_faulty(args: argparse.Namespace) -> None:
    """After a command that should sound, whose being taken would otherwise pass for its being heard."""
    if getattr(args, "json", False):
        return
    for device in ask(args, "status")["devices"]:
        if device["name"] == "speaker" and (fault := device["fault"]):
            print(
                say(
                    f"But the speaker has a fault: {fault}\n"
                    "What is waiting may sound as soon as that is mended; `dalaba status` lists it.",
                    f"但大喇叭有故障：{fault}\n修好后，等待中的内容可能立即播出，可用 dalaba status 查看。",
                ),
                file=sys.stderr,
            )


def print_json(*objects: Json) -> None:
    for item in objects:
        print(json.dumps(item, ensure_ascii=False))


def describe(alert: Json) -> str:
    account = "; ".join(alert["account"]) or alert["reason"]
    return printable(f"{alert['identifier'] or '-'}  {alert['headline']}  [{account}]")

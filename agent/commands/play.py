import argparse
import base64
from pathlib import Path

from agent.alerts.model import MAX_FILE_BYTES
from agent.commands._terminal import (
    add_config,
    add_json,
    ask,
    describe,
    print_json,
    say,
    warn_if_speaker_faulty,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar=say("FILE", "文件"),
        help=say("an alert, an earthquake report or an attachment", "预警、地震预警或附件"),
    )
    add_config(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    """Exits 0 if it takes effect, and 1 if it is skipped, refused or a repeat."""
    with args.file.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)  # Enough for the daemon to refuse.
    alerts = ask(args, "play", name=args.file.name, content=base64.b64encode(content).decode())["alerts"]
    if args.json:
        print_json(*alerts)
    elif not alerts:
        print(say("handed over; it is not itself an alert", "文件已转交，它本身不是预警"))
    else:
        for alert in alerts:
            print(f"{_verdict(alert['repeat'], alert['state'] == 'live')}  {describe(alert)}")
    if any(alert["state"] == "live" for alert in alerts):
        warn_if_speaker_faulty(args)
    taken = [not alert["repeat"] and (alert["state"] == "live" or alert["ends"]) for alert in alerts]
    return 0 if any(taken) or not alerts else 1


def _verdict(repeat: bool, live: bool) -> str:
    if repeat:
        return say("already received, so not played again:", "此前已收到，不再重复播放：")
    return say("accepted:", "已受理：") if live else say("not played:", "不播放：")

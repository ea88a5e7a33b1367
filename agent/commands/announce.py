import argparse
import base64
from datetime import datetime

from agent.commands import _announcing
from agent.commands._terminal import add_config, add_json, ask, print_json, warn_if_speaker_faulty
from agent.protocol.announcements import State


def configure(parser: argparse.ArgumentParser) -> None:
    _announcing.add_arguments(parser)
    add_config(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    recording = _announcing.recording(args)
    if args.list:
        shown = ask(args, "announcements")["announcements"]
    elif args.withdraw:
        shown = [ask(args, "withdraw", identifier=args.withdraw)]
    else:
        content = None if recording is None else base64.b64encode(recording).decode()
        shown = [ask(args, "announce", text=args.text, at=args.at, recording=content)]
    if args.json:
        print_json(*shown)
    elif not shown:
        print(_announcing.none_yet())
    for each in () if args.json else shown:
        due = datetime.fromisoformat(each["due"])
        heading = _announcing.heading(each["identifier"], due, each["text"], each["recorded"])
        print(f"{heading}  [{each['account']}]")
    if not (args.list or args.withdraw or args.at):
        warn_if_speaker_faulty(args)
    return int(bool(args.withdraw) and shown[0]["state"] != State.WITHDRAWN)

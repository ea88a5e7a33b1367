import argparse

from agent.commands._terminal import add_config, add_json, ask, describe, print_json, say


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)
    parser.add_argument("--limit", type=int, default=50, metavar="N", help="the latest N (default: 50)")


def run(args: argparse.Namespace) -> int:
    alerts = ask(args, "log", limit=args.limit)["alerts"]
    if args.json:
        print_json(*alerts)
    else:
        lines = [f"{alert['received'][:19].replace('T', ' ')}  {describe(alert)}" for alert in alerts]
        print("\n".join(lines) or say("no alerts yet", "还没有收到过预警"))
    return 0

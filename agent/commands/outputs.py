import argparse

from agent.commands._terminal import add_config, ask, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", choices=("on", "off"))
    add_config(parser)


def run(args: argparse.Namespace) -> int:
    ask(args, "outputs", on=args.state == "on")
    if args.state == "on":
        print(say("outputs are on", "发布设备已开启"))
    else:
        print(
            say(
                "outputs are OFF: no warning is given until `dalaba outputs on`",
                "发布设备已关闭：重新开启前不发布任何预警",
            )
        )
    return 0

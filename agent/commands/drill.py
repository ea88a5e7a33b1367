import argparse

from agent.alerts import quake
from agent.commands._terminal import add_config, ask, say, warn_if_speaker_faulty


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--level",
        choices=[level.value for level in quake.DRILL_INTENSITIES],
        default="red",
        help=say("default: red", "预警级别，默认为 red（红色）"),
    )
    parser.add_argument(
        "--seconds",
        type=int,
        default=quake.DRILL_SECONDS,
        metavar=say("N", "数字"),
        help=say(
            f"until the shaking would arrive (default: {quake.DRILL_SECONDS})",
            f"距地震波到达的秒数（默认为 {quake.DRILL_SECONDS}）",
        ),
    )


def run(args: argparse.Namespace) -> int:
    answer = ask(args, "drill", level=args.level, seconds=args.seconds)
    print(say("the drill has begun; `dalaba stop --all` ends it", "演练已开始，可用 dalaba stop --all 结束"))
    if not answer["countdown"]:
        print(
            say(
                "there is no countdown: that needs a position and a trusted clock",
                "没有倒计时：终端位置未知或时钟未校准",
            )
        )
    warn_if_speaker_faulty(args)
    return 0

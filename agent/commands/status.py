import argparse
from collections.abc import Iterator

from agent import upgrade
from agent.commands._terminal import add_config, add_json, ask, describe, print_json, say
from agent.terminal.operator.control_socket import Json
from agent.terminal.operator.views import CHINESE
from agent.text import printable

LAPSES = {
    "edited": ("ended by an edit of the configuration", "配置文件后来改过，以配置文件为准"),
    "refused": ("this release cannot use it", "本版本无法采用"),
}
STAGES = {
    upgrade.Stage.INSTALLING: ("installing", "正在安装"),
    upgrade.Stage.WAITING: ("installed; restarts once no warning is live", "已安装，没有预警生效时自动重启"),
    upgrade.Stage.TRIAL: ("on trial", "正在试运行"),
    upgrade.Stage.KEPT: ("kept", "升级成功"),
    upgrade.Stage.REFUSED: ("refused", "没有升级"),
    upgrade.Stage.ROLLED_BACK: ("rolled back", "已退回原版本"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    status = ask(args, "status") | {"upgrade": _upgrade(english=args.json)}
    if args.json:
        print_json(status)
        return 0
    for label, text in _rows(status):
        width = sum(1 if character.isascii() else 2 for character in label)
        print(label + " " * max(14 - width, 1) + printable(text))
    return 0


def _upgrade(english: bool) -> Json | None:
    """The image's installer is asked, because a daemon with no broker knows nothing of it."""
    slots = upgrade.read_status()
    if not (attempt := slots and slots.attempt):
        return None
    reason = attempt.reason and (attempt.reason.en if english else say(*attempt.reason))
    return {"version": attempt.version or None, "stage": attempt.stage, "reason": reason}


def _word(word: str) -> str:
    return say(word, CHINESE.get(word, word))


def _changes(changes: Json) -> Iterator[tuple[str, str]]:
    lines = [f"{name} = {value!r}" for name, value in changes["settings"].items()]
    lines += (f"{name}: {say(*LAPSES[why])}" for name, why in changes["lapsed"].items())
    for number, line in enumerate(lines):
        yield "" if number else say("from platform", "远程设置"), line
    keys = [*changes["keys"], *(f"{key} ({say('leaving', '即将停用')})" for key in changes["leaving"])]
    yield say("signing keys", "签名密钥"), "  ".join(keys)


def _rows(status: Json) -> Iterator[tuple[str, str]]:
    code = say("ClientStatus", "状态码")
    yield say("terminal", "终端"), f"{status['client_id']}  {code} {status['client_status']}"
    yield say("version", "版本"), status["version"]
    if attempt := status["upgrade"]:
        words = attempt["version"], say(*STAGES[attempt["stage"]]), attempt["reason"]
        yield say("upgrade", "升级"), "  ".join(filter(None, words))
    registration = _word(status["registration"])
    if status["data_id"]:
        registration += f"  {say('dataId', '备案号')} {status['data_id']}"
    if status["registration"] == "needs help":
        contact = status["contact"] or say("the platform's operator", "平台管理员")
        registration += say(f": contact {contact}", f"：请联系{contact}")
    yield say("registration", "备案"), registration
    if place := status["position"]:
        yield say("position", "位置"), f"{place['lon']:.5f},{place['lat']:.5f}  {_word(place['source'])}"
    else:
        yield say("position", "位置"), say("unknown", "未知")
    clock = status["clock"]
    yield say("clock", "时钟"), f"{clock['time']}  {_word(clock['source'] or 'untrusted')}"
    if clock.get("caveat"):
        yield "", clock["caveat"]
    if not status["outputs_on"]:
        yield say("outputs", "发布设备"), say("SWITCHED OFF", "已关闭")
    for device in status["devices"]:
        up = status["links"].get(device["name"])
        fine = _word("ok" if up is None else "up" if up else "down")
        feed = next((feed for feed in status.get("feeds", ()) if feed["name"] == device["name"]), None)
        if feed:
            fine = f"{feed['kind']}: {_word(feed['state'])}  {feed['read'] or ''}".rstrip()
        yield device["label"], device["fault"] or device["caveat"] or fine
        yield from (("", line) for line in (feed["credit"] if feed else ()))
    if gateway := status.get("gateway"):
        yield (
            say("local broker", "本地服务器"),
            f"{gateway['broker']}  {_word('up' if gateway['up'] else 'down')}",
        )
        yield say("terminals", "下属终端"), str(len(gateway["terminals"]))
        for local in gateway["terminals"]:
            yield "", f"{local['client_id']}  {_word(local['state'])}  {local['address']}"
    if changes := status.get("changes"):
        yield from _changes(changes)
    if traffic := status.get("traffic"):
        yield say("this month", "本月流量"), f"{traffic['bytes'] / 1e6:.1f} MB"
    if status["registration"] != "no platform":
        yield say("outbox", "待发回执"), str(status["outbox"])
    yield say("live alerts", "生效预警"), str(status["live_count"])
    for alert in status["live"]:
        yield "", describe(alert)

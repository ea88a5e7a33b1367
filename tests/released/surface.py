"""Everything that a program can be written against, one line for each name.

Run as a module, it adds today's names to surface.txt. That is done at a release, and no line is ever removed.
"""

import argparse
import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import tempfile
import urllib.request
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import drivers
from agent import cli, config
from agent.platform import settings
from tests.platform import support as platform
from tests.support import ROOT, Mosquitto, dalaba, wait_for
from tests.terminal import samples
from tests.terminal.process import MOCK_SPEAKER, Peer, now
from tests.web.support import SECRET, WEB, address, fetch, terminal_with

LIST = Path(__file__).with_name("surface.txt")
WHOLE_MODULES = [
    *("agent.alerts.model", "agent.config", "agent.health", "agent.links.base", "agent.outputs.base"),
    *("agent.platform.dsd", "agent.protocol.exchange", "agent.protocol.files"),
    *(module.name for module in pkgutil.walk_packages(drivers.__path__, "drivers.")),
]
SINGLE_NAMES = [
    *(
        "agent.alerts.reader:read",
        "agent.cli:main",
        "agent.terminal.core:Effects",
        "agent.terminal.core:Terminal",
    ),
    *("agent.system.boot", "agent.system.release", "agent.system.vet"),
]
NMEA = "$GPRMC,040000.00,A,4425.80000,N,12510.80000,E,0.0,0.0,200726,,,A*{:02X}\r\n"


def commands():
    def walk(parser, words):
        yield f"command {words}"
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, below in action.choices.items():
                    yield from walk(below, f"{words} {name}")
                continue
            for name in action.option_strings or [f"<{action.dest}>"]:
                yield f"command {words} {name}"
                yield from (f"command {words} {name} = {choice}" for choice in action.choices or ())

    for name in cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"agent.commands.{name}").configure(parser)
        yield from walk(parser, name)


def configuration():
    def tables(hint):
        return (
            [hint] if dataclasses.is_dataclass(hint) else [t for arg in get_args(hint) for t in tables(arg)]
        )

    def walk(kind, prefix):
        for name, hint in get_type_hints(kind).items():
            yield f"key {prefix}{name}"
            for table in tables(hint):
                yield from walk(table, f"{prefix}{name}.")

    yield from walk(config.Config, "terminal: ")
    yield from walk(settings.PlatformConfig, "platform: ")


def python():
    def describe(path, thing):
        yield f"python {path}{signature(thing)}"
        if isinstance(thing, type):
            for name in {*vars(thing), *vars(thing).get("__annotations__", ())}:
                if not name.startswith("_"):
                    yield f"python {path}.{name}{signature(getattr(thing, name, None))}"

    for name in WHOLE_MODULES:
        module = import_module(name)
        yield f"python {name}"
        for each, thing in vars(module).items():
            own = (inspect.isclass(thing) or inspect.isfunction(thing)) and thing.__module__ == name
            if each in getattr(module, "__all__", ()) or (own and not each.startswith("_")):
                yield from describe(f"{name}:{each}", thing)
    for path in SINGLE_NAMES:
        yield from describe(path, pkgutil.resolve_name(path))


def signature(thing):
    """As `(a, b=, *, c=)`, where `=` marks a default. Empty for what is not a function or class of ours."""
    made = thing.__init__ if isinstance(thing, type) and not issubclass(thing, enum.Enum) else thing
    if not (inspect.isfunction(made) or inspect.ismethod(made)):
        return ""
    words = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append(each.name + ("" if each.default is each.empty else "="))
    return f"({', '.join(words)})"


def accepts(now, then):
    """Whether every call that the signature `then` took is taken by `now`."""
    (places, names), (old_places, old_names) = (map(_defaults, _halves(each)) for each in (now, then))
    new, old = places | names, old_places | old_names
    return (
        list(places)[: len(old_places)] == list(old_places)
        and old.keys() <= new.keys()
        and all(optional or old.get(name) is False for name, optional in new.items())
    )


def _halves(text):
    return text.partition("*")[::2]


def _defaults(text):
    return {name: bool(default) for name, default in re.findall(r"(\w+)(=?)", text)}


def keys(label, value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"json {label}: {path}.{key}"
            yield from keys(label, inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(label, inner, f"{path}[]")


def printed(label, result):
    yield f"exit {label}: {result.returncode}"
    for line in result.stdout.splitlines():
        yield from keys(label, json.loads(line))


def served(site, url, pages, posts):
    for path in pages:
        with urllib.request.urlopen(url + path) as response:
            yield f"route {site} GET {path}"
            if "json" in response.headers["Content-Type"]:
                yield from keys(f"{site} GET {path}", json.load(response))
            elif path == "/metrics":
                yield from (
                    f"metric {name}" for name in re.findall(r"# TYPE (\w+)", response.read().decode())
                )
    for path, body in posts.items():
        status, answer = fetch(url + path, body, SECRET)
        yield f"route {site} POST {path}: {status}"
        yield from keys(f"{site} POST {path}", answer)


def behaviour(folder):
    """The JSON keys, exit codes, routes and topics of a terminal and a platform that are at work."""
    files = {
        "correct": platform.alert(1, "Orange"),
        "suspect": platform.suspect(2, severity="Yellow"),
        "erroneous": platform.erroneous(3),
        "quake": platform.quake(LocalIntensity=4),
    }
    for name, file in files.items():
        (folder / name).write_bytes(file.content)
    key = platform.signing_key(folder)
    tables = f'{MOCK_SPEAKER}{WEB}[metrics]\nport = 0\n[trust]\nplatform_keys = "signing.pub"\n'
    more = f'signing_key = "{key}"\nprobe_seconds = 1\n[platform.web]\nport = 0\ntoken_file = "token"'
    with (
        Mosquitto(folder) as broker,
        Peer(broker.port) as peer,
        terminal_with(folder, broker.url, tables) as terminal,
        platform.Process(county := platform.write_config(folder, broker.url, more)) as process,
    ):

        def operate(*words):
            return dalaba("platform", *words, "--config", county, "--json")

        terminal.ask("register")
        terminal.until(lambda status: status["counters"].get("heartbeats"))
        for name in files:
            yield from printed(f"check {name}", terminal.command("check", folder / name, "--json"))
            yield from printed(f"platform send {name}", operate("send", folder / name))
        wait_for(lambda: "published" in operate("status", platform.identifier(1)).stdout, 60)
        for kind in peer.inbox:
            yield "topic " + re.sub(r"\d{12,}", "N", peer.next(kind).topic)
        yield from printed("platform status", operate("status"))
        yield from printed("platform status ID", operate("status", platform.identifier(1)))
        yield from printed("platform review", operate("review"))
        yield from printed("platform command", operate("command", samples.CLIENT, "volume", 50))
        duty = re.findall(r"listening on (\S+)", process.log.read_text())[0]
        pages = ["/", "/api/overview", "/api/alert?serial=1", "/api/deliveries?serial=1"]
        review = {"serial": 2, "approve": False, "reviewer": "值班员", "remark": "过早"}
        yield from served("platform", duty, pages, {"/api/login": {}, "/api/review": review})
        yield from _terminal_at_work(terminal, folder)


def _terminal_at_work(terminal, folder):
    (folder / "local.xml").write_bytes(samples.alert(9, "Red", sent=now()).content)
    checksum = 0
    for byte in NMEA[1 : NMEA.index("*")].encode():
        checksum ^= byte
    (folder / "capture.nmea").write_text(NMEA.format(checksum))
    yield from printed("gnss", dalaba("gnss", folder / "capture.nmea", "--json"))
    yield from printed("play", terminal.command("play", folder / "local.xml", "--json"))
    for words in ("status", "log", "log --verify", "selftest"):
        yield from printed(words, terminal.command(*words.split(), "--json"))
    # The first is over by now, on a busy machine.
    (folder / "local.json").write_bytes(samples.quake(4, event="local", origin=now()).content)
    terminal.command("play", folder / "local.json")
    pages = ["/", "/display", "/icons/red.svg", "/api/status", "/api/display"]
    yield from served(
        "terminal", address(terminal), pages, dict.fromkeys(["/api/login", "/api/test", "/api/stop"], b"")
    )
    yield from served("terminal", address(terminal, "metrics"), ["/metrics"], {})


def listed(*kinds):
    return {line for line in LIST.read_text().splitlines() if line.partition(" ")[0] in kinds}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {*commands(), *configuration(), *python(), *behaviour(Path(scratch))}
    LIST.touch()
    LIST.write_text("".join(f"{line}\n" for line in sorted({*LIST.read_text().splitlines(), *found})))
    print(LIST.relative_to(ROOT))

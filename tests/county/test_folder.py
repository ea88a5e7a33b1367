import json
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from agent import ntp
from agent.commands.platform import founding
from agent.platform import settings
from tests.county.conftest import EAST, HEADER, WEST
from tests.platform.support import alert, identifier
from tests.support import ROOT, free_port, listening, wait_for

FLAGS = {"--area": "220122", "--name": "农安县", "--broker": "mq.example"}


def init(dalaba, folder="county", **changes):
    flags = FLAGS | {f"--{name}": value for name, value in changes.items()}
    return dalaba("init", folder, *(word for pair in flags.items() if pair[1] is not None for word in pair))


@pytest.mark.parametrize(
    "mistake", [{"area": "2201"}, {"name": " "}, {"broker": "http://x"}, {"broker": None}, {"vendor": "1"}]
)
def test_a_mistake_leaves_nothing_behind(dalaba, mistake):
    assert init(dalaba, **mistake)[0] == 2
    assert not Path("county").exists()


def test_it_can_be_repeated_after_a_failure_and_never_after_success(dalaba, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert "openssl" in init(dalaba)[1]
    assert init(dalaba)[0] == 0
    key = Path("county/keys/ca.key").read_text()
    assert init(dalaba)[0] == 2 and Path("county/keys/ca.key").read_text() == key


def test_it_asks_for_what_no_flag_gives(dalaba, monkeypatch):
    answers = iter(["2201", "２２０１２２", "农安县"])
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    code, said = init(dalaba, area=None, name=None)
    made = settings.load(Path("county/platform.toml")).platform
    assert code == 0 and "6 digits" in said
    assert (made.area_code, made.name) == ("220122000000", "农安县")
    assert made.web.cert_file, "other machines reach the console, so it needs HTTPS"


def test_a_county_runs_with_no_file_edited(dalaba, tmp_path, monkeypatch):
    port, county = free_port(), tmp_path / "农安 县"
    assert init(dalaba, county, broker=f"127.0.0.1:{port}", **{"web-port": free_port()})[0] == 0
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def shown(*words):
        return json.loads(dalaba("status", *words, "--json")[1])

    with ExitStack() as stack:

        def start(*command, cwd=None):
            process = stack.enter_context(subprocess.Popen(command, cwd=cwd))
            stack.callback(process.terminate)

        start(shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", county / "broker/mosquitto.conf")
        wait_for(lambda: listening(port))
        start(sys.executable, "-m", "agent", "platform", "run")
        wait_for(lambda: shown()["running"])
        Path("list.csv").write_text(f"{HEADER}\n{EAST}\n{WEST}")
        assert dalaba("enrol", "list.csv")[0] == 0
        start(sys.executable, "-m", "agent", "run", cwd=county / "villages/220122100201-青山镇东河村")
        wait_for(lambda: shown()["terminals"][0]["heard"])
        Path("alert.xml").write_bytes(alert(1, area="220122000000").content)
        assert json.loads(dalaba("send", "alert.xml", "--json")[1])["terminals"] == 2
        wait_for(lambda: any(each["answered"] for each in shown(identifier(1))["deliveries"]))
        east, west = shown(identifier(1))["deliveries"]
        assert east["answered"] and not west["answered"]
        assert shown()["terminals"][1]["state"] == "never_connected"
        assert "--remove-absent" in dalaba("retire", west["client_id"])[1]


@pytest.mark.parametrize("kept", [False, True])
def test_it_warns_of_a_server_that_has_no_time_to_give(dalaba, monkeypatch, kept):
    monkeypatch.setattr(ntp, "synchronised", lambda: kept)
    code, said = init(dalaba)
    assert (code, "no earthquake countdown" in said) == (0, not kept)


def test_an_installed_county_is_told_to_use_the_systems_broker_as_the_guide_does():
    broker, _ = founding.starting(Path("/etc/dalaba-platform/platform.toml"))
    *copies, restart = broker
    assert copies and set(copies) <= set((ROOT / "docs/guides/county.md").read_text().split("\n   "))
    assert restart == "sudo systemctl restart mosquitto"

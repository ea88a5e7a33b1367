"""Who may import whom, and what the daemon leaves unloaded."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT
from tests.terminal.samples import TERMINAL

LOADED = """
import sys
from pathlib import Path
from agent import config
from agent.commands import run
run.Daemon(config.load(Path(sys.argv[1])))
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("drivers", "agent"),
        *(
            (f"agent/{name}", r"agent\.(platform|demo)")
            for name in ("terminal", "outputs", "links", "speech")
        ),
        *((f"agent/{name}", r"(socket|sqlite3|subprocess|serial|paho)") for name in ("alerts", "protocol")),
    ],
)
def test_imports_point_one_way(folder, forbidden):
    pattern = re.compile(rf"^\s*(from|import) {forbidden}\b", re.MULTILINE)
    assert [path.name for path in (ROOT / folder).rglob("*.py") if pattern.search(path.read_text())] == []


def test_the_daemon_loads_nothing_heavy_and_no_mock(tmp_path):
    tables = '[mqtt]\nurl = "mqtt://127.0.0.1:1"\n[speaker]\n'
    tables += '[led]\ndriver = "onbon"\nport = "led"\n[gnss]\nport = "gnss"\n'
    (tmp_path / "dalaba.toml").write_text(TERMINAL + tables)
    loaded = subprocess.check_output(
        [sys.executable, "-c", LOADED, tmp_path / "dalaba.toml"], text=True
    ).split()
    assert "agent.terminal.daemon" in loaded
    assert not {"agent.platform", "drivers.mock", "pypinyin", "PIL", "numpy", "iotcore", "miniaudio"} & set(
        loaded
    )


def test_a_module_that_the_daemon_defers_still_works_when_it_is_used():
    script = """
import sys
from agent.terminal import footprint
footprint.before_start()
import paho.mqtt.client, urllib.request, uuid
print("http.client" in sys.modules, uuid.UUID(int=0).int, urllib.request.url2pathname("a%20b"))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False 0 a b\n"

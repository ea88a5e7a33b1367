"""Each trouble gives one clear line and no traceback, and only a bad configuration stops the daemon."""

import os
import shutil
import socket
import stat

import pytest

from agent.protocol.files import File
from tests.support import dalaba, free_port, wait_for
from tests.terminal.process import MOCK_SPEAKER, TerminalProcess, now
from tests.terminal.samples import TERMINAL, alert, name, probe

REST = '[mqtt]\nurl = "mqtt://127.0.0.1:1"\n[speaker]\ndriver = "mock"\n'


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (TERMINAL + "adress = 'x'\n" + REST, "terminal.adress: unknown key; did you mean address?"),
        (
            TERMINAL.replace('"220122100201"', '"2201"') + REST,
            "terminal.area_code: '2201' will not do; use 12 digits",
        ),
        (TERMINAL + "position = { lon = 44.4, lat = 125.1 }\n" + REST, "terminal.position: is not a place"),
        (
            TERMINAL + REST.replace("127.0.0.1", "broker.invalid"),
            "mqtt.url: mqtt://broker.invalid:1 is not encrypted",
        ),
        (TERMINAL + REST + '[trust]\nplatform_keys = "absent.pub"\n', "trust.platform_keys: "),
        (TERMINAL + "phone = “1”\n" + REST, "half-width"),
        (TERMINAL + REST.replace("mqtt://", "ssl://"), "will not do; use mqtts://"),
        (REST, "terminal: is missing"),
        (None, "cannot be read"),
    ],
)
def test_a_bad_configuration_stops_start_up(tmp_path, text, line):
    if text:
        (tmp_path / "dalaba.toml").write_text(text)
    result = dalaba("run", "--config", tmp_path / "dalaba.toml")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert line in result.stderr


def test_missing_devices_and_an_unreachable_broker_are_one_line_each(tmp_path):
    tables = '[gnss]\nport = "no-receiver"\n[speaker]\ndevice = "no-card"\n'
    with TerminalProcess(tmp_path, f"mqtt://127.0.0.1:{free_port()}", tables) as terminal:
        status = terminal.until(lambda status: sum(bool(part["fault"]) for part in status["devices"]) == 3)
        result = terminal.command("selftest")
        assert terminal.stop() == 0
    assert (status["client_status"], result.returncode, result.stdout.count("FAIL")) == (3, 1, 3)
    for words in ("no-receiver: no such port", "cannot open sound card no-card", "cannot reach mqtt://"):
        assert terminal.log.count(words) == 1
        assert words in result.stdout
    assert len(terminal.log.splitlines()) == 5  # With the greeting and the registration's state.


def test_an_unreadable_file_is_one_line_and_the_next_alert_plays(terminal, peer):
    before = len(terminal.log.splitlines())
    peer.send(File("broken.xml", b"<alert><identifier>\n\x1b[2J"))
    assert peer.next("Report").outcome == (2, 1, 0, 1)
    peer.send(probe())
    peer.next("Status")
    [line] = terminal.log.splitlines()[before:]
    assert "refused 'broken.xml'" in line
    peer.send(alert(1, sent=now()))
    assert peer.next("Report").outcome == (0, 1, 1, 0)


def test_a_second_daemon_on_the_same_state_is_refused(terminal):
    result = terminal.command("run")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert "another terminal is running" in result.stderr
    assert terminal.ask("status")["registration"] == "registered"


def test_stop_works_despite_a_slip_in_the_file_and_a_removed_folder(terminal):
    terminal.config.write_text(terminal.config.read_text() + "volum = 3\n")
    shutil.rmtree(terminal.state)
    terminal.until(bool)
    assert terminal.command("stop").returncode == 0


def test_a_state_folder_that_cannot_be_made_does_not_stop_a_warning(tmp_path, mosquitto, peer):
    (tmp_path / "state").write_text("in the way")
    with TerminalProcess(tmp_path, mosquitto.url, '[speaker]\ndevice = "null"\n') as terminal:
        peer.enrol()
        peer.send(alert(1, sent=now()), probe())
        assert peer.next("Report").outcome == (0, 1, 1, 0)
        status = peer.next("Status")
        assert (status["ClientStatus"], "warning from memory" in status["Note"]) == ("3", True)
        (tmp_path / "state").unlink()
        terminal.until(lambda status: status["client_status"] == 0)
        terminal.stop()
        terminal.start()
        assert terminal.until(lambda status: status["data_id"])["live"][0]["identifier"] == name(1)


def test_commands_operate_the_daemon_through_a_private_socket(tmp_path, terminal, peer):
    assert stat.S_IMODE((terminal.state / "control.sock").stat().st_mode) == 0o660
    file = tmp_path / "alert.xml"
    file.write_bytes(alert(1, "Red", sent=now()).content)
    assert [terminal.command("play", file).returncode for _ in range(2)] == [0, 1]
    assert "stopped 1" in terminal.command("stop").stdout
    assert terminal.json("status")[0]["live_count"] == 1
    assert "已备案" in terminal.command("status", lang="zh_CN.UTF-8").stdout
    terminal.command("stop", "--all")
    assert "stopped by the operator" in terminal.command("log").stdout
    terminal.command("outputs", "off")
    peer.send(probe())
    assert peer.next("Status")["ClientStatus"] == "1"
    terminal.command("outputs", "on")
    assert terminal.command("selftest", "--audible").returncode == 0
    terminal.until_played("speaker-test-2")
    terminal.command("register", "--retire")
    assert peer.next("Resource")["Flag"] == "3"


def test_with_no_daemon_status_says_so_and_selftest_opens_the_devices_itself(tmp_path, mosquitto):
    terminal = TerminalProcess(tmp_path, mosquitto.url)
    result = terminal.command("status")
    assert (result.returncode, "not running" in result.stderr) == (2, True)
    assert {check["device"]: check["ok"] for check in terminal.json("selftest")} == {
        "speaker": True,
        "mqtt": True,
    }


def test_tells_systemd_that_it_is_ready_alive_and_stopping(tmp_path, mosquitto):
    address = f"dalaba-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" + address)
        systemd.settimeout(30)
        env = {**os.environ, "NOTIFY_SOCKET": "@" + address}
        with TerminalProcess(tmp_path, mosquitto.url, MOCK_SPEAKER, env=env):
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        wait_for(lambda: systemd.recv(99) == b"STOPPING=1")

import os
import re
import select
import subprocess
import tomllib

import pytest

from agent.alerts.model import Position
from agent.cli import main
from agent.config import Config, load
from agent.config.schema import build
from agent.system import devices
from agent.system.template import render
from agent.system.vet import vet
from tests.support import DALABA
from tests.system.support import REQUIRED, configuration

FLAGS = [f"--{key.partition('.')[2].replace('_', '-')}={value}" for key, value in REQUIRED.items()]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "dalaba.toml"


def init(path, *flags):
    return main(["init", "--config", str(path), *flags])


def interview(path, dialogue, *flags, locale="zh_CN.UTF-8"):
    """Type each answer on a pty once its prompt has appeared. Return the exit status and the screen."""
    keyboard, terminal = os.openpty()
    command = [*DALABA, "init", "--config", path, *flags]
    environment = os.environ | {"LC_ALL": "", "LC_CTYPE": "C.UTF-8", "LC_MESSAGES": locale}
    environment |= {"TERM": "dumb", "COLUMNS": "200"}
    with subprocess.Popen(
        command, stdin=terminal, stdout=terminal, stderr=terminal, env=environment
    ) as process:
        screen, seen = b"", 0
        try:
            for prompt, answer in dialogue:
                pattern = re.compile(f"{prompt}.*(）：|\\): )".encode(), re.DOTALL)
                while not (found := pattern.search(screen, seen)):
                    assert select.select([keyboard], [], [], 60)[0], f"no {prompt} in {screen.decode()}"
                    screen += os.read(keyboard, 4096)
                seen = found.end()
                os.write(keyboard, answer if isinstance(answer, bytes) else f"{answer}\r".encode())
            status = process.wait(60)
            while select.select([keyboard], [], [], 0.2)[0]:
                screen += os.read(keyboard, 4096)
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)
    return status, screen.decode(errors="replace")


def test_every_commented_setting_is_one_that_loads(tmp_path):
    text = re.sub(r"(?m)^#(?=[\[a-z])", "", configuration())
    config = build(Config, tomllib.loads(text), tmp_path)
    assert (config.gpio.amplifier, config.led.driver, config.gnss.baud) == (17, "onbon", 9600)


def test_flags_alone_are_enough(path, capsys):
    address = '"某村" \\ # 3 号'
    more = [
        "--position=125.18，44.43",
        "--gnss=/dev/serial0",
        "--led=cpower",
        "--led-port=tcp://127.0.0.1:5200",
    ]
    assert init(path, *FLAGS, *more, f"--address={address}") == 0
    config = load(path)
    assert config.terminal.client_id == "000122012201000000000001"
    assert (config.terminal.address, config.terminal.position) == (address, Position(lon=125.18, lat=44.43))
    assert (config.gnss.port, config.led.driver) == ("/dev/serial0", "cpower")
    assert "# 必填" in path.read_text()
    said = capsys.readouterr().out
    assert "serial ports" in said
    assert "sound cards" in said
    assert said.isascii()


def test_it_says_when_a_file_in_this_folder_hides_the_services(path, capsys, monkeypatch):
    monkeypatch.setattr("agent.commands.init.INSTALLED", path)
    (checkout := path.parent / "checkout").mkdir()
    (checkout / "dalaba.toml").touch()
    for folder, hidden in (checkout, True), (path.parent, False):
        monkeypatch.chdir(folder)
        assert init(path, *FLAGS, "--force") == 0
        assert ("remove or rename" in capsys.readouterr().out) == hidden


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (FLAGS[:-2], "--address, --url"),
        ([*FLAGS, "--area-code=2201"], "12 digits"),
        ([*FLAGS, "--position=44.43,125.18"], "position"),
        ([*FLAGS, "--position=north"], "LON,LAT"),
        ([*FLAGS, "--url=mqtt://192.0.2.1"], "not encrypted"),
        ([*FLAGS, "--led=onbon"], "led.port"),
        ([*FLAGS, "--address=\udcbc\udcaa"], "UTF-8"),
    ],
    ids=range(7),
)
def test_a_bad_flag_gets_one_line_and_no_file(path, capsys, flags, cause):
    assert init(path, *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(path.parent.iterdir())


def test_credentials_are_copied_for_the_service_to_read(path, capsys):
    keys, client_id = path.parent / "keys", "000122012201000000000001"
    assert main(["keys", "init", str(keys), "--broker=127.0.0.1", f"--terminal={client_id}"]) == 0
    source = keys / "terminals" / client_id / "credentials"
    flags = [*FLAGS, "--url=mqtts://127.0.0.1", f"--credentials={source}"]
    assert init(path, *flags) == 0
    config = load(path)
    vet(config)
    assert config.trust.platform_keys == (path.parent / "credentials/signing-1.pub",)
    assert config.mqtt.key_file.stat().st_mode & 0o777 == 0o640

    path.unlink()
    (source / "terminal.key").write_text("another")
    assert init(path, *flags) == 2
    assert "PRIVATE KEY" in config.mqtt.key_file.read_text()
    assert init(path, *flags, "--force") == 0
    assert "Mend this before you start it" in capsys.readouterr().out


def test_plaintext_can_be_allowed(path):
    assert init(path, *FLAGS, "--url=mqtt://192.0.2.1", "--allow-plaintext") == 0
    assert load(path).mqtt.allow_plaintext


def test_a_file_is_replaced_only_when_told_and_only_by_a_sound_one(path, capsys):
    path.write_text("mine")
    assert init(path, *FLAGS) == 2
    assert "--force" in capsys.readouterr().err
    assert init(path, *FLAGS, "--device-id=1", "--force") == 2
    assert path.read_text() == "mine"
    assert init(path, *FLAGS, "--force") == 0
    assert load(path).terminal.device_id == "000000000001"


def test_it_asks_and_asks_again_after_a_mistake(path):
    dialogue = [
        ("设备编号", ""),
        ("必须填写.*设备编号", "7"),
        ("不正确.*设备编号", "００００ ００００ ０００７"),
        ("行政区划代码", "220122100201"),
        ("安装地址", "农安县某镇\x7f村"),
        ("平台地址", "mqtt://192.0.2.1"),
        ("未加密.*平台地址", "mqtts：//192.0.2.1"),
        ("凭据文件夹", path.parent),
        ("没有 ca.crt.*凭据文件夹", ""),
        ("安装位置", "125.18 44.43"),
        ("声卡", "99"),
        ("没有这个序号.*声卡", ""),
        ("定位模块", "/dev/serial0"),
        ("LED", "/dev/ttyUSB0"),
        ("控制卡", "仰邦"),
        ("只能是.*控制卡", "onbon"),
    ]
    status, screen = interview(path, dialogue, FLAGS[0])
    assert status == 0
    assert "厂商编码" not in screen
    config = load(path)
    assert (config.terminal.device_id, config.terminal.address) == ("000000000007", "农安县某村")
    assert config.mqtt.url == ("mqtts://192.0.2.1",)
    assert (config.speaker.device, config.led.port, config.trust) == ("default", "/dev/ttyUSB0", None)


def test_it_asks_in_english_under_any_other_locale(path):
    dialogue = [("device's number", ""), ("is required.*device's number", "7"), ("12 digits.*Give", b"\x04")]
    _, screen = interview(path, dialogue, FLAGS[0], locale="en_GB.UTF-8")
    assert screen.isascii() and "terminal.device_id" not in screen


def test_end_of_input_writes_nothing(path):
    status, screen = interview(path, [("厂商编码", "000122012201"), ("设备编号", b"\x04")])
    assert (status, path.exists()) == (2, False)
    assert "Traceback" not in screen


def test_a_listed_device_is_chosen_by_number(path, monkeypatch):
    answers = iter([REQUIRED["mqtt.url"], "", "", "", "１", ""])
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    monkeypatch.setattr(devices, "comports", lambda: [type("Port", (), {"device": "/dev/a", "product": ""})])
    assert init(path, *FLAGS[:-1]) == 0
    assert load(path).gnss.port == "/dev/a"


def test_ports_are_listed_by_their_best_names(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "comports", list)
    for name, port in {"serial/by-path/x": "ttyUSB0", "dalaba/usb-1": "ttyUSB0", "serial0": "ttyS1"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).symlink_to(tmp_path / port)
    names = [port.name for port in devices.serial_ports(tmp_path)]
    assert names == [f"{tmp_path}/dalaba/usb-1", f"{tmp_path}/serial0"]


def test_a_4g_modules_ports_are_marked_and_come_last(tmp_path):
    (tmp_path / "dalaba").mkdir()
    for name, port, driver in ("usb-1-02", "ttyUSB0", "option1"), ("usb-2", "ttyUSB4", "ch341-uart"):
        (tmp_path / "dalaba" / name).symlink_to(tmp_path / port)
        (tmp_path / port / "device").mkdir(parents=True)
        (tmp_path / port / "device/driver").symlink_to(f"/drivers/{driver}")
    ports = [port for port in devices.serial_ports(tmp_path, tmp_path) if str(tmp_path) in port.name]
    assert [(port.name[-5:], "4G" in port.description) for port in ports] == [
        ("usb-2", False),
        ("-1-02", True),
    ]


def test_only_cards_that_can_play_are_listed(tmp_path):
    assert devices.sound_cards(tmp_path) == []
    (tmp_path / "cards").write_text(
        " 0 [Headphones     ]: bcm2835_headpho - bcm2835 Headphones\n"
        "                      bcm2835 Headphones\n"
        " 1 [Microphone     ]: USB-Audio - USB Microphone\n"
        "                      USB Microphone at usb-0000:01:00.0-1.1, full speed\n"
    )
    for pcm in "card0/pcm0p", "card1/pcm0c":
        (tmp_path / pcm).mkdir(parents=True)
    assert devices.sound_cards(tmp_path) == [("sysdefault:CARD=Headphones", "bcm2835 Headphones")]


@pytest.mark.parametrize(
    ("place", "code"),
    [("杭州余杭", "330110000000"), ("余杭区 径山镇", "330110109000"), ("６５３２２８", "653228000000")],
)
def test_a_county_is_enough_to_follow_official_warnings(path, capsys, monkeypatch, place, code):
    monkeypatch.setenv("LC_ALL", "zh_CN.UTF-8")
    assert init(path, f"--follow={place}") == 0
    config = load(path)
    assert (config.terminal.area_code, config.has_platform, config.feed[0].kind) == (code, False, "cma")
    assert re.search("11 分钟.*4.5 GB", capsys.readouterr().out)


def test_the_first_question_offers_no_platform(path):
    dialogue = [
        ("没有平台.*11 分钟.*厂商编码", "朝阳区"),
        ("北京市朝阳区、吉林省长春市朝阳区.*厂商编码", "长春朝阳区"),
    ]
    assert (
        interview(path, [*dialogue, *((each, "") for each in ("安装位置", "声卡", "定位模块", "LED"))])[0]
        == 0
    )
    assert load(path).terminal.address == "吉林省长春市朝阳区" and load(path).feed


def test_the_cards_file_needs_only_a_county_and_its_feed(path):
    text = render({}).replace('area_code = ""', 'area_code = "余杭"')
    path.write_text(text.replace("#[[feed]]\n#kind", "[[feed]]\nkind"))
    config = load(path)
    assert (config.terminal.area_code, config.terminal.address) == ("330110000000", "浙江省杭州市余杭区")
    assert not config.has_platform and config.client_style == 0

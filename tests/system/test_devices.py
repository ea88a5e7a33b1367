from types import SimpleNamespace

import pytest

from agent.system import devices
from drivers import board


@pytest.mark.parametrize(
    ("model", "expected"),
    [("4 Model B", ["Headphones", "Device", "vc4hdmi"]), ("Zero 2 W", ["Device", "vc4hdmi"])],
)
def test_hdmi_comes_last_and_a_jack_that_the_board_lacks_is_not_offered(
    tmp_path, monkeypatch, model, expected
):
    monkeypatch.setattr(board, "MODEL", tmp_path / "model")
    board.MODEL.write_text(f"Raspberry Pi {model} Rev 1.0\0")
    names = ["vc4hdmi", "Headphones", "Device"]
    (tmp_path / "cards").write_text("".join(f" {n} [{name} ]: x - {name}\n" for n, name in enumerate(names)))
    for number in range(len(names)):
        (tmp_path / f"card{number}/pcm0p").mkdir(parents=True)
    assert [card.name.partition("=")[2] for card in devices.sound_cards(tmp_path)] == expected


def test_a_pi_5s_serial0_is_marked_as_the_debug_connector(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "comports", list)
    (tmp_path / "serial0").symlink_to(tmp_path / "ttyAMA10")
    assert "debug connector" in devices.serial_ports(tmp_path)[0].description


def test_a_4g_modules_ports_are_marked_and_come_last(tmp_path, monkeypatch):
    found = []
    for name, driver in ("ttyUSB0", "option1"), ("ttyUSB1", "ch341-uart"):
        (tmp_path / name / "device").mkdir(parents=True)
        (tmp_path / name / "device/driver").symlink_to(tmp_path / driver)
        found.append(SimpleNamespace(device=f"/dev/{name}", product="USB Serial"))
    monkeypatch.setattr(devices, "comports", lambda: found)
    adapter, module = devices.serial_ports(tmp_path, tmp_path)
    assert adapter == ("/dev/ttyUSB1", "USB Serial")
    assert module.name == "/dev/ttyUSB0" and "4G" in module.description

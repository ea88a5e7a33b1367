"""hw-tests/ as an installer runs it, with a configuration of its own."""

import subprocess
import sys

from drivers.mock.fax import FaxModem
from drivers.mock.led import OnbonCard
from tests.support import ROOT
from tests.terminal.samples import TERMINAL

DEVICES = """
[mqtt]
url = "mqtt://127.0.0.1:1"
[speaker]
driver = "mock"
[gnss]
port = "unplugged"
[led]
driver = "onbon"
port = "led"
[fax]
port = "modem"
numbers = "81110001"
"""


def hw_tests(folder, *flags, devices=DEVICES):
    (folder / "dalaba.toml").write_text(TERMINAL + devices)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", f"--basetemp={folder}/tmp"]
    command += ["hw-tests", "--config", folder / "dalaba.toml", *flags]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def test_with_no_flags_nothing_is_shown_or_dialled_and_each_skip_has_its_reason(tmp_path):
    with OnbonCard(tmp_path / "led") as card, FaxModem(tmp_path / "modem") as modem:
        printed = hw_tests(tmp_path).stdout
    assert "2 passed, 10 skipped" in printed, printed
    for reason in ("is a mock", "has no [beidou]", "unplugged is not there", "with --audible", "with --dial"):
        assert reason in printed
    assert not (card.history or modem.dialled or (tmp_path / "state").exists())


def test_a_faulty_device_fails_with_its_remedy_and_only_the_given_number_is_dialled(tmp_path):
    with OnbonCard(tmp_path / "led") as card, FaxModem(tmp_path / "modem") as modem:
        card.refusing = True
        printed = hw_tests(tmp_path, "--audible", "--dial", "8222-0002").stdout
    assert "3 failed, 2 passed" in printed, printed
    assert "close the vendor's software" in printed
    assert list(modem.dialled) == ["82220002"]


def test_a_bad_configuration_is_one_line(tmp_path):
    result = hw_tests(tmp_path, devices=DEVICES + "atempts = 2")
    assert result.stderr.strip() == "ERROR: fax.atempts: unknown key; did you mean attempts?"

"""A command that should sound must not let its being taken pass for its being heard."""

from tests.terminal.process import MOCK_SPEAKER, TerminalProcess, now
from tests.terminal.samples import alert

MISSING_CARD = '[speaker]\ndriver = "alsa"\ndevice = "missing"\n'


def test_each_says_so_when_the_speaker_has_a_fault(tmp_path, mosquitto):
    (file := tmp_path / "alert.xml").write_bytes(alert(1, sent=now()).content)
    with TerminalProcess(tmp_path, mosquitto.url, MISSING_CARD) as terminal:
        terminal.until(lambda status: status["client_status"] == 3)
        for words in ["drill"], ["play", file], ["announce", "明天上午停水。"]:
            result = terminal.command(*words)
            assert result.returncode == 0 and "cannot open sound card missing" in result.stderr


def test_nothing_is_said_of_a_speaker_that_works(tmp_path, mosquitto):
    with TerminalProcess(tmp_path, mosquitto.url, MOCK_SPEAKER) as terminal:
        terminal.until(lambda status: status["client_status"] == 0)
        result = terminal.command("drill")
        assert (result.returncode, result.stderr) == (0, "")

"""Real ALSA on a paced sink, the recording mock, and both as a configuration opens them."""

import subprocess
import sys
import textwrap
import wave
from types import SimpleNamespace

import pytest

from agent.config import load
from agent.config.schema import ConfigError
from agent.outputs.base import Stage
from agent.outputs.speaker import open_speaker
from agent.outputs.speaker import output as output_module
from agent.speech import tones
from drivers.base import DeviceError
from drivers.mock import speaker as mock_module
from drivers.mock.chip import ChipSimulator
from drivers.mock.speaker import MockSpeaker
from drivers.speaker import alsa
from drivers.speaker.chip import MODELS
from drivers.speaker.pcm import duration, onset
from tests.outputs.speaker.rig import SPEECH, Reports, cue, level, samples
from tests.outputs.speaker.sink import Sink
from tests.support import ROOT, wait_for

TERMINAL = """
[terminal]
vendor_id = "000122012201"
device_id = "000000000001"
area_code = "220122100201"
address = "某村"
state_dir = "state"
[mqtt]
url = "mqtt://127.0.0.1:1883"
"""


def configuration(folder, tables):
    (folder / "dalaba.toml").write_text(TERMINAL + textwrap.dedent(tables))
    return load(folder / "dalaba.toml")


def frames(path):
    with wave.open(str(path)) as file:
        assert file.getparams()[:3] == (1, 2, 16000)
        return file.readframes(file.getnframes())


@pytest.fixture
def sink(monkeypatch):
    with Sink() as sink:
        for name, value in sink.variables.items():
            monkeypatch.setenv(name, value)
        yield sink


def heard(sink, value):
    return (samples(sink.pcm()) == value).sum() / 16000


def test_alsa_plays_a_warning_to_its_last_sample(sink, rig):
    rig.speech.script = lambda: [level(SPEECH, 0.507)]
    assert rig.play(cue(), device=alsa.AlsaSpeaker(sink.device)).stage is Stage.FINISHED
    wait_for(lambda: heard(sink, SPEECH) >= 0.507)
    assert tones.attention()[-2000:-1800] in sink.pcm()


def test_alsa_plays_on_after_an_underrun(sink):
    card = alsa.AlsaSpeaker(sink.device)
    for value in 1000, 2000:
        for _ in range(10):
            card.write(level(value, 0.02))
        wait_for(lambda value=value: heard(sink, value) == 0.2 and sink.quiet(0.2))
    card.close()


def test_looking_at_a_sound_server_opens_no_stream_yet_sees_it_go(sink):
    card = alsa.AlsaSpeaker(sink.device)
    card.watch()
    held = sink.streams()
    for _ in range(3):
        card.watch()
    assert len(held) == 1 and sink.streams() == held
    sink.unplug()
    with pytest.raises(DeviceError, match="sound card paced"):
        card.watch()


def test_a_card_that_is_unplugged_and_returns_recovers_alone(sink, rig, monkeypatch):
    for name in "CHECK_SECONDS", "RETRY_SECONDS":
        monkeypatch.setattr(output_module, name, 0.05)
    output = rig.start(device=alsa.AlsaSpeaker(sink.device))
    assert output.selftest()[0].ok
    assert sink.first_sound() is None
    sink.unplug()
    assert "sound card paced" in wait_for(lambda: output.fault.trouble).en
    assert rig.play(cue()).stage is Stage.FAILED
    assert rig.reports.stages() == [Stage.FAILED]
    sink.plug()
    wait_for(lambda: not output.fault.trouble)
    output.follow((cue(take=1),))
    wait_for(sink.first_sound)


@pytest.mark.parametrize(
    ("before", "remedy"), [("", "aplay -L"), ("sys.modules['alsaaudio'] = None", "pip install pyalsaaudio")]
)
def test_a_missing_card_or_module_is_one_line(before, remedy):
    code = f"""
        import sys
        {before}
        from drivers.speaker.alsa import AlsaSpeaker, DeviceError
        try:
            AlsaSpeaker("plughw:CARD=absent").write(bytes(2))
        except DeviceError as error:
            sys.exit(str(error))
    """
    result = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True, text=True)
    [line] = result.stderr.splitlines()
    assert remedy in line


class AudioError(Exception):
    pass


class OldCard:
    """pyalsaaudio 0.8.4: setters in place of keywords, and no `drop`."""

    rate = 16000

    def __init__(self, log, answers, mode, device):
        self.log, self.answers = log, answers
        self.setchannels = self.setformat = self.setperiodsize = lambda value: value
        self.setrate = lambda value: self.rate
        self.close = lambda: log.append("close")

    def write(self, pcm):
        if isinstance(answer := self.answers.pop(0) if self.answers else 0, Exception):
            raise answer
        self.log.append(pcm[: max(answer, 0) * 2])
        return answer


@pytest.fixture
def old(monkeypatch):
    old = SimpleNamespace(log=[], answers=[], PCM_NONBLOCK=1, PCM_FORMAT_S16_LE=2, ALSAAudioError=AudioError)
    old.PCM = lambda **keywords: OldCard(old.log, old.answers, **keywords)
    monkeypatch.setattr(alsa, "_alsaaudio", lambda: old)
    return old


def test_each_versions_underrun_and_short_write_loses_nothing(old):
    old.answers += [-32, 1, AudioError("Broken pipe [default]"), 0, 2]
    card = alsa.AlsaSpeaker()
    card.write(b"aabbcc")
    assert b"".join(old.log) == b"aabbcc"
    card.stop()
    assert old.log[-1] == "close"


def test_a_card_that_takes_nothing_is_given_up(old, monkeypatch):
    monkeypatch.setattr(alsa, "STALL_SECONDS", 0.02)
    with pytest.raises(DeviceError, match="stopped playing"):
        alsa.AlsaSpeaker().write(b"aa")


def test_a_card_is_not_given_up_because_this_process_was_held_up(old, clock, monkeypatch):
    clock.sleep = lambda _: setattr(clock, "now", clock.now + 60)
    monkeypatch.setattr(alsa, "time", clock)
    old.answers += [0, -32, 1]
    alsa.AlsaSpeaker().write(b"aa")
    assert b"".join(old.log) == b"aa"


def test_a_card_that_would_play_at_another_rate_is_refused(old, monkeypatch):
    monkeypatch.setattr(OldCard, "rate", 48000)
    with pytest.raises(DeviceError, match="plughw"):
        alsa.AlsaSpeaker("hw:0").write(b"aa")


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(mock_module, "time", clock)
    return clock


def play(device, value, periods=50):
    for _ in range(periods):
        device.write(level(value, 0.02))
    device.stop()


@pytest.mark.parametrize("speed", [1, 10])
def test_the_mock_keeps_a_cards_pace_and_loses_what_is_unplayed(tmp_path, clock, speed):
    device = MockSpeaker(tmp_path, speed)
    play(device, 1000)
    assert clock.now * speed == pytest.approx(1 - device.lag)
    assert frames(*device.recordings) == level(1000, 1 - device.lag)


def test_the_mock_keeps_only_the_latest_sounds_across_restarts(tmp_path, clock, monkeypatch):
    monkeypatch.setattr(mock_module, "KEEP_FILES", 3)
    for value in 100, 200, 0, 300, 400:
        play(MockSpeaker(tmp_path), value)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["000002.wav", "000003.wav", "000004.wav"]
    monkeypatch.setattr(mock_module, "KEEP_BYTES", 70000)
    play(MockSpeaker(tmp_path), 500)
    assert [samples(frames(path))[0] for path in MockSpeaker(tmp_path).recordings] == [400, 500]


def test_the_mock_fails_as_a_device(tmp_path, clock):
    (tmp_path / "file").touch()
    device = MockSpeaker(tmp_path / "file")
    with pytest.raises(DeviceError, match="cannot record"):
        play(device, 100)
    device.unplugged = True
    with pytest.raises(DeviceError, match="unplugged"):
        play(device, 0)


def speak(config):
    reports = Reports()
    output = open_speaker(config, reports.append, lambda audio: None)
    output.follow((cue(),))
    output.start()
    try:
        assert reports.outcome().stage is Stage.FINISHED
        assert all(check.ok for check in output.selftest())
    finally:
        output.close()


@pytest.mark.parametrize("inverted", ["[]", '["amplifier", "amplifier_feedback"]'])
def test_a_bench_configuration_records_the_tone_and_the_real_voice(tmp_path, inverted):
    tables = f"""
        [speaker]
        driver = "mock"
        mock_speed = 1000
        [gpio]
        driver = "mock"
        amplifier = 17
        amplifier_feedback = 27
        inverted = {inverted}
    """
    speak(configuration(tmp_path, tables))
    pcm = frames(tmp_path / "state/speaker/000001.wav")
    assert pcm.startswith(tones.attention() * 2)
    speech = pcm[len(tones.attention()) * 2 :]
    assert duration(speech[onset(speech) :].rstrip(b"\0")) > 2


def test_a_chip_configuration_speaks_through_its_port(tmp_path):
    with ChipSimulator(tmp_path / "chip", MODELS["syn6658"], speed=20) as simulator:
        speak(configuration(tmp_path, '[speaker]\ndriver = "syn6658"\nport = "chip"'))
    assert simulator.spoken[-1].text == "请注意防范。"


def test_gpiozero_is_loaded_only_for_a_gpio_table(tmp_path):
    configuration(tmp_path, '[speaker]\ndriver = "mock"')
    code = f"""
        import pathlib, sys, agent.config, agent.outputs.panel, agent.outputs.speaker
        config = agent.config.load(pathlib.Path({str(tmp_path / "dalaba.toml")!r}))
        output = agent.outputs.speaker.open_speaker(config, print, print)
        output.start()
        print(output.selftest()[0].ok, {{"gpiozero", "numpy", "miniaudio"}} & set(sys.modules))
        output.close()
    """
    assert subprocess.check_output([sys.executable, "-c", textwrap.dedent(code)], cwd=ROOT) == b"True set()\n"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('driver = "syn6288"', "speaker.port: is missing"),
        ('port = "/dev/ttyUSB0"', "speaker.port: is for a voice chip"),
        ('driver = "syn6288"\nport = "p"\nbaud = 115200', "speaker.baud: must be 9600"),
        ("volume_floor = 0", "speaker.volume_floor: 0 is out of range"),
        ("[gpio]\nlamp = 5\nbeacon = 5", "gpio.beacon: GPIO5 is already lamp"),
        ('[gpio]\ninverted = ["relay"]', "gpio.inverted: 'relay' is not known"),
    ],
)
def test_a_bad_table_names_its_key(tmp_path, tables, message):
    with pytest.raises(ConfigError, match=message):
        configuration(tmp_path, "[speaker]\n" + tables)

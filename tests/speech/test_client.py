import contextlib
import os
import signal
import sys
import wave
from pathlib import Path

import pytest

from agent.config.voice import VoiceSettings
from agent.speech import client, phrases, worker
from agent.speech.client import Speech
from agent.speech.phrases import COUNTDOWN, Phrase
from agent.speech.recordings import decode
from agent.speech.utterance import AHEAD_SECONDS, Utterance
from drivers.base import Problem
from drivers.speaker.pcm import duration, onset, silence
from tests.speech.conftest import LONG
from tests.support import wait_for


class Program:
    def __init__(self, folder):
        self.log = folder / "log"
        self.log.touch()
        self.command = (
            sys.executable,
            "-IS",
            "-Xutf8",
            str(Path(__file__).with_name("program.py")),
            str(self.log),
        )

    def speech(self, *arguments, patience=LONG, **settings):
        settings = VoiceSettings(command=self.command + arguments, patience_seconds=patience, **settings)
        return Speech(settings, phrases=())

    @property
    def runs(self):
        """(its process, the worker's, the clause)"""
        return [line.split() for line in self.log.read_text().splitlines()]

    @property
    def clauses(self):
        return [clause for _, _, clause in self.runs]


@pytest.fixture
def program(tmp_path):
    return Program(tmp_path)


@pytest.fixture(scope="module")
def plain():
    with Speech(VoiceSettings(), phrases=()) as speech:
        yield speech


def heard(speech, text):
    utterance = speech.say(text)
    return b"".join(iter(utterance.read, b""))


def alive(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    return False


def test_a_text_comes_clause_by_clause(plain):
    clauses = heard(plain, "大风预警，阵风6-7级。").partition(heard(plain, "阵风六到七级。"))[:2]
    assert all(onset(clause) is not None and 0.8 < duration(clause) < 3 for clause in clauses)
    assert plain.fault.trouble is plain.caveat.trouble is None


def test_a_text_with_no_words_just_ends(plain):
    assert heard(plain, " 。") == b""


def test_a_page_with_no_words_does_not_end_the_text(plain):
    assert heard(plain, " " * 3000 + "雨") == heard(plain, "雨")


def test_a_long_text_is_made_only_as_it_is_read(program):
    with program.speech() as speech:
        long = speech.say("".join(f"{'雨' * 20}{n}。" for n in range(5000)))
        heard(speech, "风")  # Its turn comes only when the long one has enough in hand.
        assert len(program.clauses) <= AHEAD_SECONDS / 2 + 2
        for _ in range(8):
            assert long.read()


def test_the_phrases_are_ready_at_once_with_no_voice_and_each_number_fits_its_second(tmp_path):
    with Speech(VoiceSettings(syllables=tmp_path)) as speech:
        for phrase in Phrase:
            assert speech.phrase(phrase) == b"".join(decode(phrase.file.read_bytes()))
        assert [COUNTDOWN[n].value for n in (10, 2, 1)] == ["十", "二", "一"]
        for number in map(speech.phrase, COUNTDOWN.values()):
            assert 0.15 < duration(number) <= 0.7
            assert duration(number[: onset(number)]) < 0.03


def test_an_all_clear_opens_with_its_recording_and_pauses_before_the_voice_goes_on(plain):
    opening = phrases.shipped()[Phrase.ALL_CLEAR]
    assert opening.endswith(silence(0.2))
    with Speech(VoiceSettings(), [Phrase.ALL_CLEAR]) as speech:
        assert heard(speech, f"{Phrase.ALL_CLEAR.value}雨") == opening + heard(plain, "雨")


def test_a_voice_says_a_phrase_whose_recording_is_lost(tmp_path, monkeypatch, plain):
    monkeypatch.setattr(phrases, "SHIPPED", tmp_path)
    with Speech(VoiceSettings(), [Phrase.TEN]) as speech:
        assert wait_for(lambda: speech.phrase(Phrase.TEN)) == heard(plain, "十")


def test_the_operators_own_program_replaces_the_phrases(program):
    with Speech(VoiceSettings(command=program.command), [Phrase.TEN]) as speech:
        wait_for(lambda: speech.phrase(Phrase.TEN) != phrases.shipped()[Phrase.TEN])
        assert duration(speech.phrase(Phrase.TEN)) == pytest.approx(0.1, abs=0.02)


def test_recordings_replace_phrases_and_a_bad_one_is_reported(tmp_path, plain):
    for name, tenths in ("Quake_Red.WAV", 30), ("ten.wav", 15), ("all_clear.wav", 1):
        with wave.open(str(tmp_path / name), "wb") as wav:
            wav.setparams((1, 2, 16000, 0, "NONE", ""))
            wav.writeframes(silence(0.5) + b"\x00\x10\x00\xf0" * 800 * tenths)
    (tmp_path / "Thumbs.db").touch()
    with Speech(VoiceSettings(recordings=tmp_path), [Phrase.QUAKE_RED, Phrase.TEN]) as speech:
        wait_for(lambda: speech.caveat.trouble)
        assert speech.phrase(Phrase.TEN) == phrases.shipped()[Phrase.TEN]
        assert duration(speech.phrase(Phrase.QUAKE_RED)) == pytest.approx(3, abs=0.02)
        assert heard(speech, "以下预警已解除：雨") == speech.phrase(Phrase.ALL_CLEAR) + heard(plain, "雨")
        assert "ten.wav: is silent or longer" in speech.caveat.trouble.en


@pytest.mark.parametrize(
    ("name", "complaint"), [("quake.wav", "is no phrase"), ("test.mp3", "cannot be read")]
)
def test_a_misnamed_or_damaged_recording_is_reported(tmp_path, name, complaint):
    (tmp_path / name).write_text("no sound")
    with Speech(VoiceSettings(recordings=tmp_path), ()) as speech:
        assert complaint in wait_for(lambda: speech.caveat.trouble).en


@pytest.mark.parametrize("arguments", [(), ("{text}", "{out}")])
def test_a_command_speaks_each_clause_once(program, arguments):
    with program.speech(*arguments) as speech:
        first, second, again, _ = iter(speech.say("大风，7级，大风，请").read, b"")
        assert first == again
        assert duration(second) == pytest.approx(0.3 + 0.25, abs=0.03)
        assert program.clauses == ["大风，", "七级，", "请"]
        assert os.getpriority(os.PRIO_PROCESS, int(program.runs[0][1])) > min(os.nice(0), 18)


@pytest.mark.parametrize(
    ("clause", "complaint"),
    [("坏", "status 1 (no such model)"), ("杀", "died"), ("空", "no whole, audible WAV")],
)
def test_the_next_voice_takes_over_at_the_clause_that_failed(program, plain, clause, complaint):
    with program.speech() as speech:
        expected = heard(speech, "大风。") + heard(plain, f"{clause}，暴雨。")
        assert heard(speech, f"大风。{clause}，暴雨。") == expected
        assert program.clauses == ["大风。", f"{clause}，"]
        assert complaint in speech.caveat.trouble.en
        assert speech.fault.trouble is None


def test_a_voice_that_lags_is_relieved(program, plain):
    with program.speech(patience=0.3) as speech:
        assert heard(speech, "停，暴雨。") == heard(plain, "停，暴雨。")
        assert "too slow" in speech.caveat.trouble.en


def test_a_voice_earns_time_by_running_ahead_and_loses_it_by_lagging():
    utterance = Utterance("雨，" * 9, 3, wake=lambda: None)
    utterance.add(silence(2))
    utterance.advance(took=1)
    assert utterance.slack == 4
    utterance.add(silence(2))
    utterance.advance(took=3.5)
    assert utterance.slack == 2.5


def test_a_failed_voice_returns_after_its_rest(program, monkeypatch):
    monkeypatch.setattr(client, "REST_SECONDS", 0.1)
    with program.speech() as speech:
        heard(speech, "坏")
        wait_for(lambda: not speech.caveat.trouble)
        heard(speech, "好")
        assert program.clauses == ["坏", Phrase.TEST.value, "好"]


def test_cancelling_ends_the_command_and_frees_its_voice(program):
    with program.speech() as speech:
        stuck = speech.say("停")
        pid = wait_for(lambda: program.runs)[0][0]
        assert stuck.read(0) is None
        stuck.cancel()
        assert stuck.read(0) == b""
        heard(speech, "好")
        assert program.clauses == ["停", "好"]
        assert not alive(pid)
        assert speech.caveat.trouble is None


def test_closing_leaves_no_process(program):
    with program.speech() as speech:
        speech.say("停")
        pid, parent, _ = wait_for(lambda: program.runs)[0]
    wait_for(lambda: not alive(pid) and not alive(parent))


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_the_last_voice_is_replaced_when_it_dies_or_hangs(plain, monkeypatch, blow):
    with Speech(VoiceSettings(), ()) as speech:
        heard(speech, "风")
        pid = speech._voices[0].process._process.pid
        expected = heard(plain, "雨")
        os.kill(pid, blow)
        monkeypatch.setattr(client, "HUNG_SECONDS", 0.1 if blow == signal.SIGSTOP else LONG)
        monkeypatch.setattr(speech.fault, "set", lambda _: monkeypatch.setattr(client, "HUNG_SECONDS", LONG))
        assert heard(speech, "雨") == expected
        assert not alive(pid)


def test_with_no_voice_the_fault_names_the_remedy_and_clears_once_it_is_applied(tmp_path):
    with Speech(VoiceSettings(syllables=tmp_path / "ogg")) as speech:
        assert "apt install gcin-voice" in wait_for(lambda: speech.fault.trouble).en
        with pytest.raises(Problem, match="apt install gcin-voice"):
            heard(speech, "雨")
        (tmp_path / "ogg").symlink_to(VoiceSettings().syllables)
        assert heard(speech, "雨")
        assert speech.fault.trouble is None


def test_a_neural_voice_that_was_never_set_up_names_the_command(tmp_path, plain):
    with Speech(VoiceSettings(neural=tmp_path, patience_seconds=LONG), ()) as speech:
        assert heard(speech, "雨") == heard(plain, "雨")
        assert f"dalaba voice {tmp_path}" in speech.caveat.trouble.en


def test_a_clause_comes_whole_so_that_a_stall_can_leave_no_gap_in_it(plain):
    [clause] = iter(plain.say("请沿河两岸所有村民立即带上老人孩子向后山高处转移").read, b"")
    assert duration(clause) > 5


def test_a_voice_whose_process_died_returns_without_its_rest(program, monkeypatch):
    monkeypatch.setattr(client, "RESTART_SECONDS", 0)
    with program.speech() as speech:
        heard(speech, "杀")
        wait_for(lambda: not speech.caveat.trouble)
        assert program.clauses == ["杀", Phrase.TEST.value]


def test_a_clause_too_long_to_make_at_once_is_still_played_in_one_piece():
    utterance = Utterance("雨" * 40 + "，风", 3, wake=lambda: None)
    utterance.advance()
    utterance.add(silence(8))
    utterance.advance()
    assert utterance.read(0) is None
    utterance.add(silence(4))
    utterance.advance()
    assert utterance.read(0) == silence(12)


def test_the_cache_drops_what_was_used_longest_ago():
    cache = worker.Cache(4)
    cache.add("a", b"aa")
    cache.add("b", b"bb")
    cache.get("a")
    cache.add("c", b"cc")
    assert [cache.get(clause) for clause in "abc"] == [b"aa", None, b"cc"]


def test_new_readings_are_spoken_without_a_restart(plain):
    readings = {"单家村": "dan3 jia4 cun1"}
    with Speech(VoiceSettings(readings=readings), phrases=()) as speech:
        special, worker_before = heard(speech, "单家村"), speech._voices[0].process
        speech.pronounce({})
        wait_for(lambda: speech._voices[0].process is not worker_before)
        assert heard(speech, "单家村") == heard(plain, "单家村") != special

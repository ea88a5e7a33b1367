import itertools

import pytest

from agent.alerts.bulletin import Kind
from agent.alerts.model import Resource, Severity
from agent.outputs.base import Stage
from agent.outputs.speaker import card, programme
from agent.protocol.identity import short
from agent.speech.phrases import Phrase
from drivers.base import Problem, Wording
from drivers.speaker.pcm import duration
from tests.outputs.speaker.rig import RECORDING, SPEECH, TEXT, cue, level, order, parts, samples, wav
from tests.support import wait_for

AUDIO = Resource("warning.wav")
MUTE = Problem("no voice", "没有语音")


def test_the_tone_comes_at_once_and_all_the_speech_is_heard(rig):
    assert rig.play(cue()).note is None
    assert rig.reports.stages() == [Stage.STARTED, Stage.FINISHED]
    assert parts(rig.card.sounds[0]) == [("tone", 0, 1), ("tone", 1, 2), ("speech", 2.3, 5.3)]


def test_the_card_has_enough_to_go_on_with_before_the_loop_is_told_and_gets_busy(rig):
    told = []
    rig.card.at(0.1, lambda: told.extend(rig.reports))
    rig.play(cue())
    assert not told


def test_speech_is_asked_for_after_the_first_period_and_during_the_tone(rig):
    asked = []
    for moment in 0.02, 0.2:
        rig.card.at(moment, lambda: asked.append(list(rig.speech.said)))
    rig.play(cue())
    assert asked == [[], [TEXT]]
    assert rig.speech.said == [TEXT]


def test_the_opening_comes_before_the_full_text(rig):
    rig.play(opened := cue(opening="请转移。"))
    assert rig.speech.said == [f"请转移。{TEXT}"] == [programme.spoken(opened.bulletin)]


def test_the_tone_outlasts_the_warm_up(rig):
    rig.play(cue(), warm_up_seconds=3.9)
    assert parts(rig.card.sounds[0])[-2] == ("tone", 4, 5)


def test_an_all_clear_has_no_tone_but_waits_for_the_amplifier(rig):
    rig.play(cue(kind=Kind.ALL_CLEAR), warm_up_seconds=4)
    [(name, start, _)] = parts(rig.card.sounds[0])
    assert name == "speech"
    assert 3 < start <= 4


def test_a_fixed_phrase_is_not_synthesised_again(rig):
    rig.play(cue(kind=Kind.ALL_CLEAR, text=Phrase.TEST.value))
    assert (order(rig.card.sounds[0]), rig.speech.said) == ([Phrase.TEST], [])


def test_a_drill_says_so_before_and_after(rig):
    rig.play(cue(drill=True))
    assert order(rig.card.sounds[0]) == ["tone", Phrase.DRILL_BEFORE, "speech", Phrase.DRILL_AFTER]


def test_a_drill_that_cannot_say_so_is_not_played_as_real(rig):
    rig.speech.ready, rig.speech.script = set(), lambda: [MUTE]
    rig.files[AUDIO.name] = wav(level(RECORDING, 1))
    assert rig.play(cue(drill=True, audio=AUDIO)).stage is Stage.FAILED
    assert order(rig.card.sounds[0]) == ["tone"]


def test_attached_audio_may_come_during_the_tone(rig):
    rig.card.at(1.9, lambda: rig.files.update({AUDIO.name: wav(level(RECORDING, 1))}))
    assert rig.play(cue(audio=AUDIO)).note is None
    assert parts(rig.card.sounds[0])[2:] == [("recording", 2.3, 3.3)]
    assert rig.speech.cancelled == [TEXT]


@pytest.mark.parametrize(
    "content", [None, b"junk", wav(level(RECORDING, 1))[:9000], wav(level(0, 1))], ids=range(4)
)
def test_missing_or_damaged_audio_falls_back_on_speech(rig, content):
    rig.files[AUDIO.name] = content
    outcome = rig.play(cue(audio=AUDIO))
    assert outcome.stage is Stage.FINISHED
    assert "the text was spoken" in outcome.note.en
    assert order(rig.card.sounds[0]) == ["tone", "speech"]


def test_a_long_silent_attachment_does_not_hold_up_the_speech(rig):
    rig.files[AUDIO.name] = wav(level(0, 120))
    rig.play(cue(audio=AUDIO))
    assert parts(rig.card.sounds[0])[-1] == ("speech", 2.3, 5.3)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ([MUTE], "no voice"),
        ([level(SPEECH, 1), MUTE], "no voice"),
        ([], "no words"),
        ([KeyError()], "internal"),
    ],
)
def test_a_tone_without_all_its_speech_is_a_failure(rig, script, cause):
    rig.speech.script = lambda: script
    assert cause in rig.play(cue()).note.en
    assert rig.reports.stages() == [Stage.STARTED, Stage.FAILED]
    rig.speech.script = lambda: [level(SPEECH, 1)]
    assert rig.play(cue(take=1)).stage is Stage.FINISHED


def test_a_voice_that_never_answers_is_given_up(rig):
    def script():
        while True:
            rig.card.now += card.PERIOD_SECONDS / 2
            yield None

    rig.speech.script = script
    assert "does not answer" in rig.play(cue()).note.en


def test_sound_ends_at_ten_minutes_and_a_drill_still_says_so(rig):
    rig.speech.script = lambda: itertools.repeat(level(SPEECH, 7))
    outcome = rig.play(cue(drill=True))
    assert (outcome.stage, "10 minutes" in outcome.note.en) == (Stage.FINISHED, True)
    assert order(rig.card.sounds[0])[-1] is Phrase.DRILL_AFTER
    assert programme.LONGEST_SECONDS - 15 < duration(rig.card.sounds[0]) <= 600


@pytest.mark.parametrize("moment", [0.5, 2.1, 4, 5.4], ids=["tone", "pause", "speech", "drain"])
@pytest.mark.parametrize("next_cue", [cue("b"), cue(take=1)], ids=["identifier", "take"])
def test_another_cue_silences_the_first_within_a_period_and_nothing_more_is_told(rig, moment, next_cue):
    changed = []
    rig.card.at(moment, lambda: (changed.append(rig.card.now), rig.output.follow((next_cue,))))
    rig.start(cue())
    rig.reports.outcome(next_cue.bulletin.identifier, next_cue.take)
    assert duration(rig.card.sounds[0]) <= changed[0] - 1000 + 0.02
    assert order(rig.card.sounds[1]) == ["tone", "speech"]
    assert rig.reports.stages() == [Stage.STARTED]


def test_a_cue_that_goes_away_cancels_its_speech(rig):
    rig.card.at(1, lambda: rig.output.follow(()))
    rig.start(cue())
    assert wait_for(lambda: rig.speech.cancelled) == [TEXT]
    assert order(rig.card.sounds[0]) == ["tone"]


def test_a_take_is_never_played_twice(rig):
    rig.play(cue("a"))
    rig.play(cue("b"))
    rig.output.follow((cue("a"),))
    assert rig.output.selftest()[0].ok  # It is answered only when the output is idle.
    assert len(rig.card.sounds) == 2


def test_a_fuller_text_does_not_restart_the_take(rig):
    rig.card.at(1, lambda: rig.output.follow((cue(text="全文"),)))
    rig.play(cue())
    assert [len(parts(sound)) for sound in rig.card.sounds] == [3]
    assert rig.speech.said == [TEXT, "全文"]


def test_nor_does_the_full_identifier_of_what_came_by_satellite(rig):
    rig.card.at(4, lambda: rig.output.follow((cue("a"),)))
    rig.start(cue(short("a")))
    wait_for(lambda: Stage.FINISHED in [report.stage for report in rig.reports])
    assert [order(sound) for sound in rig.card.sounds] == [["tone", "speech"]]


@pytest.mark.parametrize(
    ("kind", "severity", "volume", "percent"),
    [
        (Kind.WARNING, Severity.ORANGE, 20, 20),
        (Kind.WARNING, Severity.RED, 0, 70),
        (Kind.WARNING, Severity.RED, 90, 90),
        (Kind.QUAKE, Severity.YELLOW, 20, 70),
        (Kind.ALL_CLEAR, Severity.RED, 20, 20),
    ],
)
def test_the_floor_holds_for_red_alerts_and_quakes(rig, kind, severity, volume, percent):
    rig.speech.phrase = lambda phrase: level(SPEECH, 30)
    rig.play(cue(kind=kind, severity=severity), volume=volume, volume_floor=70)
    assert SPEECH * percent // 100 in samples(rig.card.sounds[0][-16000:])


def test_a_new_volume_takes_effect_in_mid_sentence(rig):
    rig.card.at(4, lambda: setattr(rig.output, "volume", 50))
    rig.play(cue())
    signal = samples(rig.card.sounds[0])
    assert (signal[3 * 16000], signal[5 * 16000]) == (SPEECH, SPEECH // 2)


def test_a_muted_speaker_says_so(rig):
    rig.play(cue(), volume=0)
    assert "volume is set to 0" in rig.reports[0].note.en


def test_the_voices_health_is_the_speakers(rig):
    output = rig.start()
    lesser = Wording("a lesser voice", "备用语音")
    rig.speech.caveat.set(lesser)
    assert [(check.device, check.ok) for check in output.selftest()] == [("speaker", True), ("voice", True)]
    assert (output.fault.trouble, output.caveat.trouble) == (None, lesser)
    rig.speech.fault.set(MUTE.wording)
    assert not output.selftest()[1].ok
    assert output.fault.trouble == MUTE.wording

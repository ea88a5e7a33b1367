import json
import math
from array import array
from importlib.resources import files

import numpy as np
import pytest

from agent.config.voice import VoiceSettings
from agent.speech import audio
from agent.speech.pinyin import Lexicon
from agent.speech.syllables import CLEAREST, WORD_GAP_SECONDS, SyllableVoice, recordings
from benchmarks.voices.horn import clean, through_horn
from benchmarks.voices.recogniser import Recogniser
from drivers.speaker.pcm import RATE, duration, silence

FOLDER = VoiceSettings().syllables


@pytest.fixture(scope="module")
def lexicon():
    return Lexicon({})


def say(lexicon, text, pace=1):
    return b"".join(SyllableVoice(FOLDER, lexicon, pace).speak(text))


def first_syllable(lexicon, text):
    pcm = next(filter(None, SyllableVoice(FOLDER, lexicon, 1).speak(text)))
    return pcm.removesuffix(silence(WORD_GAP_SECONDS))


def pitch(pcm, where):
    wave = np.frombuffer(pcm, "<i2").astype(float)
    part = wave[int(where * len(wave)) :][:600]
    likeness = np.correlate(part, part[:380])[70:]
    return RATE / (70 + (likeness * np.linspace(1, 0.6, len(likeness))).argmax())  # Not an octave low.


def test_the_four_tones_have_their_shapes(lexicon):
    high, rising, low, falling = (
        [pitch(first_syllable(lexicon, char + "风"), where) for where in (0.2, 0.8)] for char in "衣姨椅意"
    )
    assert high[0] == pytest.approx(high[1], rel=0.05)
    assert rising[1] > 1.2 * rising[0]
    assert max(low) < 0.7 * high[0]
    assert falling[0] > 1.3 * falling[1]


def test_every_character_in_common_use_has_a_recording(lexicon):
    first = json.loads(files("pypinyin").joinpath("pinyin_dict.json").read_bytes())
    common = bytes(b for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF) for b in (row, cell))
    by_reading = {first[str(ord(char))].split(",")[0]: char for char in common.decode("gb2312", "ignore")}
    syllables = set(lexicon.pinyin("，".join(by_reading.values()) + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"))
    assert len(syllables) > 1000
    assert [syllable for syllable in syllables if not recordings(FOLDER, syllable)] == []


def test_a_fixed_phrase_keeps_the_pause_within_it(lexicon):
    whole = say(lexicon, "地震，紧急避险")
    assert whole == say(lexicon, "地震") + silence(0.25) + say(lexicon, "紧急避险")
    assert duration(whole) < 3


def test_a_stop_has_silence_before_it_and_an_f_has_its_hiss(lexicon):
    qing, xing, fa = (audio.levels(audio.from_pcm(say(lexicon, char))) for char in "请醒发")
    assert max(qing[:3]) == 0 < min(xing[:3])
    assert 0.05 * max(fa) < min(fa[4:8]) <= max(fa[:8]) < 0.8 * max(fa)


def test_a_voiced_consonant_has_no_hiss_before_it(lexicon):
    def early_crossings(char):
        return np.count_nonzero(
            np.diff(np.frombuffer(say(lexicon, char), "<i2")[RATE // 20 : RATE // 10] > 0)
        )

    assert early_crossings("容") < early_crossings("松") / 2


def test_a_syllable_comes_from_its_clearest_recording_whatever_its_tone(lexicon, tmp_path):
    assert all(tone in recordings(FOLDER, sound + tone) for sound, tone in CLEAREST.items())
    for path in (
        recordings(FOLDER, "a1")["1"],
        recordings(FOLDER, "fa2")["2"],
        *recordings(FOLDER, "feng1").values(),
    ):
        (tmp_path / path.parent.name).symlink_to(path.parent)
    assert b"".join(SyllableVoice(tmp_path, lexicon, 1).speak("发")) == say(lexicon, "发")


def test_pace_changes_the_length(lexicon):
    assert duration(say(lexicon, "大风预警", 1.4)) < 0.8 * duration(say(lexicon, "大风预警"))


def test_a_quiet_voice_and_a_loud_one_come_out_alike_and_weak_sounds_are_brought_up():
    tone = [math.sin(n * 0.4) for n in range(3200)]
    wave = tone + [sample / 10 for sample in tone]
    quiet, loud = (audio.levels(array("h", audio.for_horn([gain * s for s in wave]))) for gain in (50, 30000))
    assert quiet == pytest.approx(loud, rel=0.01)
    assert 0.25 < loud[30] / loud[10] < 0.5
    assert audio.for_horn([0] * 500) == audio.for_horn([]) == b""


def test_the_simulated_horn_is_seeded_and_takes_the_bass_away():
    pcm = (
        8000 * (np.sin(np.arange(RATE) * math.tau / 160) + np.sin(np.arange(RATE) * math.tau / 16))
    ).astype("<i2")
    heard = through_horn(pcm.tobytes(), 1)
    assert (heard == through_horn(pcm.tobytes(), 1)).all()
    assert (heard != through_horn(pcm.tobytes(), 2)).any()
    for wave, least, most in (clean(pcm.tobytes()), 0.9, 1.1), (heard, 0, 0.05):
        spectrum = np.abs(np.fft.rfft(wave, 2 * RATE))
        assert least < spectrum[200] / spectrum[2000] < most


@pytest.mark.parametrize(
    ("heard", "errors"), [("陣風6级", 0), ("镇封，六集", 0), ("阵风七级", 1), ("风六级了", 2), ("雨" * 50, 4)]
)
def test_the_score_counts_toneless_syllables(tmp_path, heard, errors):
    assert Recogniser(tmp_path).errors("阵风六级。", heard) == (errors, 4)

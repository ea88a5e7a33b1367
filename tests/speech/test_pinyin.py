import pytest

from agent.config.schema import ConfigError
from agent.config.voice import VoiceSettings
from agent.speech import pinyin
from agent.speech.neural import symbols
from agent.speech.normalise import normalise
from agent.speech.pinyin import Lexicon, shipped_readings, spoken
from tests.support import ROOT


@pytest.fixture(scope="module")
def lexicon():
    return Lexicon({})


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("紧急避险", "jin3 ji2 bi4 xian3"),
        ("珲春", "hun2 chun1"),
        ("长岭", "chang2 ling3"),
        ("单县", "shan4 xian4"),
        ("涡阳", "guo1 yang2"),
        ("洪洞", "hong2 tong2"),
        ("朝阳市", "chao2 yang2 shi4"),
        ("浚县", "xun4 xian4"),
        ("漯河", "luo4 he2"),
        ("重庆丰都", "chong2 qing4 feng1 du1"),
        ("吉林省长春市", "ji2 lin2 sheng3 chang2 chun1 shi4"),
        ("松原市长岭县", "song1 yuan2 shi4 chang2 ling3 xian4"),
        ("家长安排", "jia1 zhang3 an1 pai2"),
        ("我市长时间", "wo3 shi4 chang2 shi2 jian1"),
        ("生长时间", "sheng1 zhang3 shi2 jian1"),
        ("降级为蓝色", "jiang4 ji2 wei2 lan2 se4"),
        ("因为", "yin1 wei4"),
        ("滑坡和泥石流", "hua2 po1 he2 ni2 shi2 liu2"),
        ("绿色", "lv4 se4"),
        ("長時間颱風", "chang2 shi2 jian1 tai2 feng1"),
        ("鲘门", "hou4 men2"),
        ("G1", "ji4 yi1"),
        ("雨🌧", "yu3 fu2 hao4"),
        ("\U0002ceb1村", "mou3 cun1"),
    ],
)
def test_readings(lexicon, text, reading):
    assert " ".join(lexicon.pinyin(normalise(text))) == reading


def test_without_our_table_it_reads_as_pypinyin_does(monkeypatch):
    import pypinyin

    monkeypatch.setattr(pinyin, "shipped_readings", dict)
    lexicon = Lexicon({})
    text = (ROOT / "benchmarks/voices/tuning.txt").read_text()
    text += "".join(list(pypinyin.constants.PHRASES_DICT)[::150])
    expected = pypinyin.lazy_pinyin(text, pypinyin.TONE3, errors="ignore", neutral_tone_with_five=True)
    assert lexicon.pinyin(text) == expected


def test_the_operator_has_the_last_word():
    lexicon = Lexicon({"单县": "dan1 xian4", "长堡": "chang2 pu4", "吕": "lü3"})
    assert " ".join(lexicon.pinyin("单县，本乡长堡，吕")) == "dan1 xian4 ben3 xiang1 chang2 pu4 lv3"


@pytest.mark.parametrize("reading", ["shan4", "shan xian", "shàn xiàn", "shan6 xian4", "shna4 xian4"])
def test_a_bad_reading_is_refused(reading):
    with pytest.raises(ConfigError, match=r"readings\.单县"):
        VoiceSettings(readings={"单县": reading})


def test_our_table_meets_the_rule_for_operators_and_is_in_force(lexicon):
    for word, reading in VoiceSettings(readings=shipped_readings()).readings.items():
        assert lexicon.pinyin(word) == reading.split()


@pytest.mark.parametrize(
    ("written", "said"),
    [("yu4 jing3", "yu4 jing3"), ("qing3 yuan3 li2", "qing2 yuan3 li2"), ("xian3", "xian3")],
)
def test_a_third_tone_rises_before_another(written, said):
    assert spoken(written.split()) == said.split()


def test_the_neural_voice_gets_whole_finals(lexicon):
    assert " ".join(symbols(lexicon, "有四日、军队。")) == (
        "sil ^ iou3 #0 s ii4 #0 r iii4 #2 j vn1 #0 d uei4 sil eos"
    )

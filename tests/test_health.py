import pytest

from agent.health import Condition
from drivers.base import Wording


@pytest.mark.parametrize(
    ("locale", "line"),
    [("C.UTF-8", "speaker: no card"), ("zh_CN.UTF-8", "speaker: no card  【注意】没有声卡")],
)
def test_a_trouble_is_logged_once_and_in_chinese_too_for_whoever_reads_that(
    locale, line, monkeypatch, caplog
):
    monkeypatch.setenv("LC_ALL", locale)
    condition = Condition("speaker")
    for _ in range(2):
        condition.set(Wording("no card", "没有声卡"))
    assert caplog.messages == [line]

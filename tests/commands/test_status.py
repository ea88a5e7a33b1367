import json
from functools import partial

import pytest

from agent import __version__, cli, upgrade
from agent.commands import status
from agent.terminal.operator import views
from agent.upgrade import Attempt, Stage, Status
from drivers.base import Wording
from tests.terminal.rig import Rig


@pytest.fixture
def show(tmp_path, monkeypatch, capsys):
    """Runs the command on a box whose installer has had that attempt. Without one it has no slots."""
    rig = Rig()
    told = views.status(rig.terminal, views.Vitals({}, {}, "ntp", None, 0), rig.now, "en")
    monkeypatch.setattr(status, "ask", lambda *_: told)
    monkeypatch.setattr(upgrade, "read_status", partial(upgrade.read_status, tmp_path))

    def show(attempt, *words, lang="C"):
        monkeypatch.setenv("LC_ALL", lang)
        if attempt:
            (tmp_path / upgrade.STATUS).write_bytes(Status(__version__, attempt).encode())
        assert cli.main(["status", *words]) == 0
        return capsys.readouterr().out

    return show


def test_a_box_without_slots_shows_its_version_and_no_upgrade(show):
    assert f"version       {__version__}\n" in show(None) and "upgrade" not in show(None)
    assert json.loads(show(None, "--json"))["upgrade"] is None


def test_the_standards_field_names_are_put_into_chinese(show):
    status.ask()["data_id"] = "301120712174"
    assert "ClientStatus 0" in show(None) and "dataId 301120712174" in show(None)
    chinese = show(None, lang="zh_CN.UTF-8")
    assert "状态码 0" in chinese and "备案号 301120712174" in chinese


@pytest.mark.parametrize("stage", Stage)
def test_each_stage_of_an_upgrade_is_shown(show, stage):
    attempt = Attempt("9.0.0", "", stage)
    assert "升级          9.0.0  " in show(attempt, lang="zh_CN.UTF-8")
    assert ("no warning is live" in show(attempt)) == (stage is Stage.WAITING)


def test_a_refusal_gives_its_reason_and_json_is_english(show):
    attempt = Attempt("", "", Stage.REFUSED, Wording("cut short", "不完整"))
    assert "不完整" in show(attempt, lang="zh_CN.UTF-8")
    told = json.loads(show(attempt, "--json", lang="zh_CN.UTF-8"))["upgrade"]
    assert told == {"version": None, "stage": "refused", "reason": "cut short"}

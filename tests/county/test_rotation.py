"""Keys and settings changed from afar, across a fleet of real processes."""

import json
import shutil
import tomllib
from pathlib import Path

from agent.cli import main
from agent.platform import settings
from tests.county.conftest import EAST, WEST
from tests.county.fleet import Fleet, client_id
from tests.released import first
from tests.support import FORMATS, wait_for

ONLINE, OFFLINE, OLD = VILLAGES = "东河村", "西山村", "南沟村"


def test_a_key_is_rotated_with_one_terminal_offline_and_no_warning_refused(dalaba, tmp_path, capsys):
    def holders(key):
        return set(next(each for each in fleet.json("key")["keys"] if each["id"] == key)["held_by"])

    def results():
        return list(fleet.json("changes")["changes"][0]["results"].values())

    with Fleet(dalaba, tmp_path) as fleet:
        fleet.serve()
        for village in VILLAGES:
            fleet.card(village)
        fleet.card(ONLINE, "spare")
        fleet.switch_on(ONLINE)
        fleet.switch_on(OFFLINE)
        fleet.switch_on(OLD, first.unpack(tmp_path / "first"))
        fleet.registered(*VILLAGES)
        fleet.stop(OFFLINE)

        old, new = (key["id"] for key in fleet.json("key", "add")["keys"])
        fleet.json("set", "plays.red=1", "phone=0431-5550100", "--to", "全县")
        wait_for(lambda: holders(new) == {client_id(ONLINE)})
        fleet.warn(1, "暴雨")
        code, said = fleet.run("key", "retire", old)
        assert code == 2 and [village in said for village in VILLAGES] == [False, True, True]
        fleet.json("key", "retire", old, "--force")
        wait_for(lambda: client_id(ONLINE) not in holders(old))
        fleet.warn(2, "大风")
        fleet.published(2, ONLINE, OLD)
        assert results() == ["taken", "waiting", "unsupported"]

        fleet.switch_on(OFFLINE)
        wait_for(lambda: holders(old) == {client_id(OLD)})
        fleet.warn(3, "暴雪")
        for number in 1, 2, 3:
            fleet.published(number, *VILLAGES)
        assert results() == ["taken", "taken", "unsupported"]
        assert [fleet.ask(village)["counters"].get("refused", 0) for village in VILLAGES] == [0, 0, 0]
        main(["status", "--config", f"{OFFLINE}/dalaba.toml"])
        shown = capsys.readouterr().out
        assert "plays.red = 1" in shown and new in shown and old not in shown

        # A card copied before all this has only the old key, and a warning waits for it by the new.
        fleet.stop(ONLINE)
        fleet.warn(4, "大雾")
        fleet.published(4, OFFLINE, OLD)
        fleet.switch_on("spare")
        wait_for(lambda: (fleet.ask("spare").get("changes") or {}).get("retired") == [old])
        wait_for(lambda: fleet.ask("spare")["live_count"] == 4)
        fleet.published(4, ONLINE)
        assert fleet.ask("spare")["changes"]["settings"] == {"plays.red": 1, "phone": "0431-5550100"}


def test_a_new_key_goes_on_every_card(enrol, dalaba):
    enrol(EAST)
    assert "only key in service" in dalaba("key", "retire", "signing-1.key", "--force")[1]
    assert dalaba("key", "add")[0] == enrol(EAST, WEST)[0] == 0
    cards = list(Path("county/villages").glob("*/dalaba.toml"))
    assert len(cards) == 2
    for card in cards:
        names = tomllib.loads(card.read_text())["trust"]["platform_keys"]
        assert [(card.parent / name).exists() for name in names] == [True, True]
    assert "has had the key" in dalaba("key", "add", "county/keys/signing/signing-2.key")[1]
    assert dalaba("key", "retire", "signing-1.key")[0] == 0, (
        "villages that have never connected hold up nothing"
    )


def test_the_first_releases_keys_take_a_new_one(dalaba, tmp_path):
    shutil.copytree(FORMATS / "keys", "safe")
    Path("etc").mkdir()
    key = tmp_path / "safe/platform/credentials/signing-1.key"
    key.chmod(0o640)
    Path("etc/p.toml").write_text(f'[platform]\nstate_dir = "state"\nsigning_key = "{key}"\n')
    added = json.loads(dalaba("key", "add", "--json", "--config", "etc/p.toml")[1])["added"]
    assert (
        dalaba("backup", "copy.zip", "--config", "etc/p.toml")[0]
        == dalaba("restore", "copy.zip", "new")[0]
        == 0
    )
    restored = settings.load(Path("new/p.toml")).platform.signing_key
    assert restored != key and restored.with_name(f"signing-{added}.key").stat().st_mode & 0o777 == 0o640


def test_a_setting_is_checked_before_it_is_kept(enrol, dalaba, monkeypatch):
    enrol(EAST, WEST)
    for *words, complaint in [
        ("quiet_hour=22:00-06:00", "did you mean quiet_hours"),
        ("quiet_hours=22点", "22:00-06:00"),
        ("plays=3", "plays.red"),
        ("plays.red=0", "out of range"),
        ("plays.red=两", "whole number"),
        ("repeat_seconds=nan", "a number"),
        ("readings.单家村=shan4", "jia1", "cun1", "put quotes"),
        ("readings.单家村=shan", "one syllable"),
        ("person=\udcc3", "cannot be shown"),
        ("--unset", "volume", "unknown key"),
        ("phone=1", "--to", "东何村", "东河村"),
        ("phone=1", "--unset", "phone", "given twice"),
        ("give a setting",),
    ]:
        code, said = dalaba("set", *words, "--to", "青山镇")
        assert (code, complaint in said) == (2, True), said
    monkeypatch.setenv("LC_ALL", "zh_CN.UTF-8")
    said = dalaba("set", "quiet_hours＝２２：００-06:00", "--unset", "readings.单家村", "--to", "东河村")[1]
    assert "等待终端接收 (1): 青山镇东河村" in said and "平台没有运行" in said
    [change] = json.loads(dalaba("changes", "--json")[1])["changes"]
    assert change["settings"] == {"quiet_hours": "22:00-06:00", "readings.单家村": None}
    assert dalaba("set", "phone=1", "--to", "东河村；ａｌｌ")[0] == 0

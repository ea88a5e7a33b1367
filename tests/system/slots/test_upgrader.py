import hashlib
import itertools
import os

import pytest

from agent.system.slots import record, upgrader
from agent.upgrade import INCOMING, WITHDRAWN, Attempt, Stage
from tests.system.slots.rig import PARTS, PowerCut, Rig, bundle


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def note(rig):
    return (rig.places.boot / upgrader.NOTE).read_text("utf-8-sig")


def test_a_sound_release_is_kept_and_so_is_the_next(rig):
    rig.offer(bundle())
    assert rig.settle() == "AB"
    assert rig.attempt == Attempt("2.0.0", hashlib.sha256(bundle()).hexdigest(), Stage.KEPT)
    assert [path.name for path in rig.places.own.iterdir()] == ["record.json"]
    rig.offer(bundle("10.0.0", "kernel-6.1"))
    assert (rig.settle(), rig.attempt.stage, rig.attempt.number) == ("BA", Stage.KEPT, 2)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (bundle("1.0.0"), "no newer"),
        (bundle("0.9.10"), "no newer"),
        (bundle(compatible="toaster"), "another kind of box"),
        (bundle(build="libraries-xyz"), "whole system"),
        (bundle(build="kernel-6.12"), "flash"),
        (bundle()[:-3], "cut short"),
        (b"", "cut short"),
    ],
)
def test_an_unfit_bundle_is_refused_before_any_slot_is_touched(rig, content, reason):
    rig.offer(content)
    assert (rig.settle(), rig.installs, rig.attempt.stage) == ("A", 0, Stage.REFUSED)
    assert reason in rig.attempt.reason.en and rig.attempt.sha256 == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to("../../toml")])
def test_what_is_not_a_file_is_refused_and_removed(rig, make):
    make(rig.places.state / INCOMING)
    rig.settle()
    assert "not a file" in rig.attempt.reason.en
    assert not list((rig.places.state / "upgrade").iterdir()) and rig.places.config.exists()


def test_a_box_that_would_forget_a_failed_trial_starts_none(rig):
    rig.remembers = False
    rig.offer(bundle())
    assert rig.settle() == "A" and "replace the card" in rig.attempt.reason.en
    assert rig.attempt.sha256 == hashlib.sha256(bundle()).hexdigest()


def test_it_waits_for_a_live_warning_even_while_the_daemon_restarts(rig):
    rig.busy, rig.absent = lambda box: box.seconds < 1000, lambda box: 300 < box.seconds < 330
    rig.offer(bundle())
    assert (rig.settle(), rig.restarts) == ("AB", [1000])


def test_a_warning_that_comes_during_the_last_self_test_is_waited_for(rig):
    looks = itertools.chain([False, True, True], itertools.repeat(False))
    rig.busy = lambda box: next(looks)
    rig.offer(bundle())
    assert (rig.settle(), rig.restarts) == ("AB", [5])


def test_a_download_that_is_withdrawn_while_it_waits_is_given_up(rig):
    rig.busy = lambda box: (rig.places.state / WITHDRAWN).touch() or True
    rig.offer(bundle())
    assert rig.settle() == "A" and "withdrew" in rig.attempt.reason.en


def test_an_earlier_withdrawal_counts_for_nothing(rig):
    (rig.places.state / WITHDRAWN).touch()
    rig.offer(bundle())
    assert rig.settle() == "AB"


@pytest.mark.parametrize(
    ("lost", "busy_until", "seconds", "reason"),
    [
        ("store", 0, 120, "自检未通过：存储"),
        ("store", 900, 900, "自检未通过：存储"),
        ("speaker", 900, 120, "自检未通过：大喇叭"),
        ("mqtt", 0, 600, "未能连接：网络"),
        ("mqtt", 900, 900, "未能连接：网络"),
    ],
)
def test_a_release_that_does_less_goes_back_once_no_warning_that_it_can_play_is_live(
    rig, lost, busy_until, seconds, reason
):
    rig.passed["B"], rig.links["B"] = PARTS - {lost}, rig.links["B"] - {lost}
    rig.busy = lambda box: box.slot == "B" and box.seconds < busy_until
    rig.offer(bundle())
    assert (rig.settle(), rig.restarts[1]) == ("ABA", seconds)
    assert (rig.attempt.stage, rig.attempt.reason.zh) == (Stage.ROLLED_BACK, reason)


def test_a_daemon_that_keeps_dying_goes_back(rig):
    rig.absent = lambda box: box.slot == "B" and box.seconds % 30 == 0
    rig.offer(bundle())
    assert rig.settle() == "ABA" and "stay up" in rig.attempt.reason.en


def test_a_slot_that_never_runs_is_reported_by_the_old_one(rig):
    rig.offer(bundle())
    assert rig.boot() + rig.marks.boot() + rig.marks.boot() + rig.settle() == "ABBA"
    assert (rig.attempt.stage, rig.attempt.reason) == (Stage.ROLLED_BACK, upgrader.NO_START)


def test_what_failed_before_and_the_supply_are_not_held_against_it(rig):
    rig.passed = {"A": PARTS - {"speaker"} | {"power"}, "B": PARTS - {"speaker"}}
    rig.offer(bundle())
    assert rig.settle() == "AB"


def test_a_box_with_no_network_takes_the_latest_bundle_on_its_card(rig):
    rig.links = {"A": frozenset(), "B": frozenset()}
    for name, version in (
        ("a.raucb", "0.5.0"),
        ("B.RAUCB", "3.0.0"),
        ("c.raucb", "2.0.0"),
        ("._d.raucb", "4.0.0"),
    ):
        (rig.places.boot / name).write_bytes(bundle(version))
    assert rig.settle() + rig.settle() == "ABB"
    assert note(rig).split() == ["升级成功。", "当前版本：3.0.0"]


def test_the_note_never_tells_of_an_earlier_attempt(rig):
    (rig.places.boot / "a.raucb").write_bytes(bundle()[:-3])
    rig.settle()
    assert "不完整" in note(rig)
    (rig.places.boot / "a.raucb").write_bytes(bundle())
    rig.steps_left = 2
    with pytest.raises(PowerCut):
        rig.boot()
    seen = {note(rig)}
    rig.busy = lambda box: seen.add(note(rig)) or box.seconds < 20
    assert rig.settle() == "AB" and "升级成功" in note(rig)
    assert len(seen) == 1 and "尚未完成" in seen.pop()
    rig.offer(bundle("3.0.0"))
    assert rig.settle() == "BA" and not (rig.places.boot / upgrader.NOTE).exists()


def test_a_bundle_on_the_card_that_went_back_is_not_tried_at_every_boot(rig):
    rig.passed["B"] = frozenset()
    (rig.places.boot / "a.raucb").write_bytes(bundle())
    assert rig.settle() + rig.settle() == "ABAA"
    assert "退回" in note(rig) and "大喇叭" in note(rig)


def test_a_terminal_that_cannot_start_can_be_mended_from_the_card(rig):
    rig.absent = lambda box: box.slot == "A"
    (rig.places.boot / "a.raucb").write_bytes(bundle())
    assert (rig.settle(), rig.attempt.stage) == ("AB", Stage.KEPT)


def test_an_installation_that_always_kills_the_box_is_given_up(rig):
    rig.offer(bundle())
    for _ in range(upgrader.MAX_STARTS):
        rig.steps_left = 2
        with pytest.raises(PowerCut):
            rig.boot()
    assert rig.settle() == "A" and "three times" in rig.attempt.reason.en


@pytest.mark.parametrize(
    ("passed", "slot", "stage"), [(PARTS, "B", Stage.KEPT), (set(), "A", Stage.ROLLED_BACK)]
)
def test_a_power_cut_at_any_step_changes_no_outcome(tmp_path, monkeypatch, passed, slot, stage):
    save = record.save
    monkeypatch.setattr(record, "save", lambda *what: (rig.step(), save(*what)))
    for steps in itertools.count():
        rig = Rig(tmp_path / str(steps))
        rig.passed["B"], rig.steps_left = frozenset(passed), steps
        rig.offer(bundle())
        try:
            rig.settle()
            break
        except PowerCut:
            assert (rig.settle()[-1], rig.attempt.stage) == (slot, stage), steps
    assert steps > 12

"""Whoever lacks an alert gets it, with a broker that remembers nothing."""

import pytest

from agent.platform.core.catch_up import Knock
from agent.platform.core.model import Cause, Outcome, Try, Via
from agent.platform.core.run import CROWD
from agent.protocol.reports import Flag, Instance, Playback
from tests.platform.core.test_delivery import rig_of
from tests.platform.core.test_record import SAID, TAKEN, brief
from tests.platform.rig import Rig
from tests.platform.support import alert, client_id


def dark_for(seconds):
    rig = rig_of(1)
    rig.answering.clear()
    rig.release(alert(1))
    rig.wait(seconds)
    rig.log.clear()
    return rig


@pytest.mark.parametrize("seconds", [3, 20, 34, 50, 4000])
def test_a_terminal_that_shows_itself_gets_the_alert_at_once(seconds):
    rig = dark_for(seconds)
    rig.report(1, instance=Instance("a", 0))
    assert rig.sent() == [1]


def test_one_that_connects_while_the_others_receipts_flood_in_does_not_wait_for_them():
    rig = rig_of(2 * CROWD + 1)
    rig.release(alert(1))
    rig.log.clear()
    for number in range(1, 2 * CROWD + 1):
        rig.receipt(number, 1)
        rig.wait(0.02, step=0.02)
    rig.report(2 * CROWD + 1, instance=Instance("a", 0))
    assert [sent.terminal.client.client_id for _, sent in rig.take(Try)] == [client_id(2 * CROWD + 1)]


@pytest.mark.parametrize("seconds", [*range(1, 140, 3), 4000])
def test_one_that_returns_without_a_word_gets_it_within_33_s(seconds):
    rig = dark_for(seconds)
    rig.answering.add(1)
    rig.wait(33 if 30 <= seconds < 45 else 25)  # In the third try's time, only the next probe finds it.
    assert 1 in rig.sent()


def test_a_receipt_for_another_alert_is_a_sign_of_life_and_the_alarm_waits_for_the_answer():
    rig = dark_for(50)
    rig.release(alert(2, area="220122100201", severity="Blue"))
    rig.receipt(1, 2, **SAID)
    assert (rig.sent(), rig.outcome(1, 1)) == ([1], Outcome.UNANSWERED)
    assert (Cause.UNDELIVERED, 1) in rig.causes()


def test_a_terminal_that_never_takes_it_is_sent_it_ever_more_seldom():
    rig = rig_of(1)
    rig.release(alert(1))
    rig.wait(3600, step=1)
    assert 8 <= len(rig.sent()) <= 20


def test_nobody_is_knocked_at_once_nothing_is_owed():
    rig = rig_of(1)
    rig.answering.clear()
    brief(rig, seconds=200)
    rig.wait(200)
    assert rig.take(Knock)
    rig.wait(200)
    rig.report(1)
    assert not (rig.take(Knock) or [when for when, _ in rig.take(Try) if when > 30])


def test_a_replaced_card_gets_all_that_is_in_force_until_it_answers_and_the_record_stands():
    rig = rig_of(1)
    rig.release(alert(1))
    rig.release(alert(2, kind="Update", refers=1))
    rig.receipt(1, 2, **SAID)
    record = rig.deliveries[2, 1]
    rig.file(1, flag=Flag.CHANGED)
    assert not rig.sent()
    rig.file(1, flag=Flag.NEW)
    assert rig.sent() == [2]
    rig.wait(30)
    assert set(rig.sent()) == {2}
    rig.receipt(1, 2, **TAKEN)
    rig.wait(120)
    assert (rig.sent(), rig.deliveries[2, 1]) == ([], record)


def test_a_second_receipt_that_was_lost_is_asked_for_with_the_notice_alone():
    rig = rig_of(1)
    rig.release(alert(1))
    rig.receipt(1, 1, **TAKEN)
    rig.log.clear()
    rig.wait(20)
    assert not rig.take(Try)
    rig.wait(50)
    assert [(sent.with_files, sent.with_notice) for _, sent in rig.take(Try)] == [(False, True)]
    rig.receipt(1, 1, playback=Playback.HEARD)
    rig.wait(600)
    assert not rig.take(Try)


def test_a_satellite_terminals_own_report_brings_it_the_alert_but_never_while_a_try_is_out():
    rig = Rig(cards=[1])
    rig.file(1, via=Via.BEIDOU)
    rig.release(alert(1))
    for _ in range(8):
        rig.wait(60, step=10)
        rig.report(1, via=Via.BEIDOU)
    rig.wait(120, step=10)
    assert len(rig.sent()) == 3
    rig.report(1, via=Via.BEIDOU)
    assert [sent.via for _, sent in rig.take(Try)] == [Via.BEIDOU]


def test_two_boxes_with_one_card_raise_an_alarm_and_each_gets_the_warning():
    rig = rig_of(1)
    rig.release(alert(1))
    rig.receipt(1, 1, **SAID)
    for turn in range(20):
        rig.report(1, instance=Instance("ab"[turn % 2], turn))
    assert (rig.causes(), rig.sent()) == ([(Cause.CLONED, 1)], [1, 1])
    [clones] = (message for concern, message in rig.messages.items() if concern.cause is Cause.CLONED)
    assert clones.zh.startswith(f"某村（{client_id(1)}）")  # As a chat robot's message needs.
    rig.wait(130)
    rig.report(1, instance=Instance("b", 21))
    assert not rig.alarms


def test_neither_restarts_nor_reports_delivered_twice_look_like_a_clone():
    rig = rig_of(1)
    for run, turn in [("a", 0), ("a", 1), ("b", 0), ("a", 1), ("b", 0), ("b", 1), ("c", 0), ("c", 1)]:
        rig.report(1, instance=Instance(run, turn))
    assert not rig.alarms


def test_a_clone_is_sent_the_warning_again_since_its_twin_may_have_taken_it_but_ever_less_often():
    rig = rig_of(1)
    rig.release(alert(1))
    for turn in range(120):
        rig.receipt(1, 1, **SAID)
        rig.wait(1)
        rig.report(1, instance=Instance("ab"[turn % 2], turn))
    assert 8 <= len(rig.sent()) <= 16

import base64
import hashlib
import itertools
from datetime import timedelta

import pytest

from agent.alerts.bulletin import Kind
from agent.outputs.base import Stage
from agent.protocol.files import File
from agent.terminal.core import history, playout
from agent.terminal.core.entry import Entry
from agent.terminal.storage import codec
from tests.terminal.rig import LED, Rig
from tests.terminal.samples import NOON, alert, cancel, name, quake, update

HOUR = timedelta(hours=1)
ELSEWHERE = "220183000000"
MISMATCH = "农安县气象台发布暴雨黄色预警信号。"


def names(*numbers):
    return [name(number) for number in numbers]


def test_colour_then_age_decides_and_an_interrupted_alert_starts_again():
    rig = Rig()
    rig.send(
        alert(1),
        alert(2, sent=NOON - HOUR, hazard="大风"),
        alert(3, "Yellow"),
        alert(4, "Red"),
        alert(5, "Orange"),
    )
    rig.play_out()
    assert rig.heard == names(1, 3, 4, 5, 3, 2, 1)


def test_new_alerts_do_not_hold_up_the_first():
    rig = Rig()
    for number in range(10):
        rig.send(alert(number))
        assert rig.heard == names(0)


@pytest.mark.parametrize(("severity", "plays"), [("Red", 3), ("Orange", 2), ("Yellow", 1), ("Blue", 1)])
def test_repeats_depend_on_severity_and_are_counted_across_restarts(severity, plays):
    rig = Rig()
    rig.send(alert(1, severity))
    for played in range(1, 6):
        rig.play_out()
        rig.restart(reboot=played % 2)
        rig.wait(299)
        assert len(rig.heard) == min(played, plays)
        rig.wait(1)


def test_what_was_never_heard_comes_before_a_repeat_of_its_colour():
    rig = Rig("[alerts]\nrepeat_seconds = 0\n")
    rig.send(alert(1, "Orange"), alert(2, "Orange"))
    rig.play_out()
    assert rig.heard == names(1, 2, 1, 2)


def test_after_a_restart_only_the_unfinished_alert_plays():
    rig = Rig()
    rig.send(alert(1), alert(2))
    rig.finish()
    rig.restart(reboot=True)
    rig.play_out()
    assert rig.heard == names(1, 2, 2)


def test_a_cancel_stops_every_output_and_is_announced_once_with_no_siren():
    rig = Rig(LED)
    rig.send(alert(1, "Red"), cancel(2, [1]))
    assert (rig.sounding, rig.shown(), rig.sounds[-1].bulletin.kind) == (name(2), names(2), Kind.ALL_CLEAR)
    rig.finish()
    rig.send(alert(1, "Red"), cancel(2, [1]), cancel(3, [1]))
    rig.wait(1800)
    assert (rig.heard, rig.shown()) == (names(1, 2), [])


def test_a_cancel_of_what_was_never_published_here_says_nothing():
    rig = Rig()
    rig.send(alert(1, "Red"), alert(2), cancel(3, [2]))
    rig.play_out()
    assert rig.heard == names(1)


def test_a_cancel_ends_the_live_references_and_ignores_the_rest():
    rig = Rig(LED)
    rig.send(alert(1, expires=NOON + HOUR), alert(2), alert(3))
    rig.wait(7200)
    rig.send(cancel(4, [1, 2, 99], sent=rig.wall))
    assert rig.shown() == names(3, 4)


def test_a_cancel_with_no_text_names_what_it_ends():
    bare = f"""<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>c</identifier>
    <sender>s</sender><sent>2026-07-20T12:00:30+08:00</sent><status>Actual</status><msgType>Cancel</msgType>
    <scope>Public</scope><references>s,{name(1)},2026-07-20T12:00:00+08:00</references></alert>"""
    rig = Rig()
    rig.send(alert(1), File("c.xml", bare.encode()))
    assert rig.sounds[-1].bulletin.texts["speaker"] == "以下预警已解除：农安县气象台发布暴雨蓝色预警。"


@pytest.mark.parametrize("second_refers_to", [1, 2])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_latest_update_is_left_whatever_the_order(order, second_refers_to):
    files = [alert(1), update(2, [1]), update(3, [second_refers_to])]
    rig = Rig(LED)
    rig.send(*(files[index] for index in order))
    assert rig.shown() == names(3)


@pytest.mark.parametrize("cancel_refers_to", [1, 2])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_no_warning_is_left_after_a_cancel_whatever_the_order(order, cancel_refers_to):
    files = [alert(1), update(2, [1]), cancel(3, [cancel_refers_to])]
    rig = Rig(LED)
    for index in order:
        rig.send(files[index])
        rig.restart()
    assert set(rig.shown()) <= {name(3)}


def test_an_update_for_elsewhere_leaves_the_warning_here():
    rig = Rig(LED)
    rig.send(alert(1), update(2, [1], geocode=ELSEWHERE))
    assert (rig.sounding, rig.shown()) == (name(1), names(1))


@pytest.mark.parametrize(
    "file",
    [
        alert(2, "Red", geocode=ELSEWHERE),
        cancel(2, [1], status="Test"),
        cancel(2, [1], status="Exercise"),
        alert(2, kind="Ack", refers=[1]),
        update(2, [1], body=MISMATCH),
    ],
    ids=["other area", "test Cancel", "drill Cancel", "Ack", "refused Update"],
)
def test_what_is_filtered_out_changes_nothing(file):
    rig = Rig(LED)
    rig.send(alert(1), file)
    assert (rig.heard, rig.sounding, rig.shown()) == (names(1), name(1), names(1))


@pytest.mark.parametrize("geocode", ["000000000000", "22", "220100000000", "220122100", "220122100201", ""])
def test_national_province_city_and_village_codes_all_reach_the_village(geocode):
    rig = Rig()
    rig.send(alert(1, "Red", geocode=geocode))
    assert rig.heard == names(1)


@pytest.mark.parametrize(("option", "heard"), [("", []), ("[alerts]\nwhole_county = true\n", names(1))])
def test_another_township_plays_only_if_the_whole_county_is_wanted(option, heard):
    rig = Rig(option)
    rig.send(alert(1, geocode="220122101000"))
    assert rig.heard == heard


def test_one_identity_whichever_topic_or_link():
    rig = Rig()
    rig.send(alert(1), alert(1))
    rig.send(alert(1), link="beidou")
    rig.play_out()
    assert rig.heard == names(1)


def test_the_full_text_replaces_an_abridged_one_without_playing_again():
    rig = Rig(LED)
    rig.send(alert(1, "Red", head="<abridged>true</abridged>"), link="beidou")
    rig.send(alert(1, "Red", body="农安县气象台发布暴雨红色预警信号，沿河村屯立即转移。"))
    assert rig.heard == names(1)
    assert "立即转移" in rig.cues["led"][0].bulletin.texts["led"]


@pytest.mark.parametrize("trusted", [True, False])
def test_an_alert_expires_locally_even_in_mid_sound(trusted):
    rig = Rig(LED, trusted=trusted)
    rig.send(alert(1, expires=NOON + HOUR), alert(2))
    rig.wait(3600)
    assert (rig.sounding, rig.shown()) == (name(2), names(2))
    rig.wait(23 * 3600)
    assert (rig.sounding, rig.shown()) == (None, [])


def test_a_future_effective_waits_and_its_life_starts_then():
    rig = Rig(LED)
    rig.send(alert(1, effective=NOON + 30 * HOUR))
    rig.wait(30 * 3600 - 60)
    assert (rig.heard, rig.shown(), rig.outcomes(1)) == ([], [], [(0, 1, 1, 0)])
    rig.wait(60)
    assert (rig.heard, rig.shown()) == (names(1), names(1))


@pytest.mark.parametrize("years", [-50, 50])
def test_an_untrusted_clock_never_silences(years):
    wall = NOON.replace(year=NOON.year + years, hour=23)
    rig = Rig('[alerts]\nquiet_hours = "22:00-6:00"\n', trusted=False, wall=wall)
    rig.send(alert(1, effective=NOON + HOUR, expires=NOON + 2 * HOUR))
    assert rig.heard == names(1)


def test_the_floor_of_an_untrusted_clock_exposes_an_old_alert():
    rig = Rig(trusted=False)
    rig.floor = NOON + 48 * HOUR
    rig.send(alert(1, "Red"))
    assert not rig.heard


def test_quiet_hours_hold_only_yellow_and_blue_and_only_on_the_speaker():
    night = NOON + 11 * HOUR
    rig = Rig(LED + '[alerts]\nquiet_hours = "22:00-06:00"\nplays = { red = 1, orange = 1 }\n', wall=night)
    rig.send(quake(4, origin=night))
    rig.send(*(alert(n, colour, sent=night) for n, colour in enumerate(["Red", "Orange", "Yellow", "Blue"])))
    rig.play_out()
    assert (rig.heard[1:], len(rig.heard), len(rig.shown())) == (names(0, 1), 3, 5)
    rig.wait(7 * 3600)
    rig.play_out()
    assert rig.heard[3:] == names(2, 3)


def test_a_drill_is_marked_plays_once_and_yields_to_any_real_warning():
    rig = Rig()
    rig.send(alert(1, "Red", status="Exercise"), alert(2))
    rig.play_out()
    rig.wait(600)
    assert [(cue.bulletin.identifier, cue.bulletin.drill) for cue in rig.sounds] == [
        (name(1), True),
        (name(2), False),
        (name(1), True),
    ]


def test_a_test_can_be_played_as_a_drill():
    rig = Rig("[alerts]\nplay_tests = true\n")
    rig.send(alert(1, status="Test"))
    assert rig.sounds[0].bulletin.drill


@pytest.mark.parametrize(
    ("policy", "severity", "body", "plays"),
    [
        ("", "Blue", MISMATCH, False),
        ("", "Orange", MISMATCH, True),
        ('on_error = "refuse"', "Red", MISMATCH, False),
        ('on_error = "play"', "Blue", MISMATCH, True),
        ("", "Blue", "请注意防范。", True),
        ('on_suspect = "refuse"', "Blue", "请注意防范。", False),
    ],
)
def test_verification_policies_and_findings_are_reported_either_way(policy, severity, body, plays):
    rig = Rig(f"[alerts]\n{policy}\n")
    rig.send(alert(1, severity, body=body))
    assert bool(rig.heard) is plays
    assert "5.7." in rig.receipts[0].note


def test_named_outputs_play_their_own_messages_and_others_stay_out():
    rig = Rig(LED)
    rig.send(alert(1, methods={"SPEAKER": "喇叭的话", "SMS": "短信的话"}), alert(2, methods={"LED": ""}))
    assert (rig.heard, rig.sounds[0].bulletin.texts) == (names(1), {"speaker": "喇叭的话"})
    assert [cue.bulletin.texts["led"] for cue in rig.cues["led"]] == [
        "农安县气象台发布暴雨蓝色预警信号，请注意防范。"
    ]


def test_with_no_message_the_text_is_headline_description_and_instruction():
    rig = Rig()
    rig.send(alert(1, body="预计有暴雨", info="<instruction>远离河道。</instruction>"))
    assert (
        rig.sounds[0].bulletin.texts["speaker"] == "农安县气象台发布暴雨蓝色预警。\n预计有暴雨。\n远离河道。"
    )


def test_only_the_blocks_for_here_are_spoken_in_the_preferred_language():
    def block(language, severity, text, code):
        return f"""<info><language>{language}</language><event>e</event><severity>{severity}</severity>
        <headline>{text}</headline><description>{text}</description><area><areaDesc>a</areaDesc>
        <geocode><valueName>CPEAS Geographic Code</valueName><value>{code}</value></geocode></area></info>"""

    blocks = [
        block("en-US", "Severe", "Rain here.", "220122000000"),
        block("zh-CN", "Extreme", "别处有暴雨。", ELSEWHERE),
        block("zh-CN", "Minor", "本地有大风。", "220122000000"),
        block("zh-CN", "Severe", "本地有暴雨。", "220100000000"),
    ]
    cap = f"""<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>a</identifier><sender>s</sender>
    <sent>2026-07-20T12:00:00+08:00</sent><status>Actual</status><msgType>Alert</msgType><scope>Public</scope>
    {"".join(blocks)}</alert>"""
    rig = Rig()
    rig.send(File("a.xml", cap.encode()))
    bulletin = rig.sounds[0].bulletin
    assert (bulletin.severity, bulletin.texts["speaker"]) == ("orange", "本地有暴雨。\n本地有大风。")


def test_stop_silences_what_is_live_but_not_the_board_nor_the_next_alert():
    rig = Rig(LED)
    rig.send(alert(1, "Red"), alert(2), alert(3, effective=NOON + HOUR))
    assert rig.terminal.playout.stop(rig.now) == 2
    rig.turn()
    rig.restart()
    rig.wait(3600, step=100)
    assert (rig.heard[-1], name(2) in rig.heard, rig.shown()) == (name(3), False, names(1, 2, 3))
    rig.terminal.playout.stop(rig.now, everywhere=True)
    rig.turn()
    assert (rig.sounding, rig.shown()) == (None, [])


def test_a_dead_speaker_is_tried_until_it_returns():
    rig = Rig()
    rig.answers["speaker"] = Stage.FAILED
    rig.send(alert(1), alert(2, "Red"))
    rig.wait(30, step=1)
    assert len(rig.sounds) == 12
    rig.answers["speaker"] = Stage.STARTED
    rig.wait(3)
    rig.play_out()
    assert rig.heard[12:] == names(2, 1)
    assert [outcome[0] for outcome in rig.outcomes(1)] == [3, 0, 0]


def test_a_sound_that_keeps_breaking_off_does_not_sound_for_ever():
    rig = Rig()
    rig.send(alert(1))
    for _ in range(10):
        if rig.sounding:
            rig.tell(Stage.FAILED)
        rig.wait(5)
    assert rig.heard == names(1, 1)


def test_the_least_urgent_of_too_many_is_dropped_and_reported(monkeypatch):
    monkeypatch.setattr(playout, "MAX_LIVE", 3)
    rig = Rig()
    rig.send(alert(1, "Yellow"), alert(2), alert(3), alert(4, "Red"))
    assert rig.outcomes(3) == [(0, 1, 1, 0), (2, 1, 0, 1)]
    rig.play_out()
    assert rig.heard == names(1, 4, 1, 2)


def test_memory_is_bounded_yet_what_was_forgotten_cannot_be_replayed(monkeypatch):
    monkeypatch.setattr(history, "KEPT", 5)
    rig = Rig(trusted=False)
    files = [alert(number, sent=NOON - (20 - number) * HOUR) for number in range(10)]
    for file in files:
        rig.send(file)
        rig.wait(86400)
    rig.restart(reboot=True)
    assert len(rig.terminal.history.entries) == 5
    rig.send(*files)
    assert rig.heard == names(*range(10))
    rig.send(alert(50, "Red", sent=NOON - 21 * HOUR, hazard="大风"))
    assert rig.sounding == name(50)


def test_noise_cannot_push_a_cancel_out_of_memory(monkeypatch):
    monkeypatch.setattr(history, "KEPT", 5)
    monkeypatch.setattr(history, "KEPT_NOISE", 5)
    rig = Rig()
    rig.send(cancel(2, [1]), *(File(f"{number}.xml", b"noise") for number in range(20)), alert(1))
    assert (rig.heard, len(rig.terminal.history.entries)) == ([], 7)


def test_embedded_audio_is_kept_as_an_attachment():
    audio = b"RIFF" + bytes(100)
    digest = hashlib.sha1(audio).hexdigest()
    resource = f"""<resource><resourceDesc>a.wav</resourceDesc><mimeType>audio/wav</mimeType>
    <derefUri>{base64.b64encode(audio).decode()}</derefUri><digest>{digest}</digest></resource>"""
    rig = Rig()
    rig.send(alert(1, info=resource))
    wanted = rig.sounds[0].bulletin.audio
    assert (rig.attachments, wanted.digest, wanted.content) == ([File(wanted.name, audio)], digest, None)


def test_a_lifting_that_overtook_its_update_can_be_stored_with_its_embedded_audio():
    audio = b"RIFF" + bytes(100)
    resource = f"""<resource><resourceDesc>a.wav</resourceDesc><mimeType>audio/wav</mimeType>
    <derefUri>{base64.b64encode(audio).decode()}</derefUri></resource>"""
    rig = Rig()
    rig.send(alert(1))
    rig.send(cancel(3, [2], info=resource, sender="吉林省气象台"))
    rig.send(update(2, [1]))
    [lifting] = rig.terminal.playout.live
    assert codec.decode(Entry, codec.encode(lifting)).bulletin.audio.name == rig.attachments[0].name


def test_an_attachment_is_kept_quietly_unless_its_name_is_a_path():
    rig = Rig()
    rig.send(File("a.mp3", b"ID3"), File("../../a.mp3", b"ID3"))
    assert [file.name for file in rig.attachments] == ["a.mp3"]
    assert [receipt.clients[0].status for receipt in rig.receipts] == [2]


def test_an_issuer_whose_clock_runs_ahead_is_not_waited_for():
    rig = Rig()
    rig.send(alert(1, sent=NOON + HOUR))
    assert rig.heard == names(1)


def test_what_has_been_heard_is_dropped_before_what_has_not(monkeypatch):
    monkeypatch.setattr(playout, "MAX_LIVE", 3)
    rig = Rig()
    for number in range(5):
        rig.send(alert(number))
        rig.play_out()
    assert (rig.heard, rig.outcomes(0)) == (names(*range(5)), [(0, 1, 1, 0)] * 3)
    assert "dropped" in [receipt for receipt in rig.receipts if receipt.identifier == name(0)][-1].note


def test_when_an_alert_is_split_by_county_the_other_countys_part_changes_nothing_here():
    rig = Rig(LED)
    rig.send(alert(1, geocode="220100000000"), update(2, [1], "Red"), update(3, [1], geocode=ELSEWHERE))
    rig.send(cancel(4, [3], geocode=ELSEWHERE))
    assert (rig.sounding, rig.shown()) == (name(2), names(2))
    rig.send(cancel(5, [1], geocode=ELSEWHERE))
    assert rig.shown() == names(2)
    rig.send(cancel(6, [1], geocode="220100000000"))
    assert rig.shown() == names(6)


def test_an_all_clear_is_not_the_last_word_on_a_hazard_that_has_returned():
    rig = Rig(LED)
    rig.send(alert(1, "Red"), cancel(2, [1]), alert(3, "Red"))
    rig.play_out()
    assert (rig.heard[-1], rig.shown()) == (name(3), names(3))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (alert(1), alert(1, "Red", kind="Update")),
        (alert(1, status="Exercise"), alert(1)),
        (alert(1, sent=NOON - 2 * HOUR), alert(1)),
    ],
    ids=["graver", "real after a drill", "much later"],
)
def test_an_identifier_that_is_used_again_still_warns_and_its_old_use_does_not(first, second):
    rig = Rig()
    for file in (first, second, first, second):
        rig.send(file)
        rig.play_out()
    assert rig.heard == names(1, 1)


def test_an_old_cancel_does_not_end_a_new_use_of_the_identifier():
    rig = Rig()
    rig.send(alert(1, sent=NOON - 3 * HOUR), cancel(2, [1], sent=NOON - 2 * HOUR), alert(1))
    assert rig.sounding == name(1)


def test_a_cancel_under_its_alerts_own_identifier_ends_it():
    rig = Rig()
    rig.send(alert(1), cancel(1, []), cancel(1, []))
    assert [cue.bulletin.kind for cue in rig.sounds] == [Kind.WARNING, Kind.ALL_CLEAR]
    assert len(rig.outcomes(1)) == 4


def test_a_lifting_that_is_marked_as_an_update_has_no_siren():
    mismarked = cancel(2, [1], severity="Red").content.replace(b">Cancel<", b">Update<")
    rig = Rig()
    rig.send(alert(1, "Red"), File("a.xml", mismarked))
    assert (rig.sounds[-1].bulletin.kind, "5.5" in rig.receipts[-1].note) == (Kind.ALL_CLEAR, True)


def test_an_update_that_takes_effect_later_leaves_the_warning_in_force_until_then():
    rig = Rig(LED)
    rig.send(alert(1, "Red"), update(2, [1], "Orange", effective=NOON + 3 * HOUR))
    rig.restart()
    rig.wait(3600)
    assert rig.shown() == names(1)
    rig.wait(7200)
    assert rig.shown() == names(2)


@pytest.mark.parametrize("cuts", [1, 2])
def test_a_repeat_that_the_power_cut_starts_again_at_once_and_the_next_waits_its_pause(cuts):
    rig = Rig()
    rig.send(alert(1, "Red"))
    rig.finish()
    rig.wait(301)
    for _ in range(cuts):
        rig.restart(reboot=True)
        assert [rig.sounding] == names(1)
    rig.finish()
    rig.restart(reboot=True)
    rig.wait(299)
    assert rig.sounding is None
    rig.wait(2)
    rig.play_out()
    assert rig.terminal.playout.live[0].plays == 3


def test_reboots_with_no_clock_do_not_renew_an_alerts_life():
    rig = Rig(LED, trusted=False)
    rig.send(alert(1))
    shown = []
    for _ in range(3):
        rig.wait(10 * 3600, step=3600)
        rig.restart(reboot=True)
        shown.append(bool(rig.shown()))
    assert shown == [True, True, False]


def test_one_unreadable_alert_in_a_list_does_not_silence_the_others():
    parts = [file.content.partition(b"?>")[2] for file in (alert(1, status="Bogus"), alert(2, "Red"))]
    rig = Rig()
    rig.send(File("Report_1_Confirm.xml", b"<alerts>" + b"".join(parts) + b"</alerts>"))
    assert (rig.heard, "another alert in the file" in rig.receipts[0].note) == (names(2), True)


def test_a_satellite_copy_with_a_widened_area_is_no_graver_alert():
    rig = Rig()
    rig.send(alert(1, "Yellow"))
    rig.finish()
    rig.send(alert(1, "Red"), link="beidou")
    assert rig.heard == names(1)


def test_the_whole_file_adds_what_the_satellite_could_not_carry_and_is_not_undone():
    whole = alert(1, methods={"FAX": ""}).content.replace(
        b"</message>", b"</message><audiencePrt>200</audiencePrt>"
    )
    rig = Rig('[fax]\ndriver = "mock"\n')
    rig.send(alert(1), link="beidou")
    rig.send(File("a.xml", whole))
    rig.send(alert(1), alert(1), link="beidou")
    assert rig.cues["fax"][0].bulletin.fax_numbers == ("200",)

"""The console's pages in Chromium, and the first release's token and routes."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from agent.config.web import DutySettings
from agent.county.audition import Audition
from agent.platform.core.model import Delivery, Outcome, Stage, beijing_now
from agent.platform.operator import actions, announcing, views
from agent.platform.operator.accounts import Role
from agent.platform.operator.audit import Actor
from agent.platform.operator.console.site import serving
from agent.platform.operator.issuing import Issuer
from agent.platform.operator.places import Directory
from agent.platform.storage.store import Store
from agent.protocol.files import File
from drivers.base import Problem
from tests.platform.operator.console import support
from tests.platform.operator.county import VILLAGES, enrolled
from tests.platform.support import alert, client_id, identifier, platform_config, suspect
from tests.support import wait_for
from tests.web.support import MARKUP, PHONE, SECRET, fetch, fits, log_in, marked_up, populate

SPOKEN = "<method><methodName>SPEAKER</methodName><message>请转移到村委会</message></method>"
COUNT_TONES = "{ const { start } = OscillatorNode.prototype; OscillatorNode.prototype.start = function (at) { window.rang = true; start.call(this, at); }; }"  # noqa: E501


@pytest.fixture
def token(tmp_path):
    (tmp_path / "token").write_text(SECRET)
    return tmp_path / "token"


def test_the_token_reviews_and_an_officer_follows_the_delivery_and_answers_the_bell(bench, token, page):
    platform = bench.start(retry_seconds=0.2, web={"port": 0, "token_file": str(token)})
    config, terminal = enrolled(bench.config), bench.terminal(1)
    actions.submit(config, suspect(1, code=SPOKEN, area="220122100000"))
    actions.submit(config, suspect(2, severity="Blue"))
    page.add_init_script(COUNT_TONES)
    page.goto(platform.page.server.url)
    expect(page).to_have_title("（2 条待复核）预警值班台")
    expect(page.locator("#issue")).to_be_hidden()
    page.locator("#me").click()
    log_in(page)
    page.wait_for_function("() => window.rang")

    page.locator("#held button").first.click()
    expect(page.locator(".detail dl")).to_contain_text("大喇叭内容请转移到村委会")
    page.get_by_label("复核人").fill("值班员甲")
    page.get_by_text("批准发布").click()
    wait_for(lambda: terminal.played == [identifier(1)])
    expect(page.locator("#held article")).to_have_count(1)
    page.locator("#held button").click()
    page.get_by_label("复核人").fill("值班员甲")
    page.get_by_label("复核意见").fill("发布时间过早")
    page.get_by_role("button", name="退回", exact=True).click()
    expect(page.locator("#queue")).to_be_hidden()
    entry = views.detail(config, identifier(2)).alert.entry
    assert (entry.stage, entry.reviewer, entry.remark) == (Stage.RETURNED, "值班员甲", "发布时间过早")

    expect(page.locator("#issue")).to_be_hidden()
    support.add_account(config, "甲")
    page.context.clear_cookies()
    support.log_in(page, platform.page.server.url, "甲", support.PASSWORD)
    west = page.locator(".call", has_text="西山村")
    expect(west).to_contain_text("无回执 从未连接=1+104315550102")
    expect(page.locator("#alarms")).to_contain_text("预警未送达 2")
    expect(page.locator("#bell")).to_contain_text("正在响铃")
    page.locator("#alarms summary", has_text="预警未送达").get_by_text("全部确认").click()
    page.get_by_text("已电话通知村里").click()
    page.locator("dialog .primary").click()
    expect(west).to_contain_text("✓ 已电话通知村里")
    expect(page.locator("#bell")).to_have_text("试铃")
    page.get_by_role("button", name="重发").click()
    expect(page.locator("#toast")).to_contain_text("向 2 个终端重发")


def test_with_the_broker_down_the_card_says_whom_to_phone_and_then_where_it_is_lifted(bench, mosquitto, page):
    spaced = replace(VILLAGES[0], phone="138 0000 0003、0431-5550101")
    enrolled(platform_config(bench.folder), [spaced, *VILLAGES[1:]])
    url = bench.start(web={"port": 0}).page.server.url
    bench.terminal(1, area="220122100201")
    support.add_account(bench.config, "甲")
    mosquitto.stop()
    desk = Issuer(bench.config, Directory(bench.config), Actor("甲", "命令行"))
    name = desk.send(desk.warning("山洪", "red", ["东河村", "西山村"])).identifier
    support.log_in(page, url, "甲")
    expect(page.locator("#fleet")).to_have_text("从未连接 3联系不上 1")
    desk.send(desk.lifting(name, to=["西山村"]))
    expect(page.locator(".alert .finding")).to_contain_text("仍在东河村生效；西山村已解除")
    expect(page.locator(".alert .words")).not_to_contain_text("西山村")
    expect(page.locator(".unheard h3")).to_have_text("1 个村还没有听到，请电话通知")
    dialled = page.locator(".unheard a").evaluate_all("links => links.map((link) => link.href)")
    assert dialled == ["tel:13800000003", "tel:04315550101"]
    with Store(bench.config.platform.state_dir) as store, store.transaction():
        store.save(
            [Delivery(1, client_id(1), Outcome.FAILED, note="功放没有反馈\nno amplifier")], beijing_now()
        )
    expect(page.locator(".unheard .why")).to_have_text("功放没有反馈")


def test_a_calm_board_counts_no_terminal_as_well_once_the_broker_is_lost(bench, mosquitto, page):
    url = bench.start(web={"port": 0}).page.server.url
    bench.terminal(1)
    support.add_account(bench.config, "甲")
    support.log_in(page, url, "甲")
    expect(page.locator("#fleet")).to_have_text("在线 1")
    expect(page.locator(".calm")).to_contain_text("1 个正常")
    mosquitto.stop()
    expect(page.locator("#fleet")).to_have_text("联系不上 1")
    expect(page.locator(".calm")).to_contain_text("0 个正常")


def test_five_thousand_terminals_with_markup_in_every_field(tmp_path, token, page):
    config = platform_config(tmp_path)
    populate(config.platform.state_dir, 5000, MARKUP)
    actions.submit(config, marked_up(suspect(1, code=SPOKEN, extra="<instruction>请转移</instruction>")))
    with pytest.raises(Problem):
        actions.submit(config, File(MARKUP, b"<alert"))
    with serving(config, DutySettings(port=0, token_file=token)) as site:
        page.goto(site.server.url)
        expect(page.locator("#fleet")).to_have_text("失联 50故障 50已备案 4900")
        expect(page.locator("#links")).to_contain_text("平台没有运行")
        expect(page.locator("#chart figcaption")).to_contain_text("1 台没有位置")
        assert page.locator("*").count() < 1000
        for box in ("#held h3", "#ended", "#alarms"):
            expect(page.locator(box)).to_contain_text(MARKUP)
        page.locator("#held button").click()
        for label in ("正文", "防御指南", "影响区域", "大喇叭内容", "发布单位", "签发人"):
            expect(page.locator(f".detail dt:text-is('{label}') + dd")).to_contain_text(MARKUP)
        page.keyboard.press("Escape")
        page.locator("#fleet").get_by_text("故障").click()
        page.get_by_label("查找终端").fill("第４３０１村")
        expect(page.locator("#terminals tbody tr")).to_contain_text([f"功放没有反馈{MARKUP}"])
        page.set_viewport_size(PHONE)
        assert fits(page)


def test_a_drill_is_picked_on_the_countys_map_rehearsed_and_marked_at_every_step(tmp_path, page):
    config = enrolled(platform_config(tmp_path))
    support.add_account(config, "甲")
    ring = [[125, 44.3], [125.3, 44.3], [125.3, 44.6], [125, 44.3]]
    (tmp_path / "map.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}), "utf-8-sig")
    settings = DutySettings(port=0, map_geojson=tmp_path / "map.json", map_credit="县自然资源局")
    settings = replace(settings, map_tiles="http://127.0.0.1:1/{z}/{x}/{y}.png")
    with serving(config, settings, audition=Audition(config.voice)) as site:
        slow = []
        page.route("**/console/directory", lambda route: slow.append(route))
        support.log_in(page, site.server.url, "甲")
        with page.expect_response("**/console/templates"):  # The button is pressed before the villages come.
            page.locator("#exercise").click()
        page.wait_for_timeout(100)
        page.unroute("**/console/directory")
        page.get_by_label("暴雨橙色").click()
        expect(page.locator(".composer figcaption")).to_contain_text(
            "2 台没有位置 · 县自然资源局 · 底图图片未能加载"
        )
        expect(page.locator(".composer .leaflet-shapes-pane canvas")).to_have_count(1)
        page.locator(".composer .label").get_by_text("西山村").click()
        expect(page.locator(".composer .label").get_by_text("西山村")).to_have_count(1)
        page.get_by_text("下一步").click()
        expect(page.locator("blockquote")).to_contain_text("演练")
        expect(page.locator(".composer .band")).to_contain_text("这不是真实预警")
        expect(page.locator(".composer .call")).to_contain_text("西山村从未连接")
        page.get_by_text("试听").click()
        page.wait_for_function("() => document.querySelector('audio').duration > 10")
        page.get_by_text("确认发布演练").click()
        expect(page.locator(".alert.drill h2")).to_contain_text("演练橙色")


def test_the_map_keeps_every_village_in_view_when_its_box_shrinks(tmp_path, page):
    config = enrolled(platform_config(tmp_path))
    support.add_account(config, "甲")
    page.set_viewport_size({"width": 1366, "height": 1100})
    with serving(config, DutySettings(port=0)) as site:
        support.log_in(page, site.server.url, "甲")
        villages = page.locator("#chart .label.village")
        expect(villages).to_have_count(2)
        page.locator("#chart .map").evaluate("map => map.style.cssText += 'max-height:150px;min-height:0'")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        expect(villages).to_have_count(2)


def test_a_townships_name_does_not_hide_its_only_village(tmp_path, page):
    config = enrolled(platform_config(tmp_path), VILLAGES[:1])
    support.add_account(config, "甲")
    with serving(config, DutySettings(port=0)) as site:
        support.log_in(page, site.server.url, "甲")
        expect(page.locator("#chart .label.township")).to_have_css("margin-top", "-20px")
        expect(page.locator("#chart .label.village")).to_have_count(1)


def test_a_village_head_books_an_announcement_on_a_phone_and_withdraws_it(tmp_path, page):
    config = enrolled(platform_config(tmp_path))
    support.add_account(config, "村主任", Role.HEAD, (client_id(1),))
    page.set_viewport_size(PHONE)
    with serving(config, DutySettings(port=0)) as site:
        support.log_in(page, site.server.url, "村主任")
        expect(page.locator("#announcements h2").first).to_have_text("在青山镇东河村发通知")
        page.get_by_label("通知内容").fill("明天上午停水")
        page.locator("[type=file]").set_input_files({"name": "b.wav", "mimeType": "audio/wav", "buffer": b""})
        page.get_by_text("不用这段录音").click()
        expect(page.locator(".upload span")).to_have_text("选择录音")
        page.locator("[type=file]").set_input_files(
            {
                "name": "a.wav",
                "mimeType": "audio/wav",
                "buffer": Audition(config.voice).sound("明天上午停水", False),
            }
        )
        page.get_by_text("定时播").click()
        page.get_by_label("播出时间").fill(f"{(due := beijing_now() + timedelta(days=2)):%Y-%m-%d}T09:00")
        page.get_by_role("button", name="发通知").click()
        expect(page.locator("#announcements article")).to_contain_text(
            f"录音明天上午停水撤回{due:%m-%d} 09:00"
        )
        expect(page.locator("#toast")).to_contain_text("平台没有运行，启动后发出")
        page.get_by_text("撤回", exact=True).click()
        wait_for(lambda: announcing.recent(config)[0].announcement.withdrawn)
        assert fits(page) and page.locator("#issue").is_hidden()


def test_a_review_needs_the_token_a_name_and_the_very_file_that_was_read(tmp_path, token):
    config = platform_config(tmp_path)
    [read] = actions.submit(config, suspect(1))
    [unread] = actions.submit(config, suspect(1, description="大雾红色预警：改过的正文，大雾很浓。"))
    decision = {"serial": unread.serial, "approve": True, "reviewer": "值班员甲", "remark": ""}
    with serving(config, DutySettings(port=0, token_file=token)) as site:
        url = f"{site.server.url}/api/review"
        assert fetch(url, decision)[0] == 401
        assert fetch(url, decision | {"serial": read.serial}, SECRET)[0] == 409
        for bad in (b"\xff", b"[" * 9000, [], decision | {"reviewer": " "}, decision | {"approve": "false"}):
            assert fetch(url, bad, SECRET)[0] == 400
        assert [entry.serial for entry in views.held(config)] == [unread.serial]
        assert [fetch(url, decision, SECRET)[0] for _ in range(2)] == [200, 409]
        assert fetch(f"{site.server.url}/api/alert?serial={10**18}")[0] == 404


def test_off_loopback_looking_needs_the_token_too(tmp_path, token, page, monkeypatch):
    monkeypatch.setattr("agent.platform.operator.console.access.is_loopback", lambda _: False)
    config = platform_config(tmp_path)
    actions.submit(config, alert(1))
    with serving(config, DutySettings(port=0, token_file=token)) as site:
        for route in ("api/overview", "api/alert?serial=1", "api/deliveries?serial=1", "console/board"):
            assert fetch(f"{site.server.url}/{route}")[0] == 401
            assert fetch(f"{site.server.url}/{route}", token=SECRET)[0] == 200
        page.goto(site.server.url)
        log_in(page)
        expect(page.locator("#live")).to_contain_text("暴雨红色预警")
        page.locator("#me").click()
        page.get_by_text("退出登录").click()
        expect(page.get_by_label("令牌")).to_be_visible()
        expect(page.locator("#live")).to_be_empty()

"""The operator's side of a rollout: the command and the console's page, with no terminal running."""

import os
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from agent import cli
from agent.config.mqtt import MqttSettings
from agent.config.web import DutySettings
from agent.platform import settings
from agent.platform.core.model import Cause, Profiled, beijing_now
from agent.platform.core.rollout_plan import Phase, Step
from agent.platform.operator import audit, fleet, upgrading
from agent.platform.operator.console.site import serving
from agent.platform.service import Platform
from agent.platform.storage import rollouts
from agent.platform.storage.store import Store
from agent.protocol.rollout import SECTION, Progress
from drivers.base import Wording
from tests.platform.operator.console import support
from tests.platform.operator.county import enrolled
from tests.platform.support import alarms, client_id, signing_key, write_config
from tests.support import wait_for
from tests.terminal.upgrades.support import write_bundle
from tests.web.support import MARKUP, PHONE, fits


def save(config, *changes):
    with Store(config.platform.state_dir) as store, store.transaction():
        store.save(changes, beijing_now())


def reaches(config, number, phase, reason=None):
    plan = fleet.survey(config).plan
    save(config, Step(plan.identifier, client_id(number), 1, phase, beijing_now(), reason, failure=reason))


@pytest.fixture
def config(tmp_path):
    """东河村 and 西山村 have slots, and the two 新立村 are the first release and unknown."""
    made = enrolled(settings.load(write_config(tmp_path, more=f'signing_key = "{signing_key(tmp_path)}"')))
    slots = {"version": "0.1.5", SECTION: Progress("0.1.5").write()}
    save(made, *(Profiled(client_id(n), said) for n, said in enumerate((slots, slots, {}), 1)))
    return made


@pytest.fixture
def upgrade(config, tmp_path, capsys):
    def run(*words):
        code = cli.main(
            ["platform", "upgrade", *map(str, words), "--config", str(tmp_path / "platform.toml")]
        )
        return code, "".join(capsys.readouterr())

    return run


def test_what_cannot_be_rolled_out_is_refused_and_leaves_nothing(config, upgrade, tmp_path):
    good, cut = write_bundle(tmp_path), tmp_path / "cut.raucb"
    cut.write_bytes(good.read_bytes()[:-3])
    for words, complaint in [
        ([write_bundle(tmp_path, "0.1.5")], "already run 0.1.5"),
        ([write_bundle(tmp_path, "0.3.0", compatible="a-router")], "a-router"),
        ([write_bundle(tmp_path, "0.4.0", 20_000_000)], "--large"),
        ([cut], "cut.raucb is cut short"),
        ([tmp_path], "cannot read"),
        ([good, "--to", "青山镇新立村"], "two slots"),
        ([good, "--to", "无此村"], "no terminal is enrolled"),
        ([good, "--at-once", "0"], "1 to 100"),
        (["--rest"], "no rollout"),
    ]:
        code, said = upgrade(*words)
        assert code == 2 and complaint in said
    assert fleet.survey(config).plan is None
    assert not any(path.stat().st_size for path in (config.platform.state_dir / rollouts.BUNDLES).iterdir())


def test_a_bundle_may_not_take_the_stores_room(upgrade, tmp_path, monkeypatch):
    monkeypatch.setattr(upgrading, "SPARE_BYTES", 2**60)
    code, said = upgrade(write_bundle(tmp_path))
    assert code == 2 and "no room" in said


def test_the_rest_wait_for_a_success_and_another_bundle_for_a_stop(config, upgrade, tmp_path, monkeypatch):
    newer = write_bundle(tmp_path, "0.3.0")
    assert "the first release (1): 青山镇新立村\nunknown (1): 柳河乡新立村" in upgrade()[1]
    for _ in range(2):
        assert "queued (1): 青山镇东河村" in upgrade(write_bundle(tmp_path), "--to", "东河村")[1]
    assert "wait for the first few" in upgrade("--rest")[1]
    reaches(config, 1, Phase.FETCHING)
    assert "--stop that first" in upgrade(newer)[1]
    upgrade("--stop")
    monkeypatch.setenv("LC_ALL", "zh_CN.UTF-8")
    assert "排队中（2）：青山镇东河村、青山镇西山村" in upgrade(newer)[1]
    [kept] = (config.platform.state_dir / rollouts.BUNDLES).glob("*.raucb")
    assert kept.read_bytes() == newer.read_bytes()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_under_sudo_the_platforms_user_gets_the_bundle(config, upgrade, tmp_path):
    os.chown(config.platform.state_dir, 1234, 1234)
    upgrade(write_bundle(tmp_path))
    folder = config.platform.state_dir / rollouts.BUNDLES
    assert {path.stat().st_uid for path in (folder, *folder.iterdir())} == {1234}


def test_a_platform_that_has_lost_the_bundle_says_so_until_it_is_given_again(
    config, upgrade, tmp_path, mosquitto
):
    upgrade(bundle := write_bundle(tmp_path))
    rollouts.path(config.platform.state_dir, fleet.survey(config).plan.bundle).unlink()
    with Platform(replace(config, mqtt=MqttSettings((mosquitto.url,)))):
        wait_for(lambda: (Cause.UPGRADE, "bundle") in alarms(config))
        upgrade(bundle)
        wait_for(lambda: (Cause.UPGRADE, "bundle") not in alarms(config))


def test_an_officer_uploads_a_bundle_and_steers_the_rollout(config, tmp_path, page):
    def press(word, confirm=None):
        page.locator("#upgrades").get_by_role("button", name=word).click()
        page.locator("dialog").get_by_role("button", name=confirm or word, exact=True).click()

    support.add_account(config, "甲")
    with serving(config, DutySettings(port=0)) as site:
        page.set_viewport_size(PHONE)
        support.log_in(page, f"{site.server.url}/#upgrades", "甲")
        page.get_by_role("button", name="提交升级包").click()
        page.locator("dialog input[type=file]").set_input_files(write_bundle(tmp_path, "0.1.0"))
        page.get_by_role("button", name="上传并开始").click()
        expect(page.locator("dialog .trouble")).to_contain_text("已是 0.1.5")
        page.locator("dialog input[type=file]").set_input_files(write_bundle(tmp_path))
        page.locator("dialog input[type=search]").fill("东河村")
        page.locator("dialog").get_by_label("东河村").check()
        page.get_by_role("button", name="上传并开始").click()
        expect(page.locator("#upgrades tbody tr").first).to_contain_text("排队中")
        reaches(config, 1, Phase.KEPT)
        press("升级其余终端")
        wait_for(lambda: fleet.survey(config).plan.everyone)
        reaches(config, 2, Phase.ROLLED_BACK, Wording("no sound", MARKUP))
        expect(page.locator("#upgrades .finding")).to_have_text(MARKUP)
        assert fits(page)
        press("重试")
        expect(page.locator("#upgrades .finding")).to_have_count(0)
        press("停止升级")
        expect(page.locator("#upgrades")).to_contain_text("已手动停止")
    with Store(config.platform.state_dir) as store:
        deeds = [act.deed for act in audit.latest(store, 4) if act.actor.name == "甲"]
    assert deeds == ["停止升级", "追加升级", "升级其余终端", "开始升级"]

"""What each kind of device must do, be it hardware, a simulator or a mock.

Whoever subclasses these gives a `config` fixture that has the class's `table`, and three fixtures that
skip a test unless it is allowed: `audible`, `transmit`, and `number`, which is the fax number to dial.
"""

import contextlib
import secrets
import time
from dataclasses import replace

import pytest

from agent.alerts.bulletin import Bulletin, Kind
from agent.alerts.model import Severity
from agent.links.beidou.link import BeidouLink
from agent.links.gnss import GnssReceiver
from agent.outputs.base import Cue, Stage
from agent.outputs.fax import open_fax
from agent.outputs.led import open_board, open_led
from agent.outputs.panel import Panel
from agent.outputs.speaker import open_speaker
from agent.outputs.wiring import Wiring
from agent.speech.phrases import Phrase
from drivers.led.base import PAGE_BYTES, Colour, Page, Screen
from drivers.rdss.base import Feedback, Message, Refusal
from drivers.rdss.modem import Modem
from tests.support import wait_for

NOTICE = "设备测试，请勿惊慌。"


def cue(output, text=NOTICE, kind=Kind.WARNING, take=0):
    return Cue(
        Bulletin("test", kind, Severity.UNKNOWN, "设备测试", {output: text}, drill=kind is Kind.WARNING), take
    )


@contextlib.contextmanager
def running(part):
    part.start()
    with contextlib.closing(part):
        yield part


def assert_well(part):
    checks = part.selftest()
    assert checks
    assert [f"{check.device}: {check.detail}" for check in checks if not check.ok] == []


def assert_reaches(stage, reports, take=0, timeout=60):
    def outcomes():
        return [told for told in reports if told.take == take and told.stage in (stage, Stage.FAILED)]

    outcome = wait_for(outcomes, timeout, what=stage)[0]
    assert outcome.stage is stage, outcome.note


class Speaker:
    table = "speaker"

    def test_passes_its_selftest(self, config):
        with running(open_speaker(config, [].append, lambda _: None)) as speaker:
            assert_well(speaker)

    def test_speaks_to_the_end_after_an_interruption(self, config, audible):
        reports = []
        with running(open_speaker(config, reports.append, lambda _: None)) as speaker:
            speaker.follow((cue("speaker", NOTICE * 500, Kind.ALL_CLEAR),))  # Which has no siren.
            assert_reaches(Stage.STARTED, reports)
            speaker.follow((cue("speaker", Phrase.TEST.value, Kind.ALL_CLEAR, take=1),))
            assert_reaches(Stage.FINISHED, reports, take=1)
        stages = [(told.take, told.stage) for told in reports]
        assert stages == [(0, Stage.STARTED), (1, Stage.STARTED), (1, Stage.FINISHED)]


class Gpio:
    table = "gpio"

    def test_the_panel_has_its_pins_and_no_button_is_stuck(self, config):
        gpio = config.gpio
        if (gpio.lamp, gpio.beacon, gpio.stop_button, gpio.test_button) == (None,) * 4:
            pytest.skip("[gpio] has no lamp, beacon or button")
        with running(Panel(gpio, lambda: None, lambda: None)) as panel:
            assert_well(panel)

    def test_the_amplifier_follows_its_relay(self, config, audible):
        wiring = Wiring(config.gpio)
        relay, feedback = wiring.switch("amplifier"), wiring.contact("amplifier_feedback")
        if not (relay and feedback):
            pytest.skip("[gpio] lacks amplifier or amplifier_feedback")
        with contextlib.closing(relay), contextlib.closing(feedback):
            relay.set(True)
            wait_for(feedback.active, what="the amplifier to come on")
            relay.set(False)
            wait_for(lambda: not feedback.active(), what="the amplifier to go off")


class Gnss:
    table = "gnss"

    def test_gives_advancing_time_and_the_configured_place(self, config):
        fixes = []
        with running(GnssReceiver(config.gnss, fixes.append)) as receiver:
            with contextlib.suppress(AssertionError):  # The self-test names the remedy.
                wait_for(lambda: receiver.fault.trouble or sum(bool(fix.time) for fix in fixes) > 1, 120)
            assert_well(receiver)
        first, *_, last = (fix for fix in fixes if fix.time)
        assert first.time < last.time
        if place := config.terminal.position:
            assert (last.lon, last.lat) == pytest.approx((place.lon, place.lat), abs=0.1)


class Beidou:
    table = "beidou"

    @pytest.fixture
    def modem(self, config):
        with contextlib.closing(
            Modem(config.beidou.port, config.beidou.baud, config.beidou.protocol)
        ) as modem:
            while not (modem.up or modem.trouble):
                modem.poll()
            assert modem.trouble is None
            yield modem

    def test_has_a_beam_and_a_card_that_can_carry_a_warning(self, modem):
        assert modem.card.capacity >= BeidouLink.least_bytes

    @pytest.mark.timeout(900)  # A card may have to wait 300 s for its turn.
    def test_a_full_message_to_its_own_card_comes_back(self, transmit, modem):
        content = b"\x01" + secrets.token_bytes(modem.card.capacity - 1)
        refusal = Refusal.TOO_EARLY
        while refusal is Refusal.TOO_EARLY:
            while not modem.ready:
                modem.poll()
            modem.send(modem.card.number, content)
            heard = []
            while not (feedback := [event for event in heard if isinstance(event, Feedback)]):
                heard += modem.poll()
            refusal = feedback[0].refusal
        assert refusal is None, refusal.value
        deadline = time.monotonic() + 90
        while content not in (event.content for event in heard if isinstance(event, Message)):
            assert time.monotonic() < deadline, "it was sent, but did not come back"
            heard += modem.poll()


class Led:
    table = "led"

    def test_passes_its_selftest(self, config):
        with running(open_led(config, [].append)) as led:
            assert_well(led)

    def test_shows_a_notice_and_takes_it_down(self, config, audible):
        reports = []
        with running(open_led(config, reports.append)) as led:
            led.follow((cue("led"),))
            assert_reaches(Stage.STARTED, reports)
            led.follow(())
            assert_well(led)

    def test_takes_the_longest_page_with_bytes_that_need_escaping(self, config, audible):
        line = "设备测试Z[水" * (PAGE_BYTES // 12)
        with contextlib.closing(open_board(config)) as board:
            screen = board.measure() or Screen(config.led.width or 128, config.led.height or 32, "single")
            assert min(screen.width, screen.height) >= config.led.font_size
            board.show(Page((line,), Colour.RED), screen, config.led.font_size)  # Raises unless acknowledged.
            board.clear()


class Fax:
    table = "fax"

    def test_passes_its_selftest(self, config):
        with running(open_fax(config, [].append)) as fax:
            assert_well(fax)

    @pytest.mark.timeout(420)
    def test_a_sheet_is_confirmed_by_the_other_machine(self, config, number):
        reports = []
        settings = replace(config.fax, numbers=(number,), attempts=1)
        with running(open_fax(replace(config, fax=settings), reports.append)) as fax:
            fax.follow((cue("fax"),))
            assert_reaches(Stage.FINISHED, reports, timeout=400)
        assert reports[-1].note.en.endswith(" sent")

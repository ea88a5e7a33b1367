"""Large files, between a real platform and real links, through Mosquitto."""

import base64
import hashlib
import random

import pytest

from agent.platform.core.model import Cause, Outcome
from agent.protocol import confirms, lean
from agent.protocol.files import File
from tests.links.throttle import Throttle
from tests.platform.conftest import Bench
from tests.platform.support import Networked, alarms, alert, identifier, outcomes, quake, signing_key
from tests.support import Mosquitto, wait_for

FAST = 10**9
LIMITED = "allow_anonymous true\nmax_packet_size 50000"


def with_recording(number, size=2_000_000):
    sound = File(f"{number}.wav", b"RIFF" + random.Random(number).randbytes(size - 4))
    about = f"<size>{size}</size><digest>{hashlib.sha1(sound.content).hexdigest()}</digest>"
    extra = f"<resource><resourceDesc>{sound.name}</resourceDesc>{about}</resource>"
    return alert(number, "Blue", extra=extra), [sound]


def with_embedded_recording(number, size=600_000):
    content = base64.b64encode(random.Random(number).randbytes(size)).decode()
    extra = f"<resource><resourceDesc>a.wav</resourceDesc><derefUri>{content}</derefUri></resource>"
    return alert(number, "Blue", extra=extra)


class Plain(Networked):
    """It makes no offer of the lean link, as the first release."""

    def _offer(self, file):
        stem, extension = file.name.split(".")
        topic = f"warning/v1/up/{self.client_id}/{stem}/{extension}"
        self.link._connection.publish(topic, file.content, lambda: self._outbox.discard(file))


def join(bench, kind, number, url=None, **options):
    terminal = bench.enter_context(kind(number, url or bench.url, **options))
    wait_for(lambda: terminal.registered)
    return terminal


def copies(terminal, suffix=".wav"):
    return [file.content for file in terminal.files + terminal.lost if file.name.endswith(suffix)]


def quaked(terminal):
    return any(file.name.endswith(".json") for file in terminal.files)


def test_a_quake_passes_an_attachment_on_a_terminals_slow_link(bench):
    key = signing_key(bench.folder)
    platform = bench.start(signing_key=str(key))
    slow = bench.enter_context(Throttle(bench.url))
    terminal = join(bench, Networked, 1, slow.url, trust={"platform_keys": [str(key.with_suffix(".pub"))]})
    old = join(bench, Plain, 2)
    file, [sound] = with_recording(1)
    platform.send(file, [sound])
    wait_for(lambda: slow.carried > 20_000)
    platform.send(quake())
    wait_for(lambda: quaked(terminal))
    assert not copies(terminal)
    slow.bits = FAST
    wait_for(lambda: copies(terminal) and copies(old))
    [fetched] = copies(terminal)
    assert terminal.core.keyring.open(File(sound.name, fetched)).file == sound
    assert copies(old) == [fetched]


def test_a_quake_passes_a_whole_attachment_on_the_platforms_slow_link(bench):
    direct, slow = bench.url, bench.enter_context(Throttle(bench.url))
    bench.url = slow.url
    platform = bench.start()
    old = join(bench, Plain, 1, direct)
    file, [sound] = with_recording(1)
    platform.send(file, [sound])
    wait_for(lambda: slow.carried > 20_000)
    platform.send(quake())
    wait_for(lambda: quaked(old))
    assert not copies(old)
    slow.bits = FAST
    assert wait_for(lambda: copies(old)) == [sound.content]
    assert alarms(bench.config) == []


def test_a_quake_passes_an_alert_that_is_itself_large(bench):
    platform = bench.start()
    slow = bench.enter_context(Throttle(bench.url))
    terminal, old = join(bench, Networked, 1, slow.url), join(bench, Plain, 2)
    platform.send(with_embedded_recording(1), force=True)
    wait_for(lambda: slow.carried > 20_000)
    platform.send(quake())
    wait_for(lambda: quaked(terminal))
    assert not copies(terminal, f"{identifier(1)}.xml")
    slow.bits = FAST
    wait_for(lambda: outcomes(bench.config, 1) == dict.fromkeys((1, 2), Outcome.PUBLISHED))
    assert identifier(1) in old.played


@pytest.mark.parametrize("kinds", [[Plain], [Plain, Networked]])
def test_three_tries_carry_one_copy_of_an_attachment(bench, kinds):
    platform = bench.start(retry_seconds=0.2)
    fleet = [join(bench, kind, number) for number, kind in enumerate(kinds, 1)]
    for terminal in fleet:
        terminal.deaf = True
    platform.send(*with_recording(1, 20_000))
    wait_for(lambda: set(outcomes(bench.config, 1).values()) == {Outcome.UNANSWERED})
    for terminal in fleet:
        wait_for(lambda each=terminal: len(copies(each, f"{identifier(1)}.xml")) >= 3 and copies(each))
        assert len(copies(terminal)) == 1


def test_an_attachment_over_the_brokers_limit_blocks_nothing_and_raises_an_alarm(tmp_path):
    oversized = (Cause.OVERSIZED, "1.wav")
    file, [sound] = with_recording(1, 200_000)
    with Mosquitto(tmp_path, LIMITED) as broker, Bench(tmp_path, broker.url) as fleet:
        with Bench(tmp_path, broker.url) as first:
            platform = first.start()
            old, new = join(fleet, Plain, 1), join(fleet, Networked, 2)
            platform.send(file, [sound])
            wait_for(lambda: oversized in alarms(first.config))
            platform.send(alert(2))
            wait_for(lambda: identifier(2) in old.played)
            assert wait_for(lambda: copies(new)) == [sound.content]  # In pieces that fit.
        late = fleet.enter_context(Plain(3, broker.url))
        fleet.start().send(alert(3, "Orange"))
        wait_for(lambda: late.registered)
        wait_for(lambda: set(outcomes(fleet.config, 3).values()) == {Outcome.PUBLISHED})
        assert oversized in alarms(fleet.config) and not copies(old) + copies(late)


def test_a_fetch_goes_on_where_it_was_after_the_platforms_restart(bench):
    key = signing_key(bench.folder)
    slow = bench.enter_context(Throttle(bench.url, 4_000_000))
    file, [sound] = with_recording(1)
    with Bench(bench.folder, bench.url) as first:
        platform = first.start(signing_key=str(key))
        trust = {"platform_keys": [str(key.with_suffix(".pub"))]}
        terminal = join(bench, Networked, 1, slow.url, trust=trust)
        platform.send(file, [sound])
        wait_for(lambda: slow.carried > 500_000)
        slow.bits = 512_000
    bench.start(signing_key=str(key))
    slow.bits = FAST
    [fetched] = wait_for(lambda: copies(terminal))
    assert terminal.core.keyring.open(File(sound.name, fetched)).file == sound
    assert slow.carried < len(sound.content) + 4 * lean.LONGEST_PIECE


def test_a_large_alert_that_no_broadcast_carried_has_its_notice_at_the_first_try(bench, monkeypatch):
    monkeypatch.setattr("agent.platform.core.delivery.CROWD", 1)
    platform = bench.start(retry_seconds=600)
    join(bench, Networked, 1)
    old = join(bench, Plain, 2)
    platform.send(with_embedded_recording(1), force=True)
    wait_for(lambda: any(isinstance(confirms.read(file), confirms.Notice) for file in list(old.files)))
    assert copies(old, f"{identifier(1)}.xml")

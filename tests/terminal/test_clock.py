from datetime import timedelta

import pytest

from agent.terminal.clock import Clock
from tests.terminal.samples import NOON

YEAR = timedelta(days=365)


class World:
    def __init__(self, system=NOON, trust=False):
        self.system, self.mono, self.ntp = system, 50.0, False
        self.clock = Clock(trust, lambda: self.system.timestamp(), lambda: self.mono, lambda: self.ntp)

    def after(self, seconds=0):
        self.system += timedelta(seconds=seconds)
        self.mono += seconds
        self.clock.poll()
        return self.clock.now()

    def fixes(self, *times):
        for time in times:
            self.clock.saw_fix(time)
            self.after(1)


def seconds(start, count):
    return [start + timedelta(seconds=second) for second in range(count)]


def test_untrusted_until_ntp_speaks_for_it():
    world = World()
    assert world.after().earliest is None
    world.ntp = True
    assert (world.after().known, world.clock.source) == (NOON, "ntp")


def test_gnss_sets_the_time_after_three_fixes_that_agree():
    world = World(NOON - 56 * YEAR)
    world.fixes(NOON + YEAR, *seconds(NOON, 2))
    assert not world.after().trusted
    world.fixes(NOON + timedelta(seconds=2))
    assert world.after().known == world.clock.doubt() == NOON + timedelta(seconds=3)


def test_a_week_rollover_is_not_believed():
    world = World()
    world.fixes(*seconds(NOON - timedelta(weeks=1024), 5))
    assert not world.after().trusted


@pytest.mark.parametrize("step", [-30 * YEAR, -timedelta(days=30), 10 * YEAR])
def test_a_step_of_the_system_clock_changes_nothing_after_ntp(step):
    world = World()
    world.ntp = True
    world.after()
    assert world.clock.doubt() is None
    world.system += step
    world.ntp = False  # As the kernel does on a step.
    assert world.after(60).known == NOON + timedelta(seconds=60)


@pytest.mark.parametrize("step", [-timedelta(days=30), 10 * YEAR])
@pytest.mark.parametrize("corrected", [False, True])
def test_a_configured_clock_that_is_stepped_is_doubted_until_the_platform_takes_a_side(step, corrected):
    world = World(trust=True)
    world.after()
    world.system += step
    assert (world.after().trusted, world.after().earliest) == (False, min(NOON, NOON + step))
    truth = NOON + step if corrected else NOON
    world.clock.hear(truth)
    assert world.after(60).known == truth + timedelta(seconds=60)


def test_the_last_trusted_time_is_a_floor_that_runs_on():
    world = World(NOON - 56 * YEAR, trust=True)
    world.clock.resume(NOON)
    now = world.after(60)
    assert (now.trusted, now.floor, now.wall) == (False, NOON + timedelta(seconds=60), now.floor)


def test_a_configured_clock_that_lags_the_floor_is_only_a_lower_bound_until_it_catches_up():
    world = World(NOON - timedelta(hours=1), trust=True)
    world.clock.resume(NOON)
    assert (world.after().trusted, world.after().earliest) == (False, NOON)
    world.system = NOON + timedelta(hours=2)
    assert world.after().known == world.system


def test_a_fast_clock_that_was_put_right_is_believed_once_the_platform_agrees():
    world = World(trust=True)
    world.clock.resume(NOON + timedelta(hours=8))
    assert not world.after().trusted
    world.clock.hear(NOON)
    assert world.after().known == NOON


@pytest.mark.parametrize("trust", [False, True])
def test_a_wrong_floor_does_not_deafen_the_terminal_for_good(trust):
    world = World(trust=trust)
    world.clock.resume(NOON + 10 * YEAR)
    world.ntp = not trust
    assert world.after().earliest == NOON


def test_a_signature_is_a_floor_that_a_replay_cannot_lower_and_that_lapses():
    world = World(NOON - 56 * YEAR)
    world.clock.vouch(NOON)
    world.clock.vouch(NOON - YEAR)
    assert world.after(599).floor == NOON + timedelta(seconds=599)
    assert world.after(1).floor is None

"""The guard's rule."""

import math

import pytest

from qto_rhc_ros.realtime.watchdog import Watchdog


@pytest.fixture
def watchdog():
    return Watchdog(inputs=1, timeout=0.25)


def test_silent_before_any_command(watchdog):
    assert not watchdog.due(1e6)


def test_repeats_the_safe_effort_until_commands_return(watchdog):
    watchdog.hear([1.0], 0.0)
    assert [watchdog.due(time) for time in (0.2, 0.26, 0.3, 0.52)] == [False, True, False, True]
    watchdog.hear([1.0], 0.7)
    assert not watchdog.tripped
    assert not watchdog.due(0.9)


@pytest.mark.parametrize("command", [[math.nan], [math.inf], [], [1.0, 1.0]])
def test_malformed_commands_do_not_keep_it_quiet(watchdog, command):
    watchdog.hear(command, 0.0)
    watchdog.hear(command, 0.2)
    assert watchdog.due(0.26)


def test_still_acts_after_time_jumps_back(watchdog):
    watchdog.hear([1.0], 100.0)
    assert not watchdog.due(1.0)
    assert watchdog.due(1.26)


def test_holding_effort_lasts_until_somebody_else_has_commanded():
    watchdog = Watchdog(1, 0.25)
    watchdog.tell([2.0], 0.0)
    watchdog.tell([float("nan")], 0.0)
    watchdog.hear([3.0], 0.01)
    assert watchdog.due(60.0)
    assert watchdog.holding == [2.0]
    watchdog.hear([1.0], 61.0)
    assert watchdog.holding is None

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

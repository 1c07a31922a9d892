"""The grid that moves with the plan."""

import numpy as np
import pytest

from qto_rhc_ros.planning.grid import Grid


def test_shift_keeps_the_break_points_of_the_tail():
    grid = Grid(0.05, 0.5)
    times = grid.even(12.0, 0.3)
    shifted = grid.shifted(times, 0.05, 0.3)
    assert shifted[:10] == pytest.approx(0.05 * np.arange(10))
    assert shifted[10:] == pytest.approx(times[10:] - 0.05)


@pytest.mark.parametrize("min_horizon", [0.05, 0.06, 0.1, 0.5, 0.52, 1.3, 50.0])
@pytest.mark.parametrize("elapsed", [0.0, 0.047, 0.05, 0.4, 100.0])
def test_grid_stays_ordered_and_small_down_to_the_shortest_horizon(min_horizon, elapsed):
    grid, horizon = Grid(0.05, min_horizon), min_horizon + 6
    times = grid.even(horizon, horizon / 36)
    for _ in range(200):
        expected = max(times[-1] - elapsed, min_horizon)
        times = grid.shifted(times, elapsed, horizon / 36)
        assert times[1] == 0.05
        assert np.diff(times).min() > 0
        assert times[-1] == pytest.approx(expected, abs=1e-6)
        assert len(times) < 80

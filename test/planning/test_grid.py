"""The grid that moves with the plan."""

from types import SimpleNamespace

import numpy as np
import pytest

from qto_rhc_ros.codegen.layout import Layout
from qto_rhc_ros.codegen.program import Memory
from qto_rhc_ros.planning.grid import Grid, shift
from qto_rhc_ros.solver.workspace import MOST_INTERVALS


def shifted(grid, times, elapsed, interval):
    tables = {"answer": times[:, None], "times": np.zeros((MOST_INTERVALS + 1, 1))}
    w = Memory(tables, {"answer": Layout(time=1), "times": Layout(at=1)}, [])
    w.given = SimpleNamespace(elapsed=elapsed, head_end=grid.head_end, shortest=grid.shortest_tail)
    return tables["times"][: shift(w, len(times) - 1, grid.head, grid.sample_time, interval) + 1, 0]


def test_shift_keeps_the_break_points_of_the_tail():
    grid = Grid(0.05, 0.5)
    times = grid.even(12.0, 0.3)
    following = shifted(grid, times, 0.05, 0.3)
    assert following[:10] == pytest.approx(0.05 * np.arange(10))
    assert following[10:] == pytest.approx(times[10:] - 0.05)


@pytest.mark.parametrize("min_horizon", [0.05, 0.06, 0.1, 0.5, 0.52, 1.3, 50.0])
@pytest.mark.parametrize("elapsed", [0.0, 0.047, 0.05, 0.4, 100.0])
def test_grid_stays_ordered_and_small_down_to_the_shortest_horizon(min_horizon, elapsed):
    grid, horizon = Grid(0.05, min_horizon), min_horizon + 6
    times = grid.even(horizon, horizon / 36)
    for _ in range(140):
        expected = max(times[-1] - elapsed, min_horizon)
        times = shifted(grid, times, elapsed, horizon / 36)
        assert times[1] == 0.05
        assert np.diff(times).min() > 0
        assert times[-1] == pytest.approx(expected, abs=1e-6)
        assert len(times) < 80


def test_a_full_grid_is_split_no_further_than_the_tables_hold():
    times = np.r_[0.01 * np.arange(MOST_INTERVALS - 5), 1000.0]
    following = shifted(Grid(0.01, 0.03), times, 0.0, 0.01)
    assert len(times) < len(following) <= MOST_INTERVALS + 1
    assert following[-1] == pytest.approx(1000.0)

"""The figures show the record's numbers, under the right names and units."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from qto_rhc_ros.report import panels
from qto_rhc_ros.report.comparison import Comparison
from qto_rhc_ros.report.figures import charts
from qto_rhc_ros.report.overview import overview
from qto_rhc_ros.report.poses import scene
from qto_rhc_ros.report.style import render
from qto_rhc_ros.report.sweep_figure import sweep_figure
from qto_rhc_ros.report.view import make_view
from qto_rhc_ros.simulation.sweep import Case, Variation

COLUMNS = ("time", "state", "effort", "horizon", "value", "epsilon", "rho", "mode", "step_ms")


def axes_of(view, name):
    return next(chart for chart in charts(view) if chart.name == name).draw(view).axes


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def test_the_effort_stands_beside_the_time_optimal_one(cart_view):
    (ax,) = axes_of(cart_view, "effort")
    np.testing.assert_array_equal(curve(ax, "this run")[:, 1], cart_view.record.effort[:, 0])
    assert curve(ax, "time-optimal")[-1, 0] == cart_view.comparison.time_optimal.time[-1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (s)", "cart\neffort (no unit)")


def test_the_outline_of_omega_is_its_shadow_on_the_phase_plane(cart_view):
    ax = axes_of(cart_view, "phase_plane")[-1]
    assert ax.get_xlabel() == "pole position (rad)"
    outline = next(patch for patch in ax.patches if patch.get_label() == "Ω").get_xy()
    riccati, shown, hidden = cart_view.comparison.design.riccati, [1, 3], [0, 2]
    for point in outline[::20]:  # the least x'Hx over the two states that are not shown is α
        state = np.zeros(4)
        state[shown] = point
        state[hidden] = -np.linalg.solve(riccati[np.ix_(hidden, hidden)], riccati[hidden] @ state)
        assert state @ riccati @ state == pytest.approx(0.07)


def test_the_fall_of_v_is_positive_where_v_falls(cart_view):
    value = cart_view.record.value
    fall = curve(axes_of(cart_view, "horizon")[1], "V")
    np.testing.assert_allclose(fall[:, 1], value[:-1] - value[1:])


def test_values_known_only_now_and_then_show_as_dots(cart_record):
    value = np.full(len(cart_record.time), np.nan)
    value[[0, 4, 5]] = 9.0, 5.0, 4.5
    view = make_view(replace(cart_record, value=value), Comparison(), 0.05)
    upper, lower = axes_of(view, "horizon")
    line = next(line for line in upper.lines if line.get_label() == "V")
    assert (line.get_marker(), np.flatnonzero(line.get_markevery()).tolist()) == (".", [0])
    assert curve(lower, "V")[[0, 4], 1].tolist() == [1.0, 0.5]


def test_the_zoom_holds_the_arrival_in_b_and_not_the_start(cart_view):
    left, right = axes_of(cart_view, "hand_over")[0].get_xlim()
    assert 0 < left < cart_view.summary.time_to_box < right


def test_a_fault_is_shaded_and_six_joints_each_get_their_panels(arm_view):
    faults = panels.stretches(arm_view, arm_view.record.mode == "fault")
    np.testing.assert_allclose(faults, [(1.5, 0.5)])
    efforts = axes_of(arm_view, "effort")
    assert len(efforts) == 6
    assert all("fault" in ax.get_legend_handles_labels()[1] for ax in efforts)


def test_a_name_is_never_read_as_mathematics(arm_view):
    labels = [text.get_text() for text in overview(arm_view).legends[0].get_texts()]
    assert {r"\$\nonsense{\$", " _a"} <= set(labels)
    assert render(lambda: overview(arm_view), "png").startswith(b"\x89PNG")


def test_a_wrapped_angle_is_drawn_without_a_jump_and_ends_at_the_goal(cart_record):
    state = cart_record.state.copy()
    angle = np.linspace(-5, 0, len(state))
    state[:, 1] = np.angle(np.exp(1j * angle)) + 40 * np.pi
    view = make_view(replace(cart_record, state=state), Comparison(), 0.05)
    np.testing.assert_allclose(view.run.state[:, 1], angle, atol=1e-9)


def test_b_is_drawn_at_each_turn_where_the_run_rested(cart_record):
    state = np.zeros_like(cart_record.state)
    state[10:20, 1] = np.linspace(0, 2 * np.pi, 10)
    view = make_view(replace(cart_record, state=state), Comparison(), 0.05)
    np.testing.assert_allclose(view.goals([1, 3]), [[-2 * np.pi, 0], [0, 0]])
    assert len(axes_of(view, "states")[2].patches) == 2


def test_a_long_trace_is_thinned_but_keeps_its_peak():
    values = np.zeros(100_000)
    values[54_321] = 9.0
    ax = Figure().subplots()
    panels.trace(ax, (0, 1e5), np.arange(1e5), values, label="x")
    assert len(curve(ax, "x")) < 5000
    assert [54_321, 9.0] in curve(ax, "x").tolist()


@pytest.mark.parametrize("value", [0.0, np.nan, 1e200])
def test_one_row_of_useless_numbers_still_draws(cart_record, value):
    first = {name: getattr(cart_record, name)[:1] for name in COLUMNS}
    first |= {name: np.full_like(first[name], value) for name in COLUMNS[1:7]}
    view = make_view(replace(cart_record, **first), Comparison(), 0.05)
    for draw in (overview, *(chart.draw for chart in charts(view))):
        assert np.isfinite([ax.get_ylim() for ax in draw(view).axes]).all()


def test_the_drawn_pole_leans_as_the_record_says(cart_view):
    start, _goal = scene(cart_view, np.array([0.0])).lines
    foot, tip = start[-1]
    assert np.arctan2(foot[0] - tip[0], tip[1] - foot[1]) == pytest.approx(0.04)


@pytest.mark.parametrize("shape", [[(1, 2, 3, 4)], [(1, 2), (True, [5, 6])]])
def test_a_sweep_plots_only_settled_cases_and_marks_the_rest(cart_view, arm_view, shape):
    variations = [Variation(f"p{index}", values) for index, values in enumerate(shape)]
    summaries = [cart_view.summary, None, arm_view.summary, cart_view.summary]
    ax = sweep_figure(variations, [Case((), summary) for summary in summaries]).axes[0]
    time = cart_view.summary.time_to_settle
    if len(shape) == 1:
        np.testing.assert_array_equal(curve(ax, "settled")[:, 1], [time, np.nan, np.nan, time])
        assert (curve(ax, "failed")[0, 0], curve(ax, "did not settle")[0, 0]) == (2, 3)
    else:
        assert ax.images[0].get_array().tolist() == [[time, None], [None, time]]
        assert curve(ax, "failed").tolist() == [[0, 1]]
        assert curve(ax, "did not settle").tolist() == [[1, 0]]

"""The trade that a sweep over a price draws."""

import numpy as np

from qto_rhc_ros.report.sweep_figure import sweep_figure
from qto_rhc_ros.simulation.sweep import Case, Variation


def test_sweep_over_a_price_draws_roughness_against_time(cart_view):
    summary = cart_view.summary
    cases = [Case((), summary, roughness=9.0), Case((), None), Case((), summary, roughness=2.0)]
    figure = sweep_figure([Variation("cost.change_price", (0.1, 1.0, 10.0))], cases)
    time, trade = summary.time_to_settle, figure.axes[3]
    np.testing.assert_array_equal(trade.lines[0].get_xydata()[::2], [[time, 9.0], [time, 2.0]])
    assert [text.get_text() for text in trade.texts] == ["0.1", "10"]
    assert len(sweep_figure([Variation("delay", (0.1, 1.0, 10.0))], cases).axes) == 2

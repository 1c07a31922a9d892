"""The report shows the trust, its warning, learnt values and obstacles."""

from dataclasses import replace

import numpy as np
import pytest

from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.plants.geometry import load_skeleton
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.records.record import Row, RunRecord
from qto_rhc_ros.report.animation import animation
from qto_rhc_ros.report.clearance import clearance
from qto_rhc_ros.report.comparison import Comparison, compare
from qto_rhc_ros.report.headlines import as_text, belief_headlines
from qto_rhc_ros.report.poses import scene
from qto_rhc_ros.report.trust import trust
from qto_rhc_ros.report.view import make_view


@pytest.fixture(scope="module")
def view():
    """The tip of the arm passes through the centre of a ball."""
    config = load_config("two_link_arm", {"estimator.learn": ["payload"]})
    skeleton = load_skeleton(config.plant)
    ball = [*skeleton.tip([0, 0, 0, 0]).tolist(), 0.1]
    changes = {"estimator.learn": ["payload"], "workspace": {"spheres": ball, "floor": -0.2}}
    config, rows = load_config("two_link_arm", changes), []
    for k, angle in enumerate(np.linspace(-1, 1, 21)):
        belief = Belief(
            0.25 if k == 5 else 0.75, "Declare drive.lag." * (k == 5), {"payload": k / 10}
        )
        row = Row(k / 100, np.array([angle, 0, 0, 0]), np.zeros(2), 1, 1, 0, 1, "lq", 1)
        rows.append(replace(row, belief=belief))
    comparison = Comparison(load_constrained_plant(config), skeleton)
    return make_view(RunRecord.from_rows(config, rows), comparison, 0.05)


def test_the_lowest_trust_its_warning_and_what_was_learnt_are_told_and_drawn(view):
    text = as_text(belief_headlines(view.record))
    assert (
        "0.25 (at its lowest; 0.75 at the end. Declare drive.lag)" in text and "payload 2" in text
    )
    upper, lower = trust(view).axes
    assert upper.get_title() == "Declare drive.lag."
    assert (upper.lines[0].get_ydata().min(), lower.lines[0].get_ydata().max()) == (0.25, 2)


def test_a_ball_is_drawn_where_the_arm_meets_it(view):
    drawing = scene(view, np.array([0.1]))
    assert drawing.balls[0, :2] == pytest.approx(drawing.lines[0, -1, 1])
    assert np.abs(drawing.floor[:, 1]).max() < 1e-12
    assert "<circle" in animation(view) and "<polygon" in animation(view)
    gaps = clearance(view).axes[0].lines[0].get_ydata()
    assert gaps[10] < -0.05 and gaps[0] > 0.3


def test_a_constraint_that_a_record_names_is_not_run(view, tmp_path):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    parameters = {**view.record.parameters, "plant.constraints": f"{tmp_path}/planted.py:clear"}
    comparison = compare(replace(view.record, parameters=parameters), False, lambda text: None)
    assert "--config" in comparison.note and not (tmp_path / "ran").exists()

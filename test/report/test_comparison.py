"""The curves beside a run are computed from its parameters, and never by a record's own code."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from qto_rhc_ros.records.summary import time_to_stay
from qto_rhc_ros.report.comparison import compare


def test_the_time_optimal_move_takes_the_known_minimum_time(cart_view):
    best = cart_view.comparison.time_optimal
    assert best.time[-1] == pytest.approx(3.1018, rel=0.01)
    assert best.state[0] == pytest.approx([0, 0.04, 0, 0])
    assert np.abs(best.state[-1]).max() < 0.01
    assert best.effort[0, 0] == pytest.approx(-3.9351, rel=1e-3)


def test_lq_from_the_same_start_is_saturated_and_slower(cart_view):
    lq = cart_view.comparison.lq
    assert lq.state[0] == pytest.approx([0, 0.04, 0, 0])
    assert np.abs(lq.effort).max() <= 3.9351
    settled = time_to_stay(lq.time, np.abs(lq.state) <= 0.01)
    assert settled == pytest.approx(5.0, abs=0.41)
    assert settled > cart_view.summary.time_to_settle_finely


@pytest.mark.parametrize("model", ["{folder}/planted.py:dynamics", "planted:dynamics"])
def test_a_python_model_runs_only_when_trusted(cart_record, tmp_path, monkeypatch, model):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n1 / 0")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    parameters = {**cart_record.parameters, "plant.model": model.format(folder=tmp_path)}
    record = replace(cart_record, parameters=parameters)
    comparison = compare(record, False, lambda text: None)
    assert not (tmp_path / "ran").exists()
    assert comparison.lq is None and "--config" in comparison.note
    assert "ZeroDivisionError" in compare(record, True, lambda text: None).note
    assert (tmp_path / "ran").exists()


def test_a_missing_urdf_leaves_the_curves_out_and_says_why(arm_view):
    assert arm_view.comparison.time_optimal is None
    assert "arm.urdf" in arm_view.comparison.note

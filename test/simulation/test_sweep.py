"""A sweep runs every combination, and one bad case costs no other."""

import pytest

from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.simulation.sweep import parse_variation, run_sweep

FRAGILE_MODEL = """
import os, signal
import casadi as ca

def dynamics(x, u, trouble=0):
    if trouble == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    if trouble == 2:
        raise ValueError("no such motor")
    if trouble == 3:
        os.kill(os.getpid(), signal.SIGALRM)
    return ca.vertcat(x[1], ca.sin(x[0]) + 0.3 * u[0])
"""


def sweep(*texts, overrides=None, duration=5.0, progress=lambda done, count: None):
    variations = [parse_variation(text) for text in texts]
    return run_sweep("cart_pendulum", overrides or {}, variations, duration, 0.05, progress)


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("0.1, 2e-1", (0.1, 0.2)),
        ("-0.1:0.2:4", (-0.1, 0.0, 0.1, 0.2)),
        ("1:3:3", (1, 2, 3)),
        ("[1, 2],[3,4]", ([1, 2], [3, 4])),
        ("true,false", (True, False)),
    ],
)
def test_values_are_a_list_or_an_even_range(spec, values):
    assert repr(parse_variation(f"a.b={spec}").values) == repr(values)


@pytest.mark.parametrize(
    "text", ["a", "=1", "a=", "a=1,,2", "a=0:1", "a=0:1:0.1", "a=0:inf:3", "a=0:1:1e9"]
)
def test_a_malformed_range_is_refused_with_the_right_form(text):
    with pytest.raises(ConfigError, match="FIRST:LAST:COUNT"):
        parse_variation(text)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["min_horizont=1,2"], "min_horizon"),
        (["delay=0,1", "delay=2,3"], "twice"),
        (["delay=0:1:200", "min_horizon=1:2:200"], "40000 cases"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_before_it_runs(texts, cause):
    with pytest.raises(ConfigError, match=cause):
        sweep(*texts)


def test_each_combination_gets_its_own_result():
    seen = []
    cases = sweep(
        "adaptation.box=0.05,-1",
        "simulator.gain=1,0.05",
        duration=4.4,
        progress=lambda *counts: seen.append(counts),
    )
    assert [case.values for case in cases] == [(0.05, 1), (0.05, 0.05), (-1, 1), (-1, 0.05)]
    assert cases[0].summary.time_to_box == pytest.approx(3.0, abs=0.21)
    assert not cases[1].summary.settled
    assert all(case.summary is None and "adaptation.box" in case.failure for case in cases[2:])
    assert seen == [(2, 4), (3, 4), (4, 4)]


def test_a_case_that_dies_raises_or_stalls_is_a_marked_result(tmp_path):
    (tmp_path / "fragile.py").write_text(FRAGILE_MODEL)
    overrides = {"plant.model": f"{tmp_path}/fragile.py:dynamics"}
    variations = [parse_variation("plant.parameters.trouble=1,2,3")]
    died, raised, stalled = run_sweep("pendulum", overrides, variations, 1.0, 0.05, lambda *_: None)
    assert "died" in died.failure
    assert "no such motor" in raised.failure
    assert "no step" in stalled.failure

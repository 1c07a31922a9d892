"""`safety.stop: hold`: an arm under gravity is braked and held, whatever ends its control."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.examples import Example
from qto_rhc_ros import load_config
from qto_rhc_ros.errors import ConfigError, MachineError
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.realtime.fallback import Fallback
from qto_rhc_ros.realtime.mode import Mode

RAISED = {"simulator.initial_state": [1.0, -0.8, 0.0, 0.0]}


def silence():
    return []


def sag(loop, seconds=1.0, sensor=None):
    """How far any joint gets from where it is now."""
    start, worst = loop.machine.state[:2], 0.0
    for _ in range(round(seconds / loop.config.sample_time)):
        loop.step(sensor)
        worst = max(worst, np.abs(loop.machine.state[:2] - start).max())
    return worst


def wind_down(loop):
    loop.supervisor.stop()
    for _ in range(400):
        if not loop.supervisor.braking:
            return loop.supervisor.deactivate()
        loop.step()
    raise AssertionError("it never came to rest")


def raise_once(loop, monkeypatch, error):
    def observe(*arguments):
        monkeypatch.undo()
        loop.law.observe(*arguments)
        raise error

    monkeypatch.setattr(loop.law, "observe", observe)


def test_arm_falls_with_the_safe_effort_and_stays_with_hold_when_states_stop(make_arm):
    sags = {}
    for stop in ("effort", "hold"):
        loop = make_arm({**RAISED, "safety.stop": stop})
        loop.run(0.5)
        sags[stop] = sag(loop, 1.2, silence)
        assert loop.supervisor.status.mode is Mode.FAULT
    assert sags["effort"] > 1
    assert sags["hold"] < 0.01


def test_feedback_returns_with_the_states_but_the_move_does_not(make_arm):
    loop = make_arm()
    loop.run(0.15)
    loop.run(0.3, silence)
    assert np.abs(loop.machine.state[2:]).max() > 1
    assert {status.mode for status in loop.run(1)} == {Mode.FAULT}
    assert np.abs(loop.machine.state[2:]).max() < 0.02


@pytest.mark.parametrize(
    "machine",
    [
        {},
        {"simulator.noise": [1e-4, 1e-4, 1e-3, 1e-3]},
        {"simulator.positions_only": True},
        {"simulator.delay": 0.02, "delay": 0.02},
        {"simulator.gain": 0.9},
    ],
)
def test_deactivation_in_mid_move_brakes_and_leaves_the_arm_standing(make_arm, machine):
    loop = make_arm(machine)
    loop.run(0.25)
    start = loop.machine.state
    assert abs(start[2]) > 2
    wind_down(loop)
    assert np.abs(loop.machine.state[2:]).max() < 0.02
    assert abs(loop.machine.state[0] - start[0]) < 0.4
    count = len(loop.sent)
    assert sag(loop) < 0.1
    assert len(loop.sent) == count


def test_arm_is_held_while_a_first_plan_is_searched_and_after_a_new_activation(make_arm):
    loop = make_arm()
    loop.solver.hanging = True
    assert sag(loop) < 0.001
    assert (loop.supervisor.status.mode, len(loop.sent)) == (Mode.WAITING, 100)
    wind_down(loop)
    loop.supervisor.activate()
    assert sag(loop) < 0.001
    loop.solver.hanging = False
    loop.run(1.5)
    assert loop.error() < 0.01


def test_arm_whose_model_is_distrusted_is_left_with_what_kept_it_standing(make_arm, monkeypatch):
    loop = make_arm(RAISED)
    loop.run(0.5)
    misled = replace(loop.law.estimate, load=np.array([4.0, 1.0]))
    monkeypatch.setattr(type(loop.law), "estimate", misled)
    assert loop.supervisor.parting_effort()[0] == pytest.approx(loop.sent[-1][0] - 4, abs=0.05)
    monkeypatch.setattr(type(loop.law), "belief", Belief(trust=0.0))
    assert loop.supervisor.parting_effort() == pytest.approx(loop.sent[-1], abs=0.01)


def test_joint_brakes_harder_where_it_would_pass_its_limit(make_arm):
    limit = {"plant.state_max": [1.1, 3.0, 4.0, 4.0]}
    loop = make_arm({**limit, "simulator.initial_state": [1.03, -0.8, 2.0, 0.0]})
    loop.solver.hanging = True
    assert 0.04 < sag(loop, 0.5) <= 0.0701


def test_frozen_states_get_a_constant_effort_and_no_feedback(make_arm):
    loop = make_arm()
    loop.run(0.05)
    ((message, _),) = loop.clean()
    assert "frozen" in loop.run(0.8, lambda: [(message, loop.now)])[-1].reason
    assert loop.sent[-10:] == [loop.sent[-1]] * 10
    assert loop.sent[-1] != [0, 0]


def test_machine_fault_is_braked_and_is_not_resumed(make_arm, monkeypatch):
    loop = make_arm({"safety.auto_resume": True})
    loop.run(0.25)
    raise_once(loop, monkeypatch, MachineError("past a limit"))
    assert {(status.mode, status.reason) for status in loop.run(1)} == {
        (Mode.FAULT, "past a limit")
    }
    assert np.abs(loop.machine.state[2:]).max() < 0.01


@pytest.mark.parametrize("stopped_first", [False, True])
def test_wiring_fault_gets_the_safe_effort_and_never_feedback(make_arm, monkeypatch, stopped_first):
    loop = make_arm({"safety.effort": [0.5, 0.25], "safety.auto_resume": True})
    loop.run(0.1)
    if stopped_first:
        loop.supervisor.stop()
    raise_once(loop, monkeypatch, MachineError("reversed", wiring=True))
    loop.run(0.2)
    assert loop.supervisor.parting_effort().tolist() == [0.5, 0.25]
    wind_down(loop)
    assert loop.sent[10:] == [[0.5, 0.25]] * 21


def test_hold_keeps_a_rate_limit_and_leaves_out_gravity_that_the_driver_adds(make_arm):
    drive = {"rate_limit": [200.0, 100.0], "compensates_gravity": True}
    both = {
        f"{side}.{key}": value for key, value in drive.items() for side in ("drive", "simulator")
    }
    loop = make_arm({**both, "simulator.initial_state": [0.0, 0.0, 2.0, -1.0]})
    loop.solver.hanging = True
    loop.run(0.1)
    wind_down(loop)
    changes = np.abs(np.diff([[0, 0], *loop.sent], axis=0)).max(axis=0)
    assert 1 < changes[0] <= 2 + 1e-9
    assert changes[1] <= 1 + 1e-9
    assert loop.sent[-1] == pytest.approx([0, 0], abs=0.02)
    assert sag(loop) < 0.1


def test_cart_is_braked_and_its_leaning_pole_causes_no_constant_push(make_loop):
    given = {"safety.stop": "hold", "simulator.initial_state": [0.0, 0.04, 0.3, 0.0]}
    loop = make_loop(given, Example.CART)
    loop.solver.hanging = True
    loop.run(8)
    assert abs(loop.machine.state[1]) > 1
    assert abs(loop.machine.state[2]) < 0.1
    assert wind_down(loop).effort == pytest.approx([0], abs=1e-9)


def test_hold_is_refused_where_no_input_accelerates_a_joint(tmp_path):
    (tmp_path / "tank.py").write_text("def level(x, u):\n    return u - x\n")
    tank = {
        "plant.model": f"{tmp_path}/tank.py:level",
        "plant.states": ["tank/position"],
        "plant.inputs": ["pump/effort"],
        "plant.effort_min": [-1.0],
        "plant.effort_max": [1.0],
        "sample_time": 0.05,
        "min_horizon": 0.2,
        "cost.state_weights": [1.0],
        "cost.effort_weights": [1.0],
        "adaptation.box": [0.1],
        "safety.stop": "hold",
    }
    (tmp_path / "tank.yaml").write_text("".join(f"{k}: {v}\n" for k, v in tank.items()))
    config = load_config(tmp_path / "tank.yaml")
    with pytest.raises(ConfigError, match="no input accelerates"):
        Fallback(SimpleNamespace(config=config, plant=load_plant(config.plant)))

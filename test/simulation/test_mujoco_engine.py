"""The two-link arm in MuJoCo, beside the same arm in our own integrator."""

import sys
from pathlib import Path

import numpy as np
import pytest

from qto_rhc_ros.config.loading import config_from_parameters, load_config
from qto_rhc_ros.config.shipped import shipped_path
from qto_rhc_ros.errors import ConfigError, ModelError
from qto_rhc_ros.simulation.machine import SimulatedMachine

pytest.importorskip("mujoco")

START = [0.0, -1.2, 0.4, 0.0]
MESH = '<collision><geometry><mesh filename="package://gone/arm.stl"/></geometry></collision>'


@pytest.fixture
def build(tmp_path):
    """Return a function that makes the arm, with its states and inputs out of the usual order."""

    def make(engine, *replacements, **simulator):
        text = Path(shipped_path("two_link_arm.urdf")).read_text(encoding="utf-8")
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "arm.urdf").write_text(text, encoding="utf-8")
        simulator = {"engine": engine, "initial_state": START, **simulator}
        flat = {
            "plant.model": "arm.urdf",
            "plant.states": [
                "elbow/velocity",
                "shoulder/position",
                "elbow/position",
                "shoulder/velocity",
            ],
            "plant.inputs": ["elbow/effort", "shoulder/effort"],
            "sample_time": 0.02,
            "min_horizon": 0.2,
            "cost.state_weights": [1.0] * 4,
            "cost.effort_weights": [1.0] * 2,
            "adaptation.box": [0.1] * 4,
            **{f"simulator.{name}": value for name, value in simulator.items()},
        }
        return SimulatedMachine(config_from_parameters(flat, tmp_path))

    return make


def shake(machine):
    for step, effort in enumerate(np.random.default_rng(0).uniform(-2, 3, (20, 2)), start=1):
        machine.command(effort)
        machine.advance(0.02 * step)
    return machine.state


@pytest.mark.parametrize(
    ("replacements", "faults", "tolerance"),
    [
        ([], {}, 1e-7),
        ([], {"gain": [0.8, 1.1], "load": [0.1, -0.3], "delay": 0.0137}, 1e-7),
        ([], {"push.time": 0.211, "push.change": [1.0, 0.1, 0.0, -0.5]}, 1e-7),
        ([], {f"parameters.{k}": 1.3 for k in ("gravity", "mass_scale", "damping_scale")}, 1e-7),
        ([], {"friction": [0.3, 0.5]}, 5e-3),
        (
            [("</link>", MESH + "</link>"), ("</robot>", "<gazebo><a:b/></gazebo></robot>")],
            {},
            1e-7,
        ),
        ([('lower="-2.6" upper="2.6"', 'lower="0" upper="0"')], {}, 1e-7),
        (
            [
                ('<axis xyz="0 -1 0"/>', ""),
                ('xyz="0.18 0 0"', 'xyz="0 0 -0.2"'),
                ('xyz="0.35 0 0"', 'xyz="0 0 -0.5"'),
            ],
            {},
            1e-7,
        ),
        ([('xyz="0.18 0 0"', 'xyz="0.18 0 0" rpy="0.3 0.5 1.2"')], {}, 1e-6),
        ([('damping="0.05"', 'damping="5000"')], {}, 2e-3),
    ],
)
def test_both_engines_move_alike(build, capfd, replacements, faults, tolerance):
    ours, theirs = (shake(build(engine, *replacements, **faults)) for engine in ("model", "mujoco"))
    assert np.abs(ours - START).max() > 0.05
    assert theirs == pytest.approx(ours, abs=tolerance)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("engine", "creep"), [("model", 1e-7), ("mujoco", 1e-4)])
def test_friction_holds_both_joints_against_gravity(build, engine, creep):
    machine = build(engine, friction=[3.0, 10.0])
    machine.advance(1.0)
    assert machine.state == pytest.approx(START, abs=creep)


def test_end_stop_holds_the_joint(build):
    machine = build("mujoco")
    machine.command([5.0, 0.0])
    machine.advance(2.0)
    assert machine.state[2] == pytest.approx(2.6, abs=0.01)


def test_link_that_mujoco_would_refuse_still_runs(build):
    massless = [('"1.5"', '"0"'), ('"0.0006"', '"0"'), ('"0.0205"', '"0"')]
    ours, theirs = (shake(build(engine, *massless)) for engine in ("model", "mujoco"))
    assert theirs == pytest.approx(ours, abs=1e-2)


def test_diverging_motion_raises_and_leaves_no_log(build, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ModelError, match="diverges in MuJoCo"):
        build("mujoco", initial_state=[1e6, 0.0, 1.0, 1e6]).advance(1.0)
    assert [path.name for path in tmp_path.iterdir()] == ["arm.urdf"]


def test_missing_library_is_named_with_its_command(build, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(ModelError, match="pip install mujoco"):
        build("mujoco")


def test_model_that_is_no_urdf_is_refused():
    with pytest.raises(ConfigError, match="URDF"):
        SimulatedMachine(load_config("pendulum", {"simulator.engine": "mujoco"}))

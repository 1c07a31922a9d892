"""The probe stays in its room, and stops on a machine that is wired wrongly."""

import numpy as np
import pytest

from qto_rhc_ros.commissioning.probing.probe import Probe
from qto_rhc_ros.commissioning.probing.session import likely_cause, probe_simulator
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.records.record import RunRecord

HANGING = [0.0, np.pi, 0.0, 0.0]


def probed(name, changes, reach=None):
    probe, rows = Probe(load_config(name, changes), reach, duration=6.0), []
    probe_simulator(probe, rows.append)
    return probe, RunRecord.from_rows(probe.config, rows)


def test_an_arm_with_a_rough_model_moves_within_its_reach_and_ends_holding_its_pose():
    flaws = {"parameters.mass_scale": 1.25, "friction": [0.5, 0.2], "delay": 0.02}
    changes = {"simulator": flaws, "safety.stop": "hold", "drive.rate_limit": [400, 150]}
    probe, record = probed("two_link_arm", changes, reach=0.15)
    travel = np.abs(record.state - record.state[0]).max(axis=0)[:2]
    assert not probe.fault and (travel > 0.02).all() and (travel < 0.15).all()
    assert np.mean(np.abs(record.effort) >= probe.plant.effort_max) < 0.02
    assert (np.abs(np.diff(record.effort, axis=0)) <= np.array([4, 1.5]) + 1e-9).all()
    assert probe.still_effort == pytest.approx(1.25 * record.effort[0], abs=0.6)


def test_a_cart_at_the_end_of_its_rail_moves_away_from_it_on_encoders_alone():
    changes = {"initial_state": [0.69, *HANGING[1:]], "positions_only": True}
    probe, record = probed("cart_pole", {"simulator": changes})
    assert not probe.fault and 0.44 < record.state[:, 0].min() < record.state[:, 0].max() < 0.7


@pytest.mark.parametrize(
    ("name", "flaw", "cause"),
    [
        ("cart_pole", {"gain": -1.0}, "the motor of cart has the wrong sign"),
        ("cart_pole", {"sensor_gain": [-1, 1, -1, 1]}, "the sensor of cart has the wrong sign"),
        ("two_link_arm", {"swapped": ["shoulder/effort", "elbow/effort"]}, "the commands of"),
    ],
)
def test_wrong_wiring_ends_in_the_safe_effort_and_is_named(name, flaw, cause):
    probe, record = probed(name, {"simulator": flaw, "safety.stop": "hold"})
    assert probe.fault and max(probe.travel.values()) < 0.35 and record.time[-1] < 3
    assert not record.effort[-1].any() and not probe.still_effort.any()
    assert likely_cause(probe, record).startswith(cause)


def test_a_joint_that_does_not_move_is_named():
    probe, _ = probed("cart_pole", {"simulator.gain": 0.0})
    assert "cart hardly moves" in probe.fault


def test_one_wild_sample_changes_nothing():
    probe = Probe(load_config("cart_pole"))
    efforts = [probe.step(np.array(state)) for state in (HANGING, [50, *HANGING[1:]], HANGING)]
    assert not probe.fault and np.abs(efforts).max() < 1e-9


def test_a_machine_with_an_unmeasured_position_is_refused():
    with pytest.raises(ConfigError, match="a sensor for every position"):
        Probe(load_config("cart_pole", {"plant.unmeasured": ["pole/position", "pole/velocity"]}))

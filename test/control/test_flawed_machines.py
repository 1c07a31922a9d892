"""Undeclared, a flaw gets at least the LQ law. Declared, it gets the minimum time again."""

import numpy as np
import pytest

from benchmarks.loops import run_loop
from benchmarks.peers.classic import SaturatedLq
from qto_rhc_ros import load_config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.planning.search import Search
from qto_rhc_ros.simulation.machine import SimulatedMachine

FLEX = {"simulator.flex.frequency": 10, "simulator.flex.damping": 0.04}
HEAVY = {"plant.parameters.inertia": 1.5}


@pytest.mark.parametrize(("distance", "lq"), [(1, 0.35), (0.1, 0.24)])
def test_flexing_joint_settles_as_under_lq_and_loses_the_trust(tuned, run_law, distance, lq):
    _, settled, beliefs = run_law(tuned("joint", [5], [distance, 0], FLEX), 1)
    assert settled <= 1.2 * lq
    assert beliefs[-1].trust < 0.5
    assert beliefs[-1].warning


def test_modelled_spring_with_an_unmeasured_link_is_time_optimal(tuned, run_law):
    hidden = {"plant.unmeasured": ["joint2/position", "joint2/velocity"]}
    _, settled, beliefs = run_law(tuned("spring", [5], [1, 1, 0, 0], hidden), 0.6)
    assert settled <= 1.1 * 2 * np.sqrt(0.1 / 5)  # the rigid joint's minimum time
    assert beliefs[-1].trust == 1


@pytest.mark.parametrize(
    ("flaw", "lq"),
    [
        ({"simulator.rate_limit": 1000}, 0.59),
        ({"simulator.rate_limit": 1000, "plant.parameters.inertia": 1.2}, 0.59),
        ({"simulator.lag": 0.03}, 0.54),
    ],
)
def test_undeclared_slow_drive_settles_nearly_as_under_lq(tuned, run_law, flaw, lq):
    assert run_law(tuned("joint", [87], [1, 0], HEAVY | flaw), 1.5)[1] <= 1.3 * lq


@pytest.mark.parametrize(
    ("drive", "within"),
    [
        ({"drive.rate_limit": 1000}, 0.37),
        ({"drive.lag": 0.03}, 0.3),
        ({"drive.friction": 13}, 0.28),
    ],
)
def test_declared_drive_is_fast_and_does_not_overshoot(tuned, run_law, drive, within):
    config = tuned("joint", [87], [1, 0], HEAVY | drive)
    run, settled, beliefs = run_law(config, 0.8)
    assert settled <= within
    assert run.errors[:, 0].min() > -0.003
    assert min(belief.trust for belief in beliefs) == 1
    most = config.drive.rate_limit * config.sample_time
    assert np.abs(np.diff(run.efforts[:, 0], prepend=0)).max() <= most * (1 + 1e-9)


@pytest.mark.parametrize(("drive", "speed"), [({"rate_limit": 150.0}, 0.98), ({"lag": 0.01}, 1.0)])
def test_arm_behind_a_declared_drive_does_not_fight_its_speed_limits(run_law, drive, speed):
    machine = drive | {"initial_state": [-1.5, 0, 0, 0], "noise": 1e-3}
    config = load_config("two_link_arm", {"drive": drive, "simulator": machine})
    run, settled, _ = run_law(config, 1.5)
    assert settled < 1.1
    assert (np.abs(run.errors[:, 2:]) / [3.0, 4.0]).max() <= speed
    assert (np.abs(np.diff(run.efforts, axis=0)).sum(axis=0) / [15.0, 5.0]).max() < 4


def test_arm_behind_a_rate_limit_cruises_once_it_is_past_a_speed_limit(run_law):
    drive = {"rate_limit": 150.0}
    machine = drive | {"initial_state": [-1.5, 0, 3.6, 0]}
    run, settled, _ = run_law(
        load_config("two_link_arm", {"drive": drive, "simulator": machine}), 2.5
    )
    assert settled < 2
    assert np.abs(run.errors[run.times > 0.3, 2]).max() < 0.88 * 3.0


@pytest.mark.parametrize("flaw", [{"lag": 0.03}, {"delay": 0.04}, {"rate_limit": 100}])
def test_distrusted_arm_goes_straight_and_within_its_speed_limits(run_law, flaw):
    run, settled, beliefs = run_law(load_config("two_link_arm", {"simulator": flaw}), 2.5)
    assert min(belief.trust for belief in beliefs) < 0.5
    assert settled < 2
    assert (np.abs(run.errors[:, 2:]) <= [3.0, 4.0]).all()
    shares = run.errors[:, :2] / run.errors[0, :2]
    assert np.ptp(shares, axis=1).max() < 0.25


def test_undeclared_friction_is_learnt_and_causes_no_hunting(tuned, run_law):
    run, settled, beliefs = run_law(
        tuned("joint", [87], [1, 0], HEAVY | {"simulator.friction": 13}), 3
    )
    assert settled < 1  # the LQ law sticks 0.05 short of the goal
    assert np.ptp(run.errors[run.times > 2, 0]) < 1e-3
    assert beliefs[-1].found["joint1/effort friction"] == pytest.approx(13, rel=0.4)


@pytest.mark.parametrize("seconds", [0.005, 0.04])
def test_filtered_velocities_do_not_slow_the_swing_up(run_law, seconds):
    sensors = {"simulator.velocity_filter": seconds, "simulator.noise": 2e-4}
    assert run_law(load_config("cart_pole", sensors), 4)[1] < 2.6


def test_offset_of_the_pole_is_learnt_and_the_cart_returns(run_law):
    faults = {"simulator.offset": [0, 0.052, 0, 0], "simulator.initial_state": [0, 0, 0, 0]}
    run, settled, beliefs = run_law(load_config("cart_pole", faults), 4)
    assert settled < 2.5
    assert run.effort_rms(since=3) < 0.05 * 5
    assert beliefs[-1].found["pole/position offset"] == pytest.approx(0.052, abs=0.002)


def test_delay_of_five_samples_is_learnt(run_law):
    _, settled, beliefs = run_law(load_config("cart_pole", {"simulator.delay": 0.1}), 7)
    assert beliefs[-1].found["delay"] == pytest.approx(0.1, abs=0.012)
    assert settled < 6


def test_one_wild_sample_is_dropped_and_counted(run_law):
    wild = {"simulator.wild_sample.time": 0.5, "simulator.wild_sample.change": [50, 0, 0, 0]}
    run, _, beliefs = run_law(
        load_config("cart_pole", wild | {"simulator.initial_state": [0] * 4}), 1
    )
    assert np.abs(run.efforts[15:]).max() < 0.1 * 5
    assert (beliefs[-1].outliers, beliefs[-1].trust) == (1, 1)


def test_driver_that_adds_gravity_is_no_loss_if_declared_and_is_named_if_not(run_law):
    strong = {"plant.effort_min": [-40, -10], "plant.effort_max": [40, 10]}
    plain, declared, undeclared = (
        run_law(load_config("two_link_arm", strong | given), 1.5)
        for given in (
            {},
            {"drive.compensates_gravity": True},
            {"simulator.compensates_gravity": True},
        )
    )
    assert declared[1] <= 1.03 * plain[1]
    assert np.abs(declared[0].efforts[-1]).max() < 0.01
    assert "drive.compensates_gravity" in undeclared[2][-1].warning


def test_opposed_thrusters_push_against_each_other_at_the_goal(tuned, run_law):
    run, settled, _ = run_law(
        tuned("thrusters", [1.5, 1.5], [1, 0], {"plant.effort_min": [0, 0]}), 12
    )
    assert settled <= 1.02 * 2 * np.sqrt(15 / 1.5)
    assert run.efforts.min() >= 0


def test_lq_law_does_not_take_over_while_an_obstacle_is_in_its_way(tuned, run_law, tmp_path):
    given = {"plant.constraints": f"{tmp_path}/models.py:disc", "simulator.lag": 0.04}
    run, settled, beliefs = run_law(tuned("point", [4, 4], [1, 1, 0, 0], given), 4)
    assert min(belief.trust for belief in beliefs) < 0.5
    assert np.linalg.norm(run.errors[:, :2] - [0.5, 0.48], axis=1).min() > 0.19
    assert settled < 3


def test_law_that_buzzes_on_a_springy_joint_is_softened_until_it_rests(tuned, run_law):
    flaws = {"simulator.flex.frequency": 23, "simulator.flex.damping": 0.03, "simulator.lag": 0.016}
    config = tuned("joint", [1.5], [0.5, 0], flaws | {"sample_time": 0.02})
    assert run_loop(config, SaturatedLq(config), 4).effort_rms(since=3) > 0.25 * 1.5
    assert run_law(config, 4)[0].effort_rms(since=3) < 0.05 * 1.5


@pytest.mark.parametrize("seed", range(3))
def test_uneven_clock_and_transport_cost_no_trust(seed):
    config, random = load_config("two_link_arm"), np.random.default_rng(seed)
    law, machine, trusts = ControlLaw(config), SimulatedMachine(config), []
    for now in 0.01 * np.arange(130) + random.exponential(5e-4, 130):
        machine.advance(now)
        law.observe(machine.measure(), now + random.normal(0, 2e-4))
        law.accept(law.planner.solve(law.request(now)))
        effort = law.command(now).effort
        machine.advance(now + random.exponential(1e-3))
        machine.command(effort)
        trusts.append(law.belief.trust)
    assert min(trusts) > 0.5
    assert machine.state == pytest.approx(config.goal, abs=0.02)


def test_lost_trust_is_remembered_at_rest_and_for_the_next_move(tuned, run_law):
    config = tuned("joint", [5], [1, 0], FLEX)
    run, _, beliefs = run_law(config, 3, lambda time: [1, 0] if time > 2 else None)
    assert max(belief.trust for belief in beliefs[20:]) < 0.5
    assert np.abs(run.errors[run.times > 2.5, 0] - 1).max() < 0.01


def test_trust_and_speed_come_back_once_the_model_predicts_again(tuned, run_law):
    config = tuned("joint", [5], [1, 0], {"simulator.delay": 0.025})
    run, _, beliefs = run_law(config, 5, lambda time: [int(time) % 2, 0])
    assert min(belief.trust for belief in beliefs) < 0.5
    assert beliefs[-1].trust == 1
    assert np.abs(run.errors[(run.times > 4.36) & (run.times < 5), 0]).max() < 0.01


@pytest.mark.parametrize("length", [0.375, 0.625])
def test_learnt_length_is_found_and_stays_put_at_rest(run_law, length):
    given = {"estimator.learn": ["length"], "simulator.parameters.length": length}
    _, settled, beliefs = run_law(load_config("cart_pole", given), 6)
    assert settled < 4
    assert beliefs[-1].learnt["length"] == pytest.approx(length, rel=0.02)
    assert beliefs[-1].learnt == beliefs[-50].learnt


def test_goal_that_moves_along_a_sine_is_followed_without_a_search_or_a_jump(run_law, monkeypatch):
    searches, best_plan = [], Search.best_plan
    monkeypatch.setattr(Search, "best_plan", lambda *a: searches.append(1) or best_plan(*a))
    config = load_config("two_link_arm", {"simulator.initial_state": [1, -0.8, 0, 0]})

    def goal_at(time):
        wave = 0.4 * np.sin(np.pi * max(time - 0.3, 0))
        return np.add(config.goal, [wave, wave, 0, 0]) if round(100 * time) % 2 else None

    run, _, _ = run_law(config, 2.5, goal_at)
    assert len(searches) == 1
    assert np.abs(np.diff(run.efforts[20:], axis=0) / [15, 5]).max() < 0.1
    assert np.ptp(run.errors[:, :2], axis=0) == pytest.approx([0.8, 0.8], abs=0.1)

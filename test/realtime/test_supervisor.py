"""What is sent when states, the clock or the solver misbehave."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.examples import Example
from qto_rhc_ros.realtime.joints import JointValues
from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.status import Counts

SAFE = {"safety.effort": [0.125]}
NEAR = {"simulator.initial_state": [0.1, 0.0]}


def silence():
    return []


def modes(statuses):
    return {status.mode for status in statuses}


def test_nothing_is_sent_before_the_first_plan(make_loop):
    loop = make_loop()
    assert "no states yet" in loop.run(1, silence)[-1].reason
    loop.solver.hanging = True
    assert modes(loop.run(2)) == {Mode.WAITING}
    assert loop.sent == []
    loop.solver.hanging = False
    assert loop.step().mode is Mode.TIME_OPTIMAL
    assert abs(loop.sent[0][0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("obstacle", ["nobody listens", "inactive", "activated again"])
def test_state_from_before_control_could_begin_is_enough_on_a_paused_clock(make_loop, obstacle):
    loop = make_loop()
    supervisor = loop.supervisor
    loop.hindrance = obstacle if obstacle == "nobody listens" else ""
    loop.solver.hanging = True
    if obstacle == "inactive":
        supervisor.deactivate()
    supervisor.states.receive(*loop.clean()[0], loop.now)
    assert supervisor.tick(loop.now).effort is None
    loop.hindrance, loop.solver.hanging = "", False
    if obstacle != "nobody listens":
        supervisor.activate()
    assert [supervisor.tick(loop.now) for _ in range(2)][-1].mode is Mode.TIME_OPTIMAL


def test_missing_joint_gives_no_command(make_loop):
    loop = make_loop()
    statuses = loop.run(1, lambda: [(JointValues(["Pole"], [3.0], [0.0]), loop.now)])
    assert loop.sent == []
    assert "expected [pole/position], got the joints [Pole]" in statuses[-1].reason


def test_wrapped_and_many_turn_angles_give_the_same_control(make_loop):
    def efforts(encode):
        loop = make_loop({"simulator.initial_state": [3.0, 0.8]})

        def sensor():
            angle, speed = loop.machine.state
            return [(JointValues(["pole"], [encode(angle)], [speed]), loop.now)]

        loop.run(2, sensor)
        assert loop.machine.state[0] > math.pi
        return np.array(loop.sent)

    plain = efforts(float)
    assert efforts(lambda angle: math.remainder(angle, math.tau)) == pytest.approx(plain, abs=1e-3)
    assert efforts(lambda angle: angle + 40 * math.pi) == pytest.approx(plain, abs=1e-3)


def test_joints_split_over_two_publishers_settle(make_loop):
    loop = make_loop(example=Example.CART)

    def sensor():
        cart, pole, cart_speed, pole_speed = loop.machine.state
        return [
            (JointValues(["pole"], [pole], [pole_speed]), loop.now),
            (JointValues(["cart"], [cart], [cart_speed]), loop.now - 0.001),
        ]

    assert Mode.FAULT not in modes(loop.run(8, sensor))
    assert loop.error() < 0.01


def test_positions_only_settles_and_says_so_once(make_loop):
    loop = make_loop({**NEAR, "simulator.positions_only": True})
    loop.run(6)
    assert loop.error() < 0.01
    assert len([line for line in loop.lines if "estimated from positions" in line]) == 1


def test_absurd_position_never_reaches_the_solver(make_loop):
    loop = make_loop()
    loop.run(1)
    loop.step(lambda: [(JointValues(["pole"], [1e200], [0.0]), loop.now)])
    assert modes(loop.run(1)) == {Mode.TIME_OPTIMAL}
    assert (loop.supervisor.states.dropped, loop.supervisor.counts.failed_solves) == (1, 0)


def test_stale_state_sends_safe_effort_until_activated_again(make_loop):
    loop = make_loop(SAFE)
    loop.run(1)
    status = loop.run(0.25, silence)[-1]
    assert (status.mode, loop.sent[-1]) == (Mode.FAULT, [0.125])
    assert "stale" in status.reason
    assert modes(loop.run(1)) == {Mode.FAULT}
    assert loop.sent[-20:] == [[0.125]] * 20
    loop.supervisor.deactivate()
    loop.supervisor.activate()
    assert loop.run(0.2)[-1].mode is Mode.TIME_OPTIMAL
    assert loop.supervisor.counts.faults == 1


def test_auto_resume_takes_control_when_states_return(make_loop):
    loop = make_loop({"safety.auto_resume": True})
    loop.run(1)
    assert loop.run(1, silence)[-1].mode is Mode.FAULT
    assert loop.run(0.2)[-1].mode is Mode.TIME_OPTIMAL


@pytest.mark.parametrize("positions_only", [False, True])
@pytest.mark.parametrize("moment", [0.1, 1.5, 3.2, 8.0])
def test_frozen_states_send_safe_effort_within_a_second(make_loop, moment, positions_only):
    loop = make_loop({"safety.auto_resume": True, "simulator.positions_only": positions_only})
    loop.run(moment)
    ((message, _),) = loop.clean()
    status = loop.run(0.95, lambda: [(message, loop.now)])[-1]
    assert (status.mode, loop.sent[-1]) == (Mode.FAULT, [0.0])
    assert "frozen" in status.reason
    assert modes(loop.run(2, lambda: [(message, loop.now)])) == {Mode.FAULT}
    assert loop.run(0.5)[-1].mode is not Mode.FAULT


@pytest.mark.parametrize(
    "plant",
    [
        {"simulator.initial_state": [0.0, 0.0]},
        {"simulator.friction": 0.15},
        {"simulator.quantum": [0.01, 0.02]},
        {"simulator.quantum": 0.006, "simulator.positions_only": True, "simulator.load": 0.1},
        {"simulator.load": 0.4},
    ],
)
def test_rest_stiction_and_coarse_encoders_are_not_frozen(make_loop, plant):
    loop = make_loop({"simulator.initial_state": [0.02, 0.0], **plant})
    assert Mode.FAULT not in modes(loop.run(30))
    assert loop.error() < 0.1


def test_clock_offset_gives_no_control(make_loop):
    loop = make_loop()
    status = loop.run(1, lambda: [(loop.clean()[0][0], loop.now - 4)])[-1]
    assert loop.sent == []
    assert "4.00 s behind" in status.reason


def test_time_jumping_back_applies_no_stale_plan(make_loop):
    loop = make_loop()
    loop.run(2)
    loop.now -= 500
    loop.solver.hanging = True
    assert modes(loop.run(0.5)) == {Mode.WAITING}
    assert loop.sent[-10:] == [[0.0]] * 10
    loop.solver.hanging = False
    assert loop.run(0.2)[-1].mode is Mode.TIME_OPTIMAL


def test_time_jumping_back_does_not_clear_a_fault(make_loop):
    loop = make_loop()
    loop.run(0.5)
    loop.run(0.5, silence)
    loop.now -= 500
    assert modes(loop.run(0.5)) == {Mode.FAULT}


def test_paused_time_is_no_fault(make_loop):
    loop = make_loop()
    loop.run(1)
    assert Mode.FAULT not in {loop.supervisor.tick(loop.now).mode for _ in range(50)}
    assert loop.run(0.5)[-1].mode is Mode.TIME_OPTIMAL


def test_loop_that_stood_still_does_not_resume_by_itself(make_loop):
    loop = make_loop()
    loop.run(1)
    loop.now += 3
    status = loop.step()
    assert (status.mode, loop.sent[-1]) == (Mode.FAULT, [0.0])
    assert "stood still" in status.reason


@pytest.mark.parametrize("trouble", ["hanging", "failing"])
def test_commands_go_on_from_the_last_plan_without_a_solver(make_loop, trouble):
    loop = make_loop()
    loop.run(1)
    assert loop.supervisor.counts.late_steps == 0
    setattr(loop.solver, trouble, True)
    assert modes(loop.run(2)) == {Mode.TRACKING}
    assert (len(loop.sent), loop.supervisor.counts.late_steps) == (60, 40)
    setattr(loop.solver, trouble, False)
    assert loop.run(13)[-1].mode is Mode.HOLDING
    assert loop.error() < 0.05


def test_lq_law_holds_inside_omega_and_no_plan_outside_it_is_a_fault(make_loop):
    loop = make_loop({**NEAR, "simulator.push.time": 10.0, "simulator.push.change": [1.5, 0.0]})
    loop.run(4)
    loop.solver.hanging = True
    assert loop.run(5)[-1].mode is Mode.LQ
    assert loop.error() < 0.01
    status = loop.run(2)[-1]
    assert (status.mode, loop.sent[-1]) == (Mode.FAULT, [0.0])
    assert "no plan is left" in status.reason


def test_skipped_ticks_count_as_late(make_loop):
    loop = make_loop()
    loop.run(0.5)
    loop.now += 2.1 * loop.config.sample_time
    loop.step()
    counts = loop.supervisor.counts
    assert (counts.steps, counts.late_steps) == (13, 3)


def test_deactivation_sends_safe_effort_and_then_nothing(make_loop):
    loop = make_loop(SAFE)
    loop.run(0.5)
    loop.supervisor.deactivate()
    loop.supervisor.deactivate()
    assert modes(loop.run(0.5)) == {Mode.INACTIVE}
    assert loop.sent[10:] == [[0.125]]


def test_dry_run_reports_efforts_and_sends_none(make_loop):
    loop = make_loop({"dry_run": True})
    status = loop.run(2)[-1]
    assert abs(status.effort[0]) > 0.9
    assert 12.5 < status.horizon < 13.9  # the minimum times at full and at nine tenths effort
    assert loop.run(1, silence)[-1].mode is Mode.FAULT
    loop.supervisor.deactivate()
    assert loop.sent == []


@pytest.mark.parametrize("effort", [math.nan, 1.5])
def test_unfit_effort_from_the_control_law_is_never_sent(make_loop, monkeypatch, effort):
    loop = make_loop()
    loop.run(0.2)
    step = replace(loop.law.command(loop.now), effort=np.array([effort]))
    monkeypatch.setattr(loop.law, "command", lambda now: step)
    assert (loop.step().mode, loop.sent[-1]) == (Mode.FAULT, [0.0])


def test_ticks_that_slip_bit_by_bit_count_as_skipped_but_jitter_does_not():
    slipping, jittering = Counts(), Counts()
    for _ in range(50):
        for slip, jitter in ((1.25, 1.3), (1.25, 0.7)):
            slipping.add_step(slip, fresh_plan=True)
            jittering.add_step(jitter, fresh_plan=True)
    assert (slipping.steps, slipping.late_steps) == (125, 25)
    assert (jittering.steps, jittering.late_steps) == (100, 0)

"""`Controller(config, real_time=True)`, with its real process."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from benchmarks.examples import Example
from benchmarks.loops import run_loop
from qto_rhc_ros import Controller, load_config
from qto_rhc_ros.control.step import Source
from qto_rhc_ros.errors import PlanningError, StateError

PATIENT = {"safety.command_timeout": 60.0, "safety.solver_timeout": 120.0}


def children():
    return set(Path(f"/proc/self/task/{os.getpid()}/children").read_text().split())


def test_steps_go_on_without_the_solver_until_no_plan_is_left():
    config = Example.PENDULUM.config(PATIENT, defaults=True)
    before, steps = children(), []
    with Controller(config, real_time=True) as controller:
        (worker,) = map(int, children() - before)

        def law(state):
            steps.append(controller.step(state))
            os.kill(worker, signal.SIGSTOP)
            return steps[-1].effort

        with pytest.raises(StateError, match="pole/position"):
            controller.step([np.nan, 0.0])
        assert run_loop(config, law, 18).time_to_settle(0.05) < 15
        assert steps[0].source is Source.PLAN
        assert Source.PLAN not in {step.source for step in steps[2:]}
        with pytest.raises(PlanningError):
            for index in range(100):
                controller.step([2.0 + 1e-3 * index, 0.0])

        os.kill(worker, signal.SIGCONT)
        assert controller.step([0.01, 0.0]).source is Source.PLAN
        controller.set_goal([0.1, 0.0])
        end, state = time.monotonic() + 240, np.array([0.01, 0.0])
        while abs(state[0] - 0.1) > 0.01:
            assert time.monotonic() < end
            push = 0.3 * controller.step(state).effort[0]
            state += 0.05 * np.array([state[1], np.sin(state[0]) + push])
    assert children() == before


def test_first_step_that_finds_no_plan_says_why():
    config = load_config("si_pendulum", {**PATIENT, "plant.parameters.damping": 0.05})
    with Controller(config, real_time=True) as controller, pytest.raises(PlanningError) as error:
        controller.step([np.pi, 0])
    assert "No plan" in str(error.value)

"""The solver's process, killed and stopped for real. Its deadlines run on the test's clock."""

import os
import signal
import socket
import time
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.examples import Example
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import PlanningError
from qto_rhc_ros.realtime.channel import Channel
from qto_rhc_ros.realtime.worker_process import WorkerProcess

CONFIG = Example.PENDULUM.config({}, defaults=True)


def wait_for(condition):
    end = time.monotonic() + 240
    while not (result := condition()):
        assert time.monotonic() < end
        time.sleep(0.01)
    return result


def exists(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.fixture(scope="module")
def request_near_goal():
    law = ControlLaw(CONFIG)
    law.observe(np.array([0.1, 0.0]), 0.0)
    return law.request(0.0)


def test_dead_and_hung_processes_are_replaced(request_near_goal):
    clock = [0.0]
    solver = WorkerProcess(CONFIG, lambda: clock[0])

    def solve():
        wait_for(lambda: solver.poll() is None and solver.idle)
        solver.submit(request_near_goal)
        return wait_for(solver.poll)

    try:
        wait_for(lambda: solver.wait_until_ready(0.1))
        assert solve().answer is not None
        pids = [solver.pid]

        os.kill(solver.pid, signal.SIGKILL)
        assert "died" in str(wait_for(solver.poll).failure)
        assert solver.poll() is None
        assert solver.restarts == 0, "a process that keeps dying must not be restarted in a spin"
        clock[0] += 2
        assert solve().answer is not None
        pids.append(solver.pid)

        os.kill(solver.pid, signal.SIGSTOP)
        solver.submit(request_near_goal)
        clock[0] += CONFIG.safety.solver_timeout - 0.1
        assert solver.poll() is None
        assert solver.working()
        clock[0] += 0.2
        assert "killed after 10 s" in str(solver.poll().failure)
        assert solve().answer is not None
        pids.append(solver.pid)
    finally:
        solver.close()
    assert len(set(pids)) == 3
    assert not any(map(exists, pids))


def test_process_that_cannot_load_says_why():
    broken = replace(CONFIG, plant=replace(CONFIG.plant, model="/nowhere/model.py:dynamics"))
    solver = WorkerProcess(broken, time.monotonic)
    try:
        with pytest.raises(PlanningError, match=r"model\.py"):
            wait_for(lambda: solver.wait_until_ready(0.1))
    finally:
        solver.close()


def test_channel_never_blocks_on_a_full_pipe_or_half_a_message():
    ours, theirs = map(Channel, socket.socketpair())
    long = bytes(5_000_000)
    ours.send(long)
    ours.send("after")
    assert theirs.receive() is None
    received = []
    while len(received) < 2:
        assert ours.receive() is None
        received += filter(None, [theirs.receive()])
    assert received == [long, "after"]
    ours.close()
    theirs.send("to nobody")
    with pytest.raises(EOFError):
        theirs.receive()
    theirs.close()

"""The closed loop without ROS: the node's supervisor, a simulated clock, and no waits."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.errors import PlanningError, StateError
from qto_rhc_ros.realtime.status import Status
from qto_rhc_ros.realtime.supervisor import Supervisor
from qto_rhc_ros.realtime.worker import InlineWorker
from qto_rhc_ros.records.record import Row, RunRecord
from qto_rhc_ros.records.rows import row_of
from qto_rhc_ros.simulation.ending import Ending
from qto_rhc_ros.simulation.machine import SimulatedMachine

_LOG = logging.getLogger("qto_rhc_ros")
_SEARCHES = 2
_HELD_SAMPLES = 1000


def simulate(
    config: Config,
    duration: float | None = None,
    on_row: Callable[[Row], None] | None = None,
    progress: Callable[[str], None] | None = None,
) -> RunRecord:
    """Run the controller against the simulated plant, and record the true states.

    Time 0 is the first command. Until then the plant is held, unless ``simulator.held`` is false.
    Each solve takes ``simulator.solve_time``, so by default none is late.

    Args:
        config: The controller's parameters, and the plant's under ``simulator``.
        duration: Simulated seconds. By default the run ends once its outcome is plain.
        on_row: Called with each row as it is made.
        progress: Told of the slow work before the first command.

    Raises:
        QtoRhcError: The parameters are unfit, or control could not begin.
    """
    machine = SimulatedMachine(config)
    ending = Ending(config, machine.plant, duration)
    delta = config.sample_time
    # Only the newest state is used, so those between two ticks matter only if it can be lost.
    messages = max(1, round(config.simulator.rate * delta)) if config.simulator.dropout else 1
    rows = []
    law = ControlLaw(config, progress)
    worker = InlineWorker(law.planner, config.simulator.solve_time)
    supervisor = Supervisor(law, worker, machine.command, _LOG.info)
    supervisor.activate()
    if progress is not None:
        progress("Searching for the first plan")
    start, status = _first_command(supervisor, machine, config)
    moved = machine.time
    for step in itertools.count():
        rows.append(row_of(step * delta, machine.state, status))
        if on_row is not None:
            on_row(rows[-1])
        if ending.reached(rows[-1]):
            break
        for message in range(1, messages + 1):
            time = (step + message / messages) * delta
            machine.advance(moved + time)
            _measure(supervisor, machine, start + time)
        status = supervisor.tick(start + time)
        _check_search(supervisor)
    return RunRecord.from_rows(config, rows)


def _first_command(
    supervisor: Supervisor, machine: SimulatedMachine, config: Config
) -> tuple[float, Status]:
    """Tick until the first command, and return the supervisor's time and status then."""
    delta = config.sample_time
    samples = _HELD_SAMPLES + round(_SEARCHES * config.simulator.solve_time / delta)
    for sample in range(samples):
        if not config.simulator.held:
            machine.advance(sample * delta)
        _measure(supervisor, machine, sample * delta)
        status = supervisor.tick(sample * delta)
        if status.effort is not None:
            return sample * delta, status
        _check_search(supervisor)
    raise StateError(f"control did not begin in {samples} samples: {status.reason}")


def _check_search(supervisor: Supervisor) -> None:
    if supervisor.step is None and supervisor.counts.failed_solves >= _SEARCHES:
        raise PlanningError(f"no first plan: {supervisor.solves.failure}")


def _measure(supervisor: Supervisor, machine: SimulatedMachine, now: float) -> None:
    state = machine.measure()
    if state is not None:
        supervisor.states.receive_state(state, now)

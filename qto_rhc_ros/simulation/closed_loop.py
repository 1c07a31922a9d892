"""The closed loop without ROS: the node's supervisor, a solver that is never late, and no waits."""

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

    The plant is held until the first command, which is time 0.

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
    solver = InlineWorker(law.planner)
    supervisor = Supervisor(law, solver, machine.command, _LOG.info)
    supervisor.activate()
    if progress is not None:
        progress("Searching for the first plan")
    start, status = _first_command(supervisor, machine, delta)
    for step in itertools.count():
        rows.append(row_of(step * delta, machine.state, status))
        if on_row is not None:
            on_row(rows[-1])
        if ending.reached(rows[-1]):
            break
        for message in range(1, messages + 1):
            time = (step + message / messages) * delta
            machine.advance(time)
            _measure(supervisor, machine, start + time)
        status = supervisor.tick(start + time)
    return RunRecord.from_rows(config, rows)


def _first_command(
    supervisor: Supervisor, machine: SimulatedMachine, delta: float
) -> tuple[float, Status]:
    """Tick with the plant held. Return the supervisor's time and status at its first command."""
    for sample in range(_HELD_SAMPLES):
        _measure(supervisor, machine, sample * delta)
        status = supervisor.tick(sample * delta)
        if status.effort is not None:
            return sample * delta, status
        if supervisor.counts.failed_solves >= _SEARCHES:
            raise PlanningError(f"no first plan: {supervisor.solver_failure}")
    raise StateError(f"control did not begin in {_HELD_SAMPLES} samples: {status.reason}")


def _measure(supervisor: Supervisor, machine: SimulatedMachine, now: float) -> None:
    state = machine.measure()
    if state is not None:
        supervisor.states.receive_state(state, now)

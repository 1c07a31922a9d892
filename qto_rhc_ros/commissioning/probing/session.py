"""A probe of the simulated machine, and what any probe's record says."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from qto_rhc_ros.commissioning.fitting.suspects import ranked
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.commissioning.probing.probe import Probe
from qto_rhc_ros.errors import StateError
from qto_rhc_ros.records.record import Row, RunRecord
from qto_rhc_ros.records.recording import Recording
from qto_rhc_ros.simulation.machine import SimulatedMachine

MODE = "probing"
_MOST_LOST = 1000  # messages in a row
_LEAST_ROWS = 5


def probe_row(
    time: float, state: np.ndarray, effort: np.ndarray, probe: Probe, age: float = 0
) -> Row:
    """The record's row for one command of `probe`."""
    nan, mode = math.nan, "fault" if probe.fault else MODE
    return Row(time, np.array(state), effort, nan, nan, nan, nan, mode, nan, age)


def probe_simulator(probe: Probe, on_row: Callable[[Row], None]) -> None:
    """Run `probe` to its end on the simulated machine. Rows hold what the sensors gave."""
    machine, delta = SimulatedMachine(probe.config), probe.config.sample_time
    state, lost, steps = None, 0, 0
    while probe.progress < 1:
        measured = machine.measure()
        state, lost = (state, lost + 1) if measured is None else (measured, 0)
        if lost > _MOST_LOST:
            raise StateError(f"{_MOST_LOST} states in a row were lost; see simulator.dropout")
        if state is not None:
            machine.command(effort := probe.step(state))
            on_row(probe_row(steps * delta, state, effort, probe, lost * delta))
            steps += 1
            machine.advance(steps * delta)


def recording_of(record: RunRecord) -> Recording:
    """Return the record as a fit takes it, with each state once."""
    time = record.time - record.state_age
    new = np.diff(time, prepend=-np.inf) > 1e-9
    sent = np.r_[record.time[0] - 1, record.time]  # no effort acts before the first command
    effort = np.vstack([0 * record.effort[0], record.effort])
    return Recording("the probe", time[new], record.state[new], sent, effort, {})


def likely_cause(probe: Probe, record: RunRecord) -> str:
    """Return the wrong sign or order that explains the record of a probe; empty if none does."""
    recording, config = recording_of(record), probe.config
    if len(recording.time) < _LEAST_ROWS:
        return ""
    groups = ranked(Unknowns.of(config), config.adaptation.box, recording, wiring_only=True)
    return " or ".join(suspect.cause for suspect in groups[0][:3]) if groups else ""

"""Turns a rosbag2 recording of the controller's topics into a run record."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import PARAMETERS
from qto_rhc_ros.errors import ConfigError, RecordError
from qto_rhc_ros.estimation.belief import Belief
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.records.bag_contents import BagContents, read_contents
from qto_rhc_ros.records.beliefs import Beliefs
from qto_rhc_ros.records.record import RunRecord, run_parameters

_STATUS_NUMBERS = ("horizon", "value", "epsilon", "rho", "step_ms")
_Statuses = list[tuple[float, dict[str, str]]]


def read_bag(
    path: str | os.PathLike[str], given: Mapping[str, Any] | None = None, topics: Sequence[str] = ()
) -> RunRecord:
    """Read a bag (sqlite3 or MCAP) as one row a command, with states interpolated to its time.

    The parameters are the flat ones in `given`, or else those in the bag's /parameter_events.
    A diagnostic status fills the row before it, and gives its mode to those that follow.
    `topics` says which to take where several could be ours. Raises RecordError.
    """
    try:
        contents = read_contents(Path(path), topics)
        return _record(contents, _parameters(contents, given))
    except RecordError as error:
        raise RecordError(f"{path}: {error}") from error


def _parameters(contents: BagContents, given: Mapping[str, Any] | None) -> Mapping[str, Any]:
    # A recorder that joins late misses some events, so a file that the user gives comes first.
    if given is not None:
        return given
    sections = {parameter.name.partition(".")[0] for parameter in PARAMETERS}
    heard = contents.parameters.get(contents.controller(list(contents.parameters)) or "", {})
    ours = {k: v for k, v in heard.items() if k.partition(".")[0] in sections}
    advice = "give the run's parameter file with --config"
    if not ours:
        raise RecordError(f"the bag does not hold the controller's parameters; {advice}")
    try:
        return run_parameters(config_from_parameters(ours, Path.cwd()), trusted=False)
    except ConfigError as error:
        raise RecordError(f"the bag's parameters are not enough; {advice}. {error}") from error


def _record(contents: BagContents, parameters: Mapping[str, Any]) -> RunRecord:
    states, inputs = tuple(parameters["plant.states"]), tuple(parameters["plant.inputs"])
    commands = contents.efforts(inputs)
    if not len(commands):
        raise RecordError("the bag holds no command")
    time = commands[:, 0]
    node = contents.controller([node for _, node, _ in contents.statuses])
    statuses = [(moment, values) for moment, name, values in contents.statuses if name == node]
    beliefs: list[Belief | None] = [None] * len(time)
    numbers = np.full((len(time), len(_STATUS_NUMBERS)), np.nan)
    for moment, values in statuses:
        row = np.searchsorted(time, moment, side="right") - 1
        if row >= 0:
            numbers[row] = [_status_number(values.get(key, "")) for key in _STATUS_NUMBERS]
            beliefs[row] = _belief(values)
    horizon, value, epsilon, rho, step_ms = numbers.T
    return RunRecord(
        parameters=parameters,
        states=states,
        inputs=inputs,
        time=time - time[0],
        state=np.column_stack([_state(contents, name, parameters, time) for name in states]),
        effort=commands[:, 1:],
        horizon=horizon,
        value=value,
        epsilon=epsilon,
        rho=rho,
        mode=_modes(statuses, time),
        step_ms=step_ms,
        state_age=np.zeros(len(time)),
        belief=Beliefs.collect(beliefs),
    )


def _belief(values: Mapping[str, str]) -> Belief | None:
    numbers = {key: _status_number(text) for key, text in values.items()}
    if math.isnan(trust := numbers.get("trust", math.nan)):
        return None
    learnt, found = (
        {key.removeprefix(group): value for key, value in numbers.items() if key.startswith(group)}
        for group in ("learnt/", "found/")
    )
    outliers = int(values["outliers"]) if values.get("outliers", "").isdecimal() else 0
    return Belief(trust, values.get("warning", ""), learnt, found, outliers)


def _modes(statuses: _Statuses, time: np.ndarray) -> np.ndarray:
    """Return each row's mode. A status follows the command that it describes."""
    statuses = [status for status in statuses if status[0] >= time[0]]
    first_rows = np.searchsorted(time, [moment for moment, _ in statuses], side="right") - 1
    modes = np.array(["", *(values["mode"] for _, values in statuses)], dtype=str)
    return modes[np.searchsorted(first_rows, np.arange(len(time)), side="right")]


def _state(
    contents: BagContents, name: str, parameters: Mapping[str, Any], time: np.ndarray
) -> np.ndarray:
    """Return one state at `time`, or NaN far from any sample. Positions give a missing velocity."""
    if name in parameters.get("plant.unmeasured", ()):
        return np.full(len(time), np.nan)
    source = name
    if name not in contents.samples and interface_of(name) == "velocity":
        source = f"{joint_of(name)}/position"
    samples = contents.signal(source)
    moments, unique = np.unique(samples[:, 0], return_index=True)
    if len(moments) < 2:
        found = ", ".join(sorted(contents.samples)) or "nothing"
        raise RecordError(f"the bag has too few samples of {name}; its joint states hold {found}")
    is_angle = source in parameters.get("plant.angles", ())
    values = np.unwrap(samples[unique, 1]) if is_angle else samples[unique, 1]
    reach = parameters["safety.state_timeout"]
    heard = np.searchsorted(moments, time - reach) < np.searchsorted(moments, time + reach)
    if source == name:
        return np.where(heard, np.interp(time, moments, values), np.nan)
    # A difference over one command period averages out encoder steps and arrival jitter.
    half = max(np.median(np.diff(time)) if len(time) > 1 else 0, np.median(np.diff(moments))) / 2
    late = np.clip(time + half, moments[1], moments[-1])
    early = np.clip(time - half, moments[0], moments[-2])
    change = np.interp(late, moments, values) - np.interp(early, moments, values)
    return np.where(heard, change / (late - early), np.nan)


def _status_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan

"""Runs one configuration over a grid of parameter values, each case in a process of its own."""

from __future__ import annotations

import itertools
import math
import multiprocessing
import os
import re
import signal
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from qto_rhc_ros.config.loading import load_config, parse_override
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.writing import to_parameters
from qto_rhc_ros.errors import ConfigError, QtoRhcError
from qto_rhc_ros.records.summary import Summary, summarise
from qto_rhc_ros.simulation import closed_loop

MAX_CASES = 10_000
_STALL_SECONDS = 900  # without a step; leaves room for compiling a large model
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


@dataclass(frozen=True)
class Variation:
    """A parameter and the values it takes."""

    name: str
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Case:
    """One run: its value of each variation, and its summary or else why there is none.

    `roughness` is ∫|du/dt|² dt over the commands, which `cost.change_price` puts a price on.
    """

    values: tuple[Any, ...]
    summary: Summary | None
    failure: str = ""
    roughness: float = math.nan


def parse_variation(text: str) -> Variation:
    """Read ``NAME=A,B,C`` or ``NAME=FIRST:LAST:COUNT``. Raises ConfigError."""
    name, _, spec = (part.strip() for part in text.partition("="))
    usage = f"--vary {text}: write NAME=A,B,C or NAME=FIRST:LAST:COUNT"
    items = _COMMA_OUTSIDE_BRACKETS.split(spec)
    if not name or not all(item.strip() for item in items):
        raise ConfigError(usage)
    if ":" not in spec or ".py:" in spec:
        return Variation(name, tuple(parse_override(f"{name}={item}")[1] for item in items))
    try:
        first, last, count = map(float, spec.split(":"))
    except ValueError:
        raise ConfigError(usage) from None
    if not (math.isfinite(last - first) and count.is_integer() and 2 <= count <= MAX_CASES):
        raise ConfigError(f"{usage}, with finite ends and a whole COUNT from 2 to {MAX_CASES}")
    # Exact arithmetic, so that -0.1:0.2:4 holds 0 and 0.1, and not their neighbours.
    start, step = (
        Fraction(str(first)),
        (Fraction(str(last)) - Fraction(str(first))) / int(count - 1),
    )
    values = [start + index * step for index in range(int(count))]
    number = int if all(value.denominator == 1 for value in values) else float
    return Variation(name, tuple(number(value) for value in values))


def run_sweep(
    source: str,
    overrides: Mapping[str, Any],
    variations: Sequence[Variation],
    duration: float | None,
    tolerance: float,
    progress: Callable[[int, int], None],
) -> list[Case]:
    """Simulate every combination of values on all cores; the last variation changes fastest.

    `source` and `overrides` are as for `load_config`. A lone number sets every entry of a vector.
    `progress` is told how many cases are done, of how many. A case that is refused, raises, hangs
    or dies is a Case with a failure. Raises ConfigError if no case has valid parameters.
    """
    names = [variation.name for variation in variations]
    if len(set(names)) != len(names):
        raise ConfigError(f"{names[0]} is varied twice")
    count = math.prod(len(variation.values) for variation in variations)
    if count > MAX_CASES:
        raise ConfigError(f"the sweep has {count} cases, and the limit is {MAX_CASES}")
    base = to_parameters(load_config(source, overrides))
    grid = list(itertools.product(*(variation.values for variation in variations)))
    outcomes: dict[int, Case] = {}
    configs = {}
    for index, values in enumerate(grid):
        changes = {name: _fill(base, name, v) for name, v in zip(names, values, strict=True)}
        try:
            configs[index] = load_config(source, {**overrides, **changes})
        except ConfigError as error:
            outcomes[index] = _failed(str(error))
    if not configs:
        raise ConfigError(outcomes[0].failure)

    def note(index: int, outcome: Case) -> None:
        outcomes[index] = outcome
        progress(len(outcomes), count)

    progress(len(outcomes), count)
    _run_all(configs, duration, tolerance, note)
    return [replace(outcomes[index], values=values) for index, values in enumerate(grid)]


def _failed(why: str) -> Case:
    return Case((), None, why)


def _fill(base: Mapping[str, Any], name: str, value: Any) -> Any:
    """Spread a lone number over a vector, or over the diagonal of a weight matrix."""
    if isinstance(value, list) or not isinstance(base.get(name), list):
        return value
    weighted = {"cost.state_weights": "plant.states", "cost.effort_weights": "plant.inputs"}
    return [value] * len(base[weighted.get(name, name)])


def _run_all(
    configs: Mapping[int, Config],
    duration: float | None,
    tolerance: float,
    note: Callable[[int, Case], None],
) -> None:
    # A pool would lose every case to one solver that crashes or never returns.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    waiting = deque(configs.items())
    running: dict[Any, tuple[int, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < (cores or 1):
                index, config = waiting.popleft()
                receiver, sender = context.Pipe(duplex=False)
                task = (config, duration, tolerance, sender)
                process = context.Process(target=_run_case, args=task)
                process.start()
                running[receiver] = index, process
                sender.close()
            for ready in wait(list(running)):
                index, process = running[ready]
                note(index, _outcome(ready, process))
                del running[ready]
    finally:
        for _, process in running.values():
            process.kill()
            process.join()


def _outcome(receiver: Any, process: Any) -> Case:
    with receiver:
        try:
            outcome = receiver.recv()
        except EOFError:
            outcome = None
    process.join()
    if outcome is not None:
        return outcome
    if process.exitcode == -signal.SIGALRM:
        return _failed(f"it made no step for {_STALL_SECONDS} s")
    return _failed(f"its process died with status {process.exitcode}")


def _run_case(config: Config, duration: float | None, tolerance: float, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def still_alive(_: object = None) -> None:
        signal.alarm(_STALL_SECONDS)  # ends the process even while it is inside a solver

    still_alive()
    try:
        record = closed_loop.simulate(config, duration, still_alive)
        roughness = float(np.nansum(np.diff(record.effort, axis=0) ** 2)) / config.sample_time
        sender.send(Case((), summarise(record, tolerance), roughness=roughness))
    except QtoRhcError as error:
        sender.send(_failed(str(error)))
    except Exception as error:
        sender.send(_failed(f"{type(error).__name__}: {error}"))

"""Machines with undeclared flaws, against the saturated LQ law; and machines wired wrongly.

A machine has settled once each position stays within 0.01 of its goal. Where a sensor's zero is
off, anywhere between the goal and where the LQ law must come to rest counts as the goal, and
backlash adds half of its play.
"""

from __future__ import annotations

import argparse
import functools
import hashlib
import math
import os
import pickle
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import casadi
import numpy as np

from benchmarks.cores import on_all_cores
from benchmarks.loops import Run, run_loop
from benchmarks.ours import run_ours
from benchmarks.peers.classic import SaturatedLq
from benchmarks.quality.flawed_machines import (
    FLAWS,
    Kind,
    Machine,
    flawed_machine,
    miswired_machine,
)
from benchmarks.release import ReleasedController
from benchmarks.tables import figure, print_hardware, print_table, verdict
from qto_rhc_ros import simulation
from qto_rhc_ros.config.schema import Config

Result = TypeVar("Result")
_TOLERANCE = 0.01
_LQ_DURATION = 6.0
_CALM = 2.0  # Seconds for which a machine must stay settled. The effort at rest is from half of it.
_BUDGET = 30.0  # Seconds of processor time. A run that settles needs about one.
_RUNAWAY = 0.25  # Radians or metres.


@dataclass(frozen=True)
class Outcome:
    """The time to settle, each effort's standard deviation at rest over its limit, any fault."""

    time: float
    unrest: tuple[float, ...]
    failure: str


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300, help="machines to draw")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="just these")
    parser.add_argument("--kind", choices=[kind.value for kind in Kind], help="only this kind")
    parser.add_argument("--flaw", choices=FLAWS, help="only machines that have this flaw")
    parser.add_argument("--wiring", action="store_true", help="wiring faults instead")
    parser.add_argument("--release", metavar="FOLDER", help="run the controller of this checkout")
    parser.add_argument("--one-core", action="store_true", help="also prints misses as they come")
    given = parser.parse_args()
    seeds = given.seeds or range(given.first, given.first + given.cases)
    seeds = [seed for seed in seeds if given.kind in (None, Kind.of(seed).value)]
    if given.flaw:
        seeds = [seed for seed in seeds if given.flaw in flawed_machine(seed).flaws]

    def each(run: Callable[[int, str | None], Result]) -> Iterable[Result]:
        case = functools.partial(run, release=given.release)  # type: ignore[call-arg]
        return map(case, seeds) if given.one_core else on_all_cores("machines", case, seeds)

    print_hardware()
    if given.wiring:
        _print_wiring(each(wiring_outcome))
    else:
        _print_flaws(each(compare))


def compare(seed: int, release: str | None = None) -> tuple[Machine, Outcome, Outcome | None]:
    """A seeded machine, LQ's outcome, and ours if LQ settles it."""
    machine = flawed_machine(seed)
    plain = _lq_outcome(machine)
    if math.isinf(plain.time):
        return machine, plain, None
    return machine, plain, judge(machine.config, _run(machine, _allowed(plain) + _CALM, release))


def judge(config: Config, run: Run) -> Outcome:
    """The outcome of a run whose states are positions and then velocities."""
    if run.failure:
        return Outcome(math.inf, (), run.failure)
    joints = len(config.goal) // 2
    errors, rest = run.errors[:, :joints], _lq_rest(config)[:joints]
    away = np.abs(errors - np.clip(errors, np.minimum(rest, 0), np.maximum(rest, 0))).max(axis=1)
    outside = run.times[~(away <= _TOLERANCE + config.simulator.backlash.max() / 2)]
    time = outside[-1] + config.sample_time if len(outside) else 0.0
    unrest = run.efforts[run.times > run.times[-1] - _CALM / 2].std(axis=0)
    settled = time <= run.times[-1] - _CALM / 2
    return Outcome(time if settled else math.inf, tuple(unrest / config.plant.effort_max), "")


def wiring_outcome(seed: int, release: str | None = None) -> tuple[Machine, float, str]:
    """A miswired machine, the farthest that a joint has run when the run ends, and the fault."""
    machine = miswired_machine(seed)
    run = _run(machine, 1.5, release)
    positions = np.unwrap(run.errors[:, : run.errors.shape[1] // 2], axis=0)
    return machine, float(np.abs(positions - positions[:1]).max(initial=0.0)), run.failure


def _run(machine: Machine, duration: float, release: str | None) -> Run:
    if release is None:
        return run_ours(machine.config, duration, _BUDGET)[0]
    with ReleasedController(release, machine.parameters) as law:
        return run_loop(machine.config, law, duration)


def _allowed(plain: Outcome) -> float:
    return 1.5 * plain.time + 0.3


def _lq_rest(config: Config) -> np.ndarray:
    """The error at which the linear loop rests under the sensors' offsets."""
    if not config.simulator.offset.any():
        return config.simulator.offset
    lq = SaturatedLq(config)
    x, u = lq.plant.dynamics.sx_in()
    slopes = casadi.Function(
        "slopes", [x, u], [casadi.jacobian(lq.plant.dynamics(x, u), v) for v in (x, u)]
    )
    a, b = (slope.full() for slope in slopes(config.goal, lq.holding_effort))
    return np.linalg.solve(a + b @ lq.gain, -b @ lq.gain @ config.simulator.offset)


def _lq_outcome(machine: Machine) -> Outcome:
    """It is kept on disk for as long as the machine, the simulator and this file stay the same."""
    sources = [Path(__file__), *sorted(Path(simulation.__file__).parent.glob("*.py"))]
    key = hashlib.sha256(repr(machine.parameters).encode())
    key.update(b"".join(source.read_bytes() for source in sources))
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
    kept = cache / "qto_rhc_benchmarks" / key.hexdigest()
    if not kept.exists():
        config = machine.config
        outcome = judge(config, run_loop(config, SaturatedLq(config), _LQ_DURATION))
        kept.parent.mkdir(parents=True, exist_ok=True)
        fresh = kept.with_suffix(f".{os.getpid()}")
        fresh.write_bytes(pickle.dumps((outcome.time, outcome.unrest, outcome.failure)))
        fresh.replace(kept)
    time, unrest, failure = pickle.loads(kept.read_bytes())
    return Outcome(time if time <= _LQ_DURATION - _CALM else math.inf, unrest, failure)


def _is_calm(plain: Outcome, ours: Outcome) -> bool:
    return not ours.failure and bool(np.all(ours.unrest <= 2 * np.array(plain.unrest) + 0.05))


def _print_flaws(results: Iterable[tuple[Machine, Outcome, Outcome | None]]) -> None:
    drawn, pairs = [], []
    for machine, plain, ours in results:
        drawn.append(Kind.of(machine.seed))
        if ours is None:
            continue
        pairs.append((drawn[-1], plain, ours))
        if ours.time > _allowed(plain) or not _is_calm(plain, ours):
            unrest = [figure(max(o.unrest, default=math.nan), 3) for o in (ours, plain)]
            print(
                f"MISS {machine}. Time {figure(ours.time)} (LQ {figure(plain.time)}), effort at "
                f"rest {unrest[0]} (LQ {unrest[1]}). {ours.failure}",
                flush=True,
            )
    rows = []
    for name, kinds in [*((kind.value, [kind]) for kind in Kind), ("all", list(Kind))]:
        if chosen := [(plain, ours) for kind, plain, ours in pairs if kind in kinds]:
            rows.append([name, sum(kind in kinds for kind in drawn), *_figures(chosen)])
    header = ["machines", "drawn", "LQ settles", "we settle", "in time", "calm", "faults"]
    print_table(
        "Undeclared flaws. In time: 1.5 times LQ's + 0.3 s. Calm: twice LQ's effort at rest + 5 %",
        [*header, "median (s)", "LQ's (s)", ""],
        rows,
    )


def _figures(pairs: Sequence[tuple[Outcome, Outcome]]) -> list[object]:
    settled = sum(math.isfinite(ours.time) for _, ours in pairs)
    in_time = sum(ours.time <= _allowed(plain) for plain, ours in pairs)
    calm = sum(_is_calm(*pair) for pair in pairs)
    faults = sum(bool(ours.failure) for _, ours in pairs)
    plain, ours = np.median([[outcome.time for outcome in pair] for pair in pairs], axis=0)
    met = min(in_time, calm) >= 0.99 * len(pairs) and ours < plain and not faults
    return [len(pairs), settled, in_time, calm, faults, figure(ours), figure(plain), verdict(met)]


def _print_wiring(results: Iterable[tuple[Machine, float, str]]) -> None:
    runs: dict[str, list[tuple[float, bool]]] = {}
    for machine, travel, failure in results:
        fault, _, joint = machine.flaws.partition(";")[0].split()
        named = fault in failure and joint in failure
        kind = fault + ("" if machine.flaws.endswith("no flaw") else ", with flaws")
        runs.setdefault(kind, []).append((travel if failure else math.inf, named))
        if not (named and travel < _RUNAWAY):
            print(f"MISS {machine}. It ran {travel:.3f}. {failure or 'No fault.'}", flush=True)
    rows = []
    for fault, outcomes in sorted(runs.items()):
        travels, named_rightly = np.array(outcomes).T
        stopped = int(np.sum(travels < _RUNAWAY))
        spread = figure(np.median(travels), 3), figure(travels.max(), 3)
        met = verdict(stopped == len(travels))
        rows.append([fault, len(travels), stopped, int(named_rightly.sum()), *spread, met])
    header = ["reversed or swapped", "machines", f"stopped within {_RUNAWAY}", "named rightly"]
    print_table("Wiring faults", [*header, "median run", "longest", ""], rows)


if __name__ == "__main__":
    main()

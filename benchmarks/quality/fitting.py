"""Does probing and fitting a rough model give the time that the true model gives?

    python -m benchmarks.quality.fitting machines [--count 50] [--first 0] [--unfitted]
    python -m benchmarks.quality.fitting hour [--minutes 60]
    python -m benchmarks.quality.fitting recordings FOLDER

FOLDER holds the recordings that docs/fit.md names.
"""

from __future__ import annotations

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from qto_rhc_ros.commissioning.fitting.fit import fit
from qto_rhc_ros.commissioning.fitting.unknowns import Unknowns
from qto_rhc_ros.commissioning.probing.probe import Probe
from qto_rhc_ros.commissioning.probing.session import probe_simulator, recording_of
from qto_rhc_ros.config.loading import load_config
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.errors import QtoRhcError
from qto_rhc_ros.plants.loading import load_plant
from qto_rhc_ros.plants.urdf.parameters import file_values
from qto_rhc_ros.plants.urdf.robot import load_robot
from qto_rhc_ros.records.record import Row, RunRecord, write_record
from qto_rhc_ros.records.recording import Recording, read_recording
from qto_rhc_ros.records.summary import summarise
from qto_rhc_ros.simulation.closed_loop import simulate

KINDS = ("si_pendulum", "cart_pole", "two_link_arm")
_WITHIN = 1.05
# Two links, with the inertia of each about its own joint and 0 hanging, and what its makers state.
_DOUBLE = """import casadi as ca

def double(x, u, *, m1, m2, l1, r1, r2, i1, i2, damping1, damping2, gravity=9.81):
    q1, q2, v1, v2 = ca.vertsplit(x)
    c, s = m2 * l1 * r2 * ca.cos(q2), m2 * l1 * r2 * ca.sin(q2)
    mass = ca.blockcat([[i1 + i2 + m2 * l1**2 + 2 * c, i2 + c], [i2 + c, i2]])
    g2 = gravity * m2 * r2 * ca.sin(q1 + q2)
    g1 = gravity * (m1 * r1 + m2 * l1) * ca.sin(q1) + g2
    loads = ca.vertcat(g1 + damping1 * v1 - s * v2 * (2 * v1 + v2), g2 + damping2 * v2 + s * v1**2)
    return ca.vertcat(v1, v2, ca.solve(mass, u - loads))
"""
_PUBLISHED = {
    "m1": 0.5594, "m2": 0.6043, "l1": 0.3, "r1": 0.3, "r2": 0.1838,
    "i1": 0.05347, "i2": 0.02392, "damping1": 0.001, "damping2": 0.001,
}  # fmt: skip


def draw_machine(seed: int) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """Return a shipped name, the simulator's parameters, and those that tell the whole truth."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    config = load_config(kind)
    plant, delta = load_plant(config.plant), config.sample_time
    values = {name: value for name, value in plant.parameters.items() if name != "gravity"}
    factors = dict(zip(values, random.uniform(0.7, 1.3, len(values)), strict=True))
    if kind == "two_link_arm":
        values = file_values(load_robot(config.plant).joints)
        # One factor for all of a link's moments keeps it a possible body.
        groups = {name: name[:-2] if name[-4:-2] == "_i" else name for name in values}
        drawn = {group: random.uniform(0.7, 1.3) for group in dict.fromkeys(groups.values())}
        factors = {name: drawn[group] for name, group in groups.items()}
    true = {name: value * factors[name] for name, value in values.items()}
    friction = (random.uniform(0, 0.08, len(plant.inputs)) * plant.effort_max).tolist()
    lag, delay = random.uniform(0, 0.02), random.uniform(0, 2 * delta)
    machine = {
        "simulator.parameters": true,
        "simulator.friction": friction,
        "simulator.lag": lag,
        "simulator.delay": delay,
        "simulator.noise": [0.001 if "position" in name else 0.01 for name in plant.states],
        "simulator.seed": seed,
        "simulator.engine": "mujoco" if kind == "two_link_arm" else "model",
    }
    told = {"plant.parameters": true, "drive.friction": friction, "drive.lag": lag, "delay": delay}
    return kind, machine, told


def probed(config: Config) -> RunRecord:
    """Return the record of a probe of the simulated machine, or raise QtoRhcError."""
    probe, rows = Probe(config), list[Row]()
    probe_simulator(probe, rows.append)
    if probe.fault:
        raise QtoRhcError(f"the probe stopped: {probe.fault}")
    return RunRecord.from_rows(config, rows)


def fitted(config: Config) -> dict[str, Any]:
    """Probe and fit. Return the changed parameters, or raise QtoRhcError."""
    result = fit(Unknowns.of(config), config.adaptation.box, [recording_of(probed(config))])
    if result.is_poor:
        raise QtoRhcError(f"the fit is poor: {result.unexplained:.0%} unexplained")
    return result.unknowns.parameters(result.values)


def _time(kind: str, parameters: dict[str, Any]) -> float:
    try:
        summary = summarise(simulate(load_config(kind, parameters)))
    except QtoRhcError:
        return math.inf
    return summary.time_to_settle or math.inf if summary.settled else math.inf


def _machines(first: int, count: int, unfitted: bool) -> None:
    print("seed  machine        true model  rough file  fitted  ratio")
    ratios = []
    for seed in range(first, first + count):
        kind, machine, told = draw_machine(seed)
        best, note = _time(kind, machine | told), ""
        again = _time(kind, machine | told | {"simulator.seed": seed + 1000})
        rough = _time(kind, machine) if unfitted else math.nan
        try:
            ours = _time(kind, machine | fitted(load_config(kind, machine)))
        except QtoRhcError as error:
            ours, note = math.inf, str(error)
        ratios.append((again / best, rough / best, ours / best))
        times = f"{best:10.3f}  {rough:10.3f}  {ours:6.3f}  {ours / best:5.3f}"
        print(f"{seed:4}  {kind:13}  {times}  {note}", flush=True)
    chance, before, after = np.sum(np.array(ratios) <= _WITHIN, axis=0)
    print(f"Within {_WITHIN} of the true model's time: {after} of {count}.")
    print(f"The true model itself, with other noise: {chance}.")
    if unfitted:
        print(f"Without a fit: {before}.")


def _hour(minutes: float) -> None:
    """A probe at 500 Hz, repeated to that length, and fitted by the command in its own process."""
    kind, machine, _ = draw_machine(2)
    config = load_config(kind, machine | {"sample_time": 0.002})
    short = probed(config)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hour.csv")
        write_record(short, path)
        lines = path.read_text().splitlines(keepends=True)
        head, rows = lines[: -len(short.time)], lines[-len(short.time) :]
        with path.open("w") as file:
            file.writelines(head)
            for k in range(round(minutes * 60 * 500)):
                file.write(f"{k / 500!r},{rows[k % len(rows)].partition(',')[2]}")
        command = ["fit", kind, str(path), "--out", f"{folder}/fitted.yaml"]
        start = time.monotonic()
        subprocess.run([sys.executable, "-m", "qto_rhc_ros.cli", *command], check=True)
        seconds, size = time.monotonic() - start, path.stat().st_size / 1e6
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    memory = usage.ru_maxrss / 1e3
    print(f"processor time: {usage.ru_utime + usage.ru_stime:.0f} s")
    print(f"{minutes:g} minutes, {size:.0f} MB: fitted in {seconds:.0f} s and {memory:.0f} MB")


def _recordings(folder: Path) -> None:
    kinds = {"position": "pos", "velocity": "vel", "effort": "tau"}
    columns = {f"j{j}/{kind}": f"{short}{j}" for kind, short in kinds.items() for j in (1, 2)}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "double.py").write_text(_DOUBLE)
        names, limits = list(columns), {"effort_min": [-10, -10], "effort_max": [10, 10]}
        plant = {"model": f"{scratch}/double.py:double", "states": names[:4], "inputs": names[4:]}

        def double(values: dict[str, Any]) -> Config:
            return load_config("two_link_arm", {"plant": plant | limits, **values})

        published = double({"plant.parameters": _PUBLISHED, "drive.friction": [0.093, 0.078]})
        train, check = (
            read_recording(str(folder / f"double_{name}.csv"), published.plant, columns)
            for name in ("060143", "060329")
        )
        print(f"double pendulum, published: {_angle_error(published, check):.3f} rad")
        for seed in range(4):
            ways = np.random.default_rng(seed).choice([0.75, 1.25], len(_PUBLISHED))
            off = {
                f"plant.parameters.{k}": v * w
                for (k, v), w in zip(_PUBLISHED.items(), ways, strict=True)
            }
            start = time.monotonic()
            result = fit(Unknowns.of(double(off)), published.adaptation.box, [train])
            seconds = time.monotonic() - start
            error = _angle_error(double(off | result.unknowns.parameters(result.values)), check)
            print(f"  fitted from guess {seed}, 25 % off: {error:.3f} rad, in {seconds:.1f} s")
    guess = {"parameters": {"mass": 0.6, "length": 0.5}, "effort_min": -3, "effort_max": 3}
    config = load_config("si_pendulum", {"plant": guess})
    for name in ("simple_ddp.csv", "simple_sysid.csv"):
        run = read_recording(str(folder / name), config.plant, {"pole/position": "position+pi"})
        result = fit(Unknowns.of(config), config.adaptation.box, [run])
        values = dict(zip(result.unknowns.names, result.values, strict=True))
        weight = values["mass"] * values["gravity"] * values["length"]
        verdict = "poor" if result.is_poor else "good"
        print(f"{name}: m·g·l {weight:.2f}, {result.unexplained:.0%} unexplained, {verdict}")


def _angle_error(config: Config, run: Recording) -> float:
    """The rms error 0.2 s after every fifth measured state, by fine steps and not by the fit's."""
    dynamics, step = load_plant(config.plant).dynamics, 5e-4
    rows = np.flatnonzero(run.time < run.time[-1] - 0.2)[::5]

    def commands(time: np.ndarray) -> np.ndarray:
        sent = np.searchsorted(run.command_time, time - config.delay, side="right") - 1
        return run.effort[np.maximum(sent, 0)]

    state, effort = run.state[rows], commands(run.time[rows] - 0.1)
    keep = np.exp(-step / np.maximum(config.drive.lag, 1e-9))
    for k in range(-200, 400):  # the lag has 0.1 s to settle before the motion starts
        effort = keep * effort + (1 - keep) * commands(run.time[rows] + (k + 0.5) * step)
        if k >= 0:
            net = effort - np.sign(state[:, 2:]) * config.drive.friction
            middle = state + step / 2 * dynamics(state.T, net.T).full().T
            state = state + step * dynamics(middle.T, net.T).full().T
    measured = [np.interp(run.time[rows] + 0.2, run.time, run.state[:, j]) for j in (0, 1)]
    return float(np.sqrt(np.mean((state[:, :2].T - measured) ** 2)))


def main() -> None:
    """Run the part that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parts = parser.add_subparsers(dest="part", required=True)
    machines = parts.add_parser("machines")
    machines.add_argument("--count", type=int, default=50)
    machines.add_argument("--first", type=int, default=0, help="the first seed")
    machines.add_argument("--unfitted", action="store_true", help="also run the rough file")
    parts.add_parser("hour").add_argument("--minutes", type=float, default=60)
    parts.add_parser("recordings").add_argument("folder", type=Path)
    arguments = parser.parse_args()
    if arguments.part == "machines":
        _machines(arguments.first, arguments.count, arguments.unfitted)
    elif arguments.part == "hour":
        _hour(arguments.minutes)
    else:
        _recordings(arguments.folder)


if __name__ == "__main__":
    main()

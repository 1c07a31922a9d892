"""Minimum times, found offline and apart from our planner.

Each is the best found, so an upper bound. Run as a module, it prints them for the paper's plants.
"""

from __future__ import annotations

import itertools
import math
from functools import cache
from typing import TYPE_CHECKING

import casadi
import numpy as np

from benchmarks.quality.extremals import Arcs, nearby_extremals
from benchmarks.shooting import QUIET_IPOPT, Trajectory, runge_kutta
from benchmarks.tables import figure, print_hardware, print_table

if TYPE_CHECKING:
    from qto_rhc_ros.plants.plant import Plant

_TORQUE_PER_EFFORT = 0.3
_PIECES_PER_ARC = 6
_STRAIGHT_GUESSES = 5


def pendulum_minimum_time(
    angle: float, speed: float, gain: float = 1.0, load: float = 0.0
) -> float:
    """Return the least time in which the paper's pendulum comes to rest upright, at any turn.

    The effort that acts is gain * u + load with |u| <= 1. The switching times of the extremals
    that pass nearest to the start are polished, and the fastest is taken.
    """
    low, high = _TORQUE_PER_EFFORT * (load - gain), _TORQUE_PER_EFFORT * (load + gain)
    candidates = nearby_extremals(angle, speed, low, high, count=15)
    times = (_polish(np.array([angle, speed]), arcs, low, high) for arcs in candidates)
    # The minimum time jumps where the pendulum can just be caught, so a near extremal may fail.
    return min(itertools.islice(filter(math.isfinite, times), 4))


def fastest_move(
    plant: Plant,
    start: np.ndarray,
    goal: np.ndarray,
    horizon: float,
    *,
    guesses: int = 12,
    intervals: int = 60,
) -> Trajectory:
    """Return the fastest move found from `start` to `goal` within the plant's limits.

    IPOPT starts from `guesses` seeded guesses on an even grid, which last `horizon` seconds or so
    and end at several turns of each angle. The best is solved again with the length of every
    interval free, which puts the switches where they belong. State limits hold at grid points.

    Raises:
        RuntimeError: No guess converged.
    """
    problem = _MinimumTime(plant, intervals)
    random = np.random.default_rng(0)
    ends = itertools.cycle(_ends(plant, start, goal))
    moves = [
        problem.from_guess(_guess(plant, start, next(ends), horizon, intervals, random, i))
        for i in range(guesses)
    ]
    found = [move for move in moves if move is not None]
    if not found:
        raise RuntimeError(f"none of {guesses} guesses reached {goal} from {start}")
    best = min(found, key=lambda move: move.duration)
    polished = problem.solve(best, 0.4, 1.6, even=False)
    return polished if polished is not None and polished.duration < best.duration else best


def _polish(start: np.ndarray, arcs: Arcs, low: float, high: float) -> float:
    # An empty arc at either end lets the solve change the shape.
    lengths = np.array([0.0, *arcs.lengths, 0.0])
    torques = np.resize([low, high] if arcs.starts_high else [high, low], len(lengths))
    points = [np.array([arcs.end, 0.0])]
    for torque, length in zip(torques[::-1], lengths[::-1], strict=True):
        for _ in range(_PIECES_PER_ARC):
            earlier = _pendulum_piece()(points[0], torque, -length / _PIECES_PER_ARC)
            points.insert(0, earlier.full().ravel())
    inner = np.ravel(points[1:-1])
    solver = _switching_solver(len(lengths))
    answer = solver(
        x0=np.r_[lengths, inner],
        p=np.r_[start, points[-1], torques],
        lbx=np.r_[np.zeros(len(lengths)), np.full(len(inner), -np.inf)],
        ubx=np.r_[lengths + 3.0, np.full(len(inner), np.inf)],
        lbg=0,
        ubg=0,
    )
    return float(answer["f"]) if solver.stats()["success"] else math.inf


@cache
def _pendulum_piece() -> casadi.Function:
    x, torque = casadi.SX.sym("x", 2), casadi.SX.sym("torque")
    slope = casadi.vertcat(x[1], casadi.sin(x[0]) + torque)
    return runge_kutta(casadi.Function("pendulum", [x, torque], [slope]), steps=16)


@cache
def _switching_solver(arcs: int) -> casadi.Function:
    lengths, torques = casadi.MX.sym("lengths", 1, arcs), casadi.MX.sym("torques", 1, arcs)
    start, end = casadi.MX.sym("start", 2), casadi.MX.sym("end", 2)
    inner = casadi.MX.sym("inner", 2, arcs * _PIECES_PER_ARC - 1)
    arc = np.repeat(range(arcs), _PIECES_PER_ARC).tolist()
    reached = _pendulum_piece().map(len(arc))(
        casadi.horzcat(start, inner), torques[:, arc], lengths[:, arc] / _PIECES_PER_ARC
    )
    problem = {
        "x": casadi.veccat(lengths, inner),
        "p": casadi.veccat(start, end, torques),
        "f": casadi.sum2(lengths),
        "g": casadi.vec(reached - casadi.horzcat(inner, end)),
    }
    options = {**QUIET_IPOPT, "ipopt.max_iter": 40, "ipopt.mu_init": 1e-3}
    return casadi.nlpsol("switching", "ipopt", problem, options)


class _MinimumTime:
    """The minimum-time problem by multiple shooting, with a length for each interval."""

    def __init__(self, plant: Plant, intervals: int) -> None:
        self._plant = plant
        x = casadi.MX.sym("x", len(plant.states), intervals + 1)
        u = casadi.MX.sym("u", len(plant.inputs), intervals)
        lengths = casadi.MX.sym("lengths", 1, intervals)
        gaps = runge_kutta(plant.dynamics).map(intervals)(x[:, :-1], u, lengths) - x[:, 1:]
        problem = {
            "x": casadi.veccat(x, u, lengths),
            "f": casadi.sum2(lengths),
            "g": casadi.veccat(gaps, lengths[:, 1:] - lengths[:, :-1]),
        }
        options = {**QUIET_IPOPT, "ipopt.max_iter": 250, "ipopt.tol": 1e-7, "ipopt.mu_init": 1e-3}
        self._solver = casadi.nlpsol("minimum_time", "ipopt", problem, options)

    def from_guess(self, guess: Trajectory) -> Trajectory | None:
        """Solve on an even grid. If that fails, first find any move that is no shorter."""
        if move := self.solve(guess, 0.02, 5.0):
            return move
        slow = self.solve(guess, 1.0, 5.0)
        return slow and self.solve(slow, 0.02, 5.0)

    def solve(
        self, guess: Trajectory, least: float, most: float, even: bool = True
    ) -> Trajectory | None:
        """Solve between the guess's ends, with each length within these multiples of its own.

        Returns None if IPOPT does not converge.
        """
        plant, count, lengths = self._plant, len(guess.efforts), np.diff(guess.times)

        def bound(state: np.ndarray, effort: np.ndarray, stretch: float) -> np.ndarray:
            states = np.r_[guess.states[0], np.tile(state, count - 1), guess.states[-1]]
            return np.r_[states, np.tile(effort, count), stretch * lengths]

        slack = np.r_[np.zeros(guess.states[1:].size), np.full(count - 1, 0 if even else np.inf)]
        answer = self._solver(
            x0=np.r_[guess.states.ravel(), guess.efforts.ravel(), lengths],
            lbx=bound(plant.state_min, plant.effort_min, least),
            ubx=bound(plant.state_max, plant.effort_max, most),
            lbg=-slack,
            ubg=slack,
        )
        if not self._solver.stats()["success"]:
            return None
        states, efforts, lengths = np.split(
            answer["x"].full().ravel(), np.cumsum([guess.states.size, guess.efforts.size])
        )
        times = np.r_[0.0, np.cumsum(lengths)]
        return Trajectory(times, states.reshape(count + 1, -1), efforts.reshape(count, -1))


def _ends(plant: Plant, start: np.ndarray, goal: np.ndarray) -> list[np.ndarray]:
    """Return the goal at the nearest turn, by turns with each angle a turn to either side."""
    nearest = start - plant.difference(start, goal)
    turns = 2 * np.pi * np.eye(len(goal))[plant.angles]
    return [end for turn in (*turns, *-turns) for end in (nearest, nearest + turn)] or [nearest]


def _guess(
    plant: Plant,
    start: np.ndarray,
    end: np.ndarray,
    horizon: float,
    intervals: int,
    random: np.random.Generator,
    number: int,
) -> Trajectory:
    """Return ever slower straight lines at first, and then lines with random swings on them."""
    share = np.linspace(0, 1, intervals + 1)[:, None]
    states = start + share * (end - start)
    efforts = np.zeros((intervals, len(plant.inputs)))
    if number < _STRAIGHT_GUESSES:
        horizon *= 1.4**number
    else:
        horizon *= random.uniform(0.7, 1.8)
        waves = np.sin(np.pi * share * random.integers(1, 6, len(start)))
        states = states + 0.5 * waves * random.normal(size=len(start)) * np.abs(end - start).max()
        arcs = random.uniform(plant.effort_min, plant.effort_max, (6, len(plant.inputs)))
        efforts = arcs[np.arange(intervals) * len(arcs) // intervals]
    return Trajectory(horizon * share.ravel(), states, efforts)


def main() -> None:
    """Print minimum times of the paper's two plants."""
    from qto_rhc_ros import load_config
    from qto_rhc_ros.plants.loading import load_plant

    print_hardware()
    rows = [
        ("pendulum", f"{angle:.4g}, {speed:g}", gain, pendulum_minimum_time(angle, speed, gain))
        for angle, speed, gain in [
            (-np.pi, 0.0, 1.0),
            (2.0, 0.5, 1.0),
            (-1.0, 0.0, 1.0),
            (-np.pi, 0.0, 0.9),
            (-np.pi, 0.0, 1.1),
        ]
    ]
    cart = load_plant(load_config("cart_pendulum").plant)
    for start in ([0, 0.04, 0, 0], [0.5, 0, 0, 0]):
        move = fastest_move(cart, np.array(start), np.zeros(4), horizon=4.0)
        rows.append(("cart", ", ".join(map(str, start)), 1.0, move.duration))
    print_table(
        "Minimum times",
        ["plant", "start", "actuator gain", "T* (s)"],
        [(*row[:3], figure(row[3], 4)) for row in rows],
    )


if __name__ == "__main__":
    main()

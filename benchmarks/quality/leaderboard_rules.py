"""RealAIGym's simulation leaderboards, version 2: the robot, the trials and the scores.

Written from the rules of DFKI's Underactuated Robotics Lab, in the folder ``leaderboard`` of
github.com/dfki-ric-underactuated-lab/double_pendulum. It shares no equations with the product.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import astuple, dataclass, field, replace

import casadi as ca
import numpy as np

STEP, DURATION, LIMIT = 0.002, 10.0, 6.0
LEVELS, REPETITIONS, PUSH_SERIES = 21, 10, 50
_LENGTHS, _GRAVITY, _GEARS = (0.2, 0.3), 9.81, 6.0
_HEIGHT = 0.45
_NORMS = np.array([20.0, 60.0, 20.0, 0.1, 400.0])
_AT_THE_END = np.array([0.35, 0.35, 1.0, 1.0])


@dataclass(frozen=True)
class Robot:
    """The parameters that the rules vary, by their names there. The r are centres of mass."""

    m1r1: float = 0.5234602302 * 0.2
    m2: float = 0.6255677234
    r2: float = 0.2556930544
    I1: float = 0.0318871996
    I2: float = 0.0508698481
    Ir: float = 0.0
    b1: float = 0.0
    b2: float = 0.0
    cf1: float = 0.0
    cf2: float = 0.0


@dataclass(frozen=True)
class Trial:
    """One run. Those with the same `test` and `level` are repetitions, and the majority counts."""

    test: str = "performance"
    level: str = ""
    robot: Robot = field(default_factory=Robot)
    speed_noise: float = 0.0
    torque_noise: float = 0.0
    response: float = 1.0
    delay: float = 0.0
    pushed: bool = False
    seed: int = 0


def robustness_trials(every: int = 1, repetitions: int = REPETITIONS) -> Iterator[Trial]:
    """The trials of the six tests, or those of every so many levels, spread evenly."""

    def levels(low: float, high: float) -> list[float]:
        return np.linspace(low, high, LEVELS)[(LEVELS - 1) % every // 2 :: every].tolist()

    sound = Robot()
    ranges = dict.fromkeys(("m1r1", "I1", "r2", "m2", "I2"), (0.75, 1.25))
    ranges |= {"Ir": (0, 1e-4), "b1": (-0.1, 0.1), "b2": (-0.1, 0.1)}
    ranges |= {"cf1": (-0.2, 0.2), "cf2": (-0.2, 0.2)}
    for name, ends in ranges.items():
        for value in levels(*ends):
            robot = replace(sound, **{name: value * (getattr(sound, name) or 1.0)})
            yield Trial("model", f"{name} {value:.3g}", robot)
    for seed in range(repetitions):
        for value in levels(0.0, 0.5):
            yield Trial("speed noise", f"{value:.3g}", speed_noise=value, seed=seed)
        for value in levels(0.0, 1.1):
            yield Trial("torque noise", f"{value:.3g}", torque_noise=value, seed=seed)
    for value in levels(0.1, 2.0):
        yield Trial("response", f"{value:.3g}", response=value)
    for value in levels(0.0, 0.04):
        yield Trial("delay", f"{value:.3g}", delay=value)
    for seed in range(0, PUSH_SERIES, every):
        yield Trial("pushes", str(seed), pushed=True, seed=seed)


def simulate(
    trial: Trial, driven: int, law: Callable[[np.ndarray], float], duration: float = DURATION
) -> tuple[np.ndarray, np.ndarray]:
    """Return k + 1 states and k pairs of torques. `law` is asked for one torque at each step."""
    random, count = np.random.default_rng(trial.seed), round(duration / STEP)
    states, torques = np.zeros((count + 1, 4)), np.zeros((count, 2))
    if trial.pushed:
        torques += _pushes(random)[:count]
    noise = random.standard_normal((count, 4)) * [0, 0, trial.speed_noise, trial.speed_noise]
    shakes = (trial.torque_noise * random.standard_normal(count)).tolist()
    given, result = np.r_[np.zeros(6), astuple(trial.robot)], np.zeros(4)
    buffer, advance = _runge_kutta().buffer()
    buffer.set_arg(0, given.data)
    buffer.set_res(0, result.data)
    torque, behind = 0.0, int(trial.delay / STEP)
    for k in range(count):
        wanted = law(states[max(k - behind, 0)] + noise[k])
        torque = min(max(torque + trial.response * (wanted - torque) + shakes[k], -LIMIT), LIMIT)
        torques[k, driven] += torque
        given[:4], given[4:6] = states[k], torques[k]
        advance()
        states[k + 1] = result
    return states, torques


def swing_up_time(states: np.ndarray) -> float:
    """The time from which the tip stays above the line, or infinity."""
    heights = -np.cos(np.cumsum(states[:, :2], axis=1)) @ _LENGTHS
    last_below = np.flatnonzero(~(heights > _HEIGHT)).max(initial=-1)
    return STEP * (last_below + 1) if last_below < len(states) - 2 else math.inf


def costs(states: np.ndarray, torques: np.ndarray) -> np.ndarray:
    """The swing-up time, the energy, ∫u², the roughness of u, and ∫v²."""
    energy = np.abs(np.diff(states[:, :2], axis=0) * torques).sum()
    roughness = np.diff(torques, axis=0).std(axis=0).sum()
    squares = (STEP * np.sum(values**2) for values in (torques, states[:-1, 2:]))
    return np.array([swing_up_time(states), energy, next(squares), roughness, next(squares)])


def score(spent: np.ndarray) -> float:
    """The performance score for the five `costs`."""
    return float(1 - np.tanh(np.pi * spent / _NORMS).mean()) if np.isfinite(spent).all() else 0.0


def ends_upright(states: np.ndarray) -> bool:
    """Whether a trial of the robustness tests has succeeded."""
    error = states[-1] - [np.pi, 0, 0, 0]
    error[:2] = (error[:2] + np.pi) % (2 * np.pi) - np.pi
    return bool(np.all(np.abs(error) < _AT_THE_END))


def _pushes(random: np.random.Generator) -> np.ndarray:
    """Three bell-shaped torques of 0.5 to 5 N·m on each joint, at least a second apart."""
    times = random.permutation(np.cumsum(1 + random.uniform(0, (DURATION - 7) / 6, 6)))
    widths = random.uniform(0.05, 0.1, 6)
    heights = random.choice([-1, 1], 6) * random.uniform(0.5, 5.0, 6)
    bells = heights * np.exp(-(((np.arange(0, DURATION, STEP)[:, None] - times) / widths) ** 2) / 2)
    return bells.reshape(-1, 2, 3).sum(axis=2)


@functools.cache
def _runge_kutta() -> ca.Function:
    """(x, both torques, a Robot's fields) → x one step later, from the robot's energies."""
    x, u, p = ca.SX.sym("x", 4), ca.SX.sym("u", 2), ca.SX.sym("p", 10)
    m1r1, m2, r2, I1, I2, Ir = ca.vertsplit(p[:6])
    q, v, l1 = x[:2], x[2:], _LENGTHS[0]
    both = v[0] + v[1]
    kinetic = ((I1 + m2 * l1**2 + (_GEARS**2 + 1) * Ir) * v[0] ** 2 + I2 * both**2) / 2
    kinetic += m2 * l1 * r2 * ca.cos(q[1]) * v[0] * both
    kinetic += _GEARS * Ir * v[1] * (_GEARS * v[1] / 2 - v[0])
    potential = -_GRAVITY * ((m1r1 + m2 * l1) * ca.cos(q[0]) + m2 * r2 * ca.cos(q[0] + q[1]))
    momentum = ca.gradient(kinetic, v)
    net = u - p[6:8] * v - p[8:] * ca.atan(100 * v) + ca.gradient(kinetic - potential, q)
    acceleration = ca.solve(ca.jacobian(momentum, v), net - ca.jtimes(momentum, q, v))
    rate = ca.Function("rate", [x, u, p], [ca.vertcat(v, acceleration)])
    slopes = [rate(x, u, p)]
    for share in (0.5, 0.5, 1.0):
        slopes.append(rate(x + share * STEP * slopes[-1], u, p))
    end = x + STEP / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
    return ca.Function("step", [ca.vertcat(x, u, p)], [ca.cse(end)])

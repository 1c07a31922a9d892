"""The model's motion through every window at once, and how it depends on each value.

A step is x + h·φ(hA)·f with A = ∂f/∂x and φ(z) = (eᶻ - 1)/z. It is of second order, is stable
however stiff the model is, and needs only the Jacobian that the sensitivities need anyway.
Nothing is compiled: for one fit, that would take longer than it saves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.commissioning.fitting.windows import Windows
from qto_rhc_ros.plants.drives import Drives
from qto_rhc_ros.plants.plant import Plant

LEAST_STEPS = 40  # in a window; with so many, their error is below 1e-3 of the motion
_SWEEPS = 6  # over the joints' frictions, which act on each other through the inertia
_NUDGE = 1e-3  # of a step: the change of the delay and the lags that gives their slopes
_FAR = 1e9  # a prediction that has diverged stays here


@dataclass(frozen=True, eq=False)
class Prediction:
    """States (W×L×n), and their slopes by the window's first state and then by each value."""

    states: np.ndarray
    slopes: np.ndarray


class Predictor:
    """Takes as values the plant's parameters, each input's friction, each lag, and the delay."""

    def __init__(self, plant: Plant, drives: Drives, least_steps: int = LEAST_STEPS) -> None:
        self.plant, self._least_steps = plant, least_steps
        self._rubbing = np.flatnonzero(drives.speeds >= 0)
        self._speeds = drives.speeds[self._rubbing]
        self._rates = [_rates(plant, drives, by_values) for by_values in (False, True)]
        self._friction = _friction(len(self._rubbing))

    def predict(
        self, windows: Windows, first: np.ndarray, values: np.ndarray, by_values: bool = True
    ) -> Prediction:
        """Predict each window from its row of `first`. Slopes by the values cost the most."""
        (count, length), n, m = windows.time.shape, len(self.plant.states), len(self.plant.inputs)
        own, friction, lag, (delay,) = np.split(values, np.cumsum([len(values) - 2 * m - 1, m, m]))
        parts = math.ceil(self._least_steps / length)
        starts = (
            windows.time[:, :-1, None] + np.diff(windows.time)[..., None] * np.arange(parts) / parts
        )
        nodes = np.column_stack([starts.reshape(count, -1), windows.time[:, -1]])
        steps, nudge = np.diff(nodes), _NUDGE * np.diff(nodes).mean()
        efforts = windows.commands.mean_efforts(nodes, delay, lag)
        if by_values:
            by_lag = (windows.commands.mean_efforts(nodes, delay, lag + nudge) - efforts) / nudge
            by_delay = (windows.commands.mean_efforts(nodes, delay + nudge, lag) - efforts) / nudge

        rates, grip = _Batch(self._rates[by_values], count), _Batch(self._friction, count)
        rubbing, speeds, eye, k = self._rubbing, self._speeds, np.eye(n), len(own)
        x, drag = np.array(first), np.zeros((count, m))
        slope = np.tile(np.eye(n, n + by_values * len(values)), (count, 1, 1))
        states, slopes = np.empty((count, length, n)), np.empty((count, length, *slope.shape[1:]))
        states[:, 0], slopes[:, 0] = x, slope
        for step in range(steps.shape[1]):
            h = steps[:, step, None, None]
            (terms,) = rates(x, efforts[:, step] - drag, own)
            terms = _bounded(terms, _FAR**2)
            Z = h * terms[..., :n]
            # Padé's (1, 2) form of the exponential, which damps what is too fast for the step.
            terms = _solve(eye - 2 / 3 * Z + Z @ Z / 6, h * (eye - Z / 6)) @ terms
            by_x, mobility, change = terms[..., :n], terms[..., n : n + m], terms[..., n + m]
            growth = by_x @ slope
            if by_values:
                growth[..., n : n + k] += terms[..., n + m + 1 :]
                growth[..., -1 - m : -1] += mobility * by_lag[:, step, None]
                growth[..., -1:] += mobility @ by_delay[:, step, :, None]
            if len(rubbing):
                pull, before = mobility[..., rubbing], drag[:, rubbing]
                change = change + (pull @ before[..., None])[..., 0]
                found, by_speed, by_change, by_size = grip(
                    x[:, speeds], change[:, speeds], pull[:, speeds].reshape(count, -1),
                    friction[rubbing], before,
                )  # fmt: skip
                drag[:, rubbing] = found[..., 0]
                by_all = by_speed @ slope[:, speeds] + by_change @ growth[:, speeds]
                if by_values:
                    by_all[..., n + k + rubbing] += by_size
                change, growth = change - (pull @ found)[..., 0], growth - pull @ by_all
            x, slope = _bounded(x + change, _FAR), _bounded(slope + growth, _FAR)
            if (step + 1) % parts == 0:
                states[:, (step + 1) // parts], slopes[:, (step + 1) // parts] = x, slope
        return Prediction(states, slopes)


class _Batch:
    """Calls a function of columns on a row for each window, and gives a matrix for each."""

    def __init__(self, function: ca.Function, count: int) -> None:
        self._inputs = [np.zeros((count, function.numel_in(i))) for i in range(function.n_in())]
        outputs = [np.zeros((count, *function.size_out(i)[::-1])) for i in range(function.n_out())]
        self._outputs = [output.swapaxes(1, 2) for output in outputs]
        self._call = bind(function.map(count, "serial"), self._inputs, outputs)

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        for target, argument in zip(self._inputs, arguments, strict=True):
            target[:] = argument
        self._call()
        return self._outputs


def _bounded(values: np.ndarray, limit: float) -> np.ndarray:
    """NaN becomes the limit."""
    return np.asarray(np.fmax(np.fmin(values, limit), -limit))


def _solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:  # only where a prediction has diverged
        return np.asarray(np.linalg.pinv(matrices) @ right)


def _rates(plant: Plant, drives: Drives, by_values: bool) -> ca.Function:
    """(x, u, p) → [∂f/∂x, ∂f/∂u, f, ∂f/∂p], with the drives' gravity and no-load speed."""
    x, u, p = plant.model.sx_in()
    acting, speeds = u + drives.gravity(x), drives.joint_speeds(x)
    for i in np.flatnonzero(np.isfinite(drives.no_load_speed)).tolist():
        share = speeds[i] / drives.no_load_speed[i]
        least, most = plant.effort_min[i] * (1 + share), plant.effort_max[i] * (1 - share)
        acting[i] = ca.fmin(ca.fmax(acting[i], least), most)
    f = plant.model(x, acting, p)
    slopes = ca.jacobian(f, ca.vertcat(x, u, p) if by_values else ca.vertcat(x, u))
    width = x.numel() + u.numel()
    terms = ca.horzcat(slopes[:, :width], f, slopes[:, width:])
    return ca.Function("rates", [x, u, p], [ca.densify(ca.cse(terms))])


def _friction(count: int) -> ca.Function:
    """The mean Coulomb friction over a step, and its slopes by the first, second and fourth input.

    The inputs are the joints' speeds, their change over the step without friction, their change
    for each unit of effort, the frictions' sizes, and a guess. A joint slides on, or stops and
    sticks, or stops and turns back.
    """
    speed, free, size, guess = (ca.SX.sym(name, count) for name in ("v", "w", "size", "guess"))
    flat = ca.SX.sym("mobility", count * count)
    mobility, drag = ca.reshape(flat, count, count).T, ca.SX(guess)
    for _ in range(_SWEEPS if count > 1 else 1):
        for i in range(count):
            own = ca.fmax(mobility[i, i], 1e-300)
            change = free[i] - mobility[i, :] @ drag + mobility[i, i] * drag[i]
            way = ca.sign(ca.if_else(speed[i] == 0, change, speed[i]))
            slides = way * (speed[i] + change) >= own * size[i]
            sticks = ca.fabs(change) <= own * size[i]
            turns_at = way * speed[i] / ca.fmax(own * size[i] - way * change, 1e-100)
            stopping = ca.if_else(
                sticks, (speed[i] + change) / own, way * size[i] * (2 * turns_at - 1)
            )
            drag[i] = ca.if_else(slides, way * size[i], stopping)
    slopes = ca.horzsplit_n(ca.jacobian(drag, ca.vertcat(speed, free, size)), 3) if count else []
    results = [ca.densify(result) for result in (drag, *slopes)]
    return ca.Function("friction", [speed, free, flat, size, guess], results)

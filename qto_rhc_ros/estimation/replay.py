"""How well a guess about the machine explains its recent motion.

The model's rates are taken at the measured states and integrated over a window. The result is
linear in each effort, so the start, the gains and the loads are found by least squares. What is
left over is the guess's misfit, in units of B.

A replay takes longer than a control step may. So it is a generator, which pauses between pieces.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.optimize import nnls

from qto_rhc_ros.estimation.replay_model import ReplayModel

Result = TypeVar("Result")
Pieces = Generator[None, None, Result]

_GAINS = (0.8, 1.25)
_LOAD = 0.05  # of the limit, which any guess may use
_LOOSE_LOAD = 0.2  # A reversed motor at full effort looks like a load of 1 at the least.
_LOOSE_DRIVES = ((0, 0), (2, 0), (5, 0), (1, 3), (2, 12))  # delays and lags, in samples
_RINGING_DAMPING = 0.05
_STIFF_ROW = 1e3  # holds a bound in the least squares, whose other columns have length 1


@dataclass(frozen=True)
class Guess:
    """What may differ from the file. Each default stands for "as declared".

    Attributes:
        delay: Further seconds until a command acts.
        lag: A further time constant of the drives.
        rate_limit: The fastest change of each effort, per second.
        velocity_filter: The time constant of the measured velocities.
        ringing: The frequency of a spring behind each motor, in Hz.
        gravity: The driver adds gravity, or does not, against what is declared.
        friction: Joints have more Coulomb friction.
        no_load_speed: Motors weaken with speed.
        load: Constant loads of any size.
        push: The state jumped once.
        loose: Drives of any slowness and gain, and large loads: all that is innocent at once.
        reversed_states: Sensors that count the wrong way.
        reversed_input: A motor that turns the wrong way.
        swapped: Two inputs that get each other's commands.
    """

    delay: float = 0.0
    lag: float = 0.0
    rate_limit: tuple[float, ...] = ()
    velocity_filter: float = 0.0
    ringing: float = 0.0
    gravity: bool = False
    friction: bool = False
    no_load_speed: bool = False
    load: bool = False
    push: bool = False
    loose: bool = False
    reversed_states: tuple[int, ...] = ()
    reversed_input: int | None = None
    swapped: tuple[int, ...] = ()


class Replay:
    """One window of measurements, with the commands that led to them."""

    def __init__(
        self,
        model: ReplayModel,
        times: np.ndarray,
        measured: np.ndarray,
        estimated: np.ndarray,
        command_times: np.ndarray,
        commands: np.ndarray,
    ) -> None:
        """`measured` has a row for each time, with NaN where `estimated` has to serve."""
        self._model, self._times, self._steps = model, times, np.diff(times)
        plant, delta = model.plant, model.config.sample_time
        self._seen = np.isfinite(measured)
        self._states = states = np.array(estimated)
        for index, seen in enumerate(self._seen.T):
            if seen.all() and not plant.angles[index]:
                states[:, index] = measured[:, index]
            elif seen.any():
                values = measured[seen, index]
                values = np.unwrap(values) if plant.angles[index] else values
                states[:, index] = np.interp(times, times[seen], values)
        for position, velocity in zip(model.positions, model.velocities, strict=True):
            if not self._seen[:, velocity].any():
                states[:, velocity] = np.gradient(states[:, position], times)
        # A state that is damped quickly turns its sensor's noise into large rates.
        self._scale = model.config.adaptation.box * (1 + model.damping * (times[-1] - times[0]))
        self._grid = np.arange(command_times[0], times[-1] + 2 * delta, delta)
        newest = np.searchsorted(command_times, self._grid + delta / 2) - 1
        self._commands = commands[newest]
        self._along: dict[tuple[int, ...], tuple[np.ndarray, ...]] = {}
        self._efforts: dict[tuple[object, ...], np.ndarray] = {}
        self._starts: dict[float, np.ndarray] = {}

    @property
    def travel(self) -> float:
        """The farthest that a measured position has come, in units of B."""
        box, rows = self._model.config.adaptation.box, self._model.positions or slice(None)
        return float((np.ptp(self._states, axis=0) * self._seen.any(axis=0) / box)[rows].max())

    def misfit(self, guess: Guess) -> Pieces[float]:
        """The root mean square of what `guess` leaves unexplained in the worst state."""
        return float((yield from self.misfits(guess)).max())

    def misfits(self, guess: Guess) -> Pieces[np.ndarray]:
        """Likewise, in each state."""
        if guess.reversed_states not in self._along:
            self._along[guess.reversed_states] = yield from self._evaluate(guess.reversed_states)
        states, drift, slope, gravity = self._along[guess.reversed_states]
        known, unknown, widths = yield from self._effort_terms(guess, states, gravity)
        rates = (slope[..., None] * unknown[:, None]).reshape(*drift.shape, -1)
        rates = np.dstack([drift + np.einsum("knm,km->kn", slope, known), rates])
        paths = self._integrate(rates, guess.velocity_filter)
        paths[..., 0] = states - paths[..., 0]
        if not np.isfinite(paths).all():
            return np.full(len(self._scale), math.inf)
        yield
        if guess.push:
            changes = np.abs(np.diff(paths[..., 0], axis=0)) * self._seen[1:] / self._scale
            free = self._free(guess.velocity_filter, int(changes.max(axis=1).argmax()) + 1)
            yield
        elif guess.velocity_filter in self._starts:
            free = self._starts[guess.velocity_filter]
        else:
            free = self._starts[guess.velocity_filter] = self._free(guess.velocity_filter, 0)
            yield
        paths = (paths / self._scale[:, None])[self._seen]
        paths -= free @ (free.T @ paths)
        left = np.zeros(states.shape)
        left[self._seen] = yield from _left_over(paths[:, 1:] * widths.ravel(), paths[:, 0])
        yield
        return np.asarray(np.sqrt(np.mean(left**2, axis=0)))

    def _evaluate(self, reversed_states: tuple[int, ...]) -> Pieces[tuple[np.ndarray, ...]]:
        """The states at each time, and the model's terms over each step between them."""
        states, parts = self._states.copy(), []
        states[:, list(reversed_states)] *= -1
        middles, count = (states[1:] + states[:-1]) / 2, self._model.at_once
        for first in range(0, len(middles), count):
            parts.append(self._model.at(middles[first : first + count]))
            yield
        return states, *map(np.concatenate, zip(*parts, strict=True))

    def _free(self, velocity_filter: float, push: int) -> np.ndarray:
        """An orthonormal basis of what the start explains, and a jump before the sample `push`."""
        paths = self._jump(0, velocity_filter)
        paths = np.dstack([paths, self._jump(push, 0.0)]) if push else paths
        columns = (paths / self._scale[:, None])[self._seen]
        sizes, mixes = np.linalg.eigh(columns.T @ columns)
        kept = sizes > 1e-12 * sizes.max()
        return columns @ (mixes[:, kept] / np.sqrt(sizes[kept]))

    def _effort_terms(
        self, guess: Guess, states: np.ndarray, gravity: np.ndarray
    ) -> Pieces[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Efforts (k, m) for each step; c more (k, m, c); and how much (m, c) of those may act."""
        model, delta = self._model, self._model.config.sample_time
        drives, limit = model.drives, model.limit
        speeds = (states[1:] + states[:-1])[:, drives.speeds] / 2 * (drives.speeds >= 0)
        sliding = np.tanh(speeds / (0.05 * model.config.adaptation.box[drives.speeds]))
        signs = np.ones(len(limit))
        if guess.reversed_input is not None:
            signs[guess.reversed_input] = -1

        def efforts(delay: float, lag: float, ringing: float = 0.0) -> Pieces[np.ndarray]:
            drive = delay, lag, guess.rate_limit, ringing, guess.swapped
            if drive not in self._efforts:
                self._efforts[drive] = self._mean_efforts(*drive)
                yield
            return self._efforts[drive] * signs

        sent = yield from efforts(guess.delay, guess.lag)
        load = 1.0 if guess.load else _LOOSE_LOAD if guess.loose else _LOAD
        terms = [(np.ones_like(gravity) * limit, -load, load)]
        added = model.config.drive.compensates_gravity
        if guess.loose:
            for delay, lag in _LOOSE_DRIVES:
                terms += [((yield from efforts(delay * delta, lag * delta)), 0, _GAINS[1])]
            terms += [(gravity * signs, 0, 1)]
        else:
            total = sent + gravity * (added != guess.gravity)
            terms += [(np.clip(total, model.plant.effort_min, model.plant.effort_max), *_GAINS)]
        if guess.friction or guess.loose:
            terms += [(-sliding * limit, 0, 0.3)]
        if guess.no_load_speed:
            fastest = np.abs(speeds).max(axis=0) + 1e-300
            terms += [(-sent * np.maximum(speeds * np.sign(sent), 0) / fastest, 0, 1)]
        if guess.ringing:
            terms += [((yield from efforts(guess.delay, guess.lag, guess.ringing)), 0, 10)]
        known = sum(low * term for term, low, _ in terms) - drives.friction * sliding
        widths = np.tile([float(high) - low for _, low, high in terms], (len(limit), 1))
        return known, np.dstack([term for term, _, _ in terms]), widths

    def _mean_efforts(
        self,
        delay: float,
        lag: float,
        rates: tuple[float, ...],
        hertz: float,
        swapped: tuple[int, ...],
    ) -> np.ndarray:
        """Over each step, after such a drive. With `hertz`, only what a spring's ringing adds."""
        model, efforts = self._model, self._commands
        delta = model.config.sample_time
        if swapped:
            efforts = efforts.copy()
            efforts[:, swapped] = efforts[:, swapped[::-1]]
            efforts = np.clip(efforts, model.plant.effort_min, model.plant.effort_max)
        if rates:
            efforts = np.transpose(list(map(_slewed, efforts.T.tolist(), delta * np.array(rates))))
        # The impulse that a unit step of the command has given after each sample.
        ages = delta * np.arange(len(efforts))[:, None]
        lags = np.maximum(model.drives.lag + lag, 1e-9 * delta)
        impulse = ages + lags * np.expm1(-ages / lags)
        if omega := 2 * np.pi * hertz:
            impulse = (
                np.exp(-_RINGING_DAMPING * omega * ages) * np.sin(omega * ages) / omega + 0 * lags
            )
        steps, times = np.diff(efforts, axis=0, prepend=0), self._times - model.config.delay - delay
        given = [
            np.interp(times, self._grid, np.convolve(step, response)[: len(step)])
            for step, response in zip(steps.T, impulse.T, strict=True)
        ]
        return np.diff(np.transpose(given), axis=0) / self._steps[:, None]

    def _integrate(self, rates: np.ndarray, velocity_filter: float) -> np.ndarray:
        """From columns of rates (k - 1, n, c) to the paths (k, n, c) that they give from zero."""
        paths = np.zeros((len(self._times), *rates.shape[1:]))
        np.cumsum(rates * self._steps[:, None, None], axis=0, out=paths[1:])
        speeds = paths[:, self._model.velocities]
        moves = (speeds[1:] + speeds[:-1]) / 2 * self._steps[:, None, None]
        paths[1:, self._model.positions] = np.cumsum(moves, axis=0)
        if velocity_filter:
            ages = np.maximum(self._times[:, None] - self._times, 0)
            behind = np.diff(np.exp(-ages / velocity_filter), axis=1) * velocity_filter
            paths[:, self._model.velocities] -= np.tensordot(
                behind, rates[:, self._model.velocities], axes=1
            )
        return paths

    def _jump(self, at: int, velocity_filter: float) -> np.ndarray:
        """The paths (k, n, c) after a jump of each state, just before the sample `at`."""
        ages, n = self._times[at:] - self._times[at], len(self._scale)
        paths = np.zeros((len(self._times), n, n))
        paths[at:] = np.eye(n)
        paths[at:, self._model.positions, self._model.velocities] = ages[:, None]
        if velocity_filter:  # The filters start from states of their own.
            fading = np.exp(-ages / velocity_filter)[:, None, None] * np.eye(n)
            paths = np.dstack([paths, fading[..., self._model.velocities]])
        return paths


def _slewed(commands: list[float], most: float) -> list[float]:
    """The mean over each sample of an effort that changes by `most` in one, at the most."""
    reached, most, means = 0.0, float(most), []
    for command in commands:
        change = min(max(command - reached, -most), most)
        means.append(reached + change * (1 - abs(change) / most / 2))
        reached += change
    return means


def _left_over(columns: np.ndarray, target: np.ndarray) -> Pieces[np.ndarray]:
    """The least `target` - `columns` @ w, for weights w from 0 to 1."""
    lengths = np.linalg.norm(columns, axis=0)
    used = lengths > 1e-9
    columns, lengths = columns[:, used] / lengths[used], lengths[used]
    if not (count := len(lengths)):
        return target
    square = np.asarray(np.linalg.qr(np.column_stack([columns, target]), mode="r"))
    yield
    # Each weight has a slack of its own, and a stiff row holds their sum.
    system, index = np.zeros((len(square) + count, 2 * count)), np.arange(count)
    system[count:, :count] = square[:, :-1]
    system[index, index] = system[index, count + index] = _STIFF_ROW
    try:
        weights = nnls(system, np.r_[_STIFF_ROW * lengths, square[:, -1]], maxiter=30 * count)[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return np.full(len(target), math.nan)
    return target - columns @ weights[:count]

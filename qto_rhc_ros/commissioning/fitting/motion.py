"""A recording made ready to fit: unwrapped, without wild samples, with its noise and its pace."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from qto_rhc_ros.plants.names import interface_of
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.records.recording import Recording

_TURN = 2 * np.pi
_NEAR_TURN = 0.3  # rad. A joint with a range has wrapped only if it jumps this close to a turn.
_NEIGHBOURS = 7  # a median of so many sees past three wild samples in a row
_WILD = 8.0  # times the change between samples that nine in ten of its surroundings stay below
_SURROUNDINGS = 61  # samples
_GAP = 5.0  # times the usual time between samples


@dataclass(frozen=True, eq=False)
class Motion:
    """A recording, and what can be told of it without a model.

    Attributes:
        state: The recording's, with angles counting their turns and NaN for a wild sample.
        noise: Each state's standard deviation at rest; NaN if it was never measured.
        wild: How many samples were left out.
    """

    recording: Recording
    state: np.ndarray
    noise: np.ndarray
    wild: int

    @classmethod
    def of(cls, recording: Recording, plant: Plant) -> Motion:
        """Clean `recording`, which holds the states of `plant`."""
        state, noise, wild = recording.state.copy(), np.full(len(plant.states), np.nan), 0
        for index, name in enumerate(plant.states):
            rows = np.flatnonzero(np.isfinite(state[:, index]))
            if len(rows) < 4:
                continue
            values = np.clip(state[rows, index], -1e12, 1e12)
            if interface_of(name) == "position":
                values = _unwrapped(values, bool(plant.angles[index]))
            is_wild = _is_wild(values)
            state[rows, index] = np.where(is_wild, np.nan, values)
            noise[index] = _noise(values[~is_wild])
            wild += int(is_wild.sum())
        return cls(recording, state, noise, wild)

    @property
    def spacing(self) -> float:
        """The mean time between samples, gaps aside."""
        steps = np.diff(self.recording.time)
        return float(np.mean(steps[steps <= _GAP * np.quantile(steps, 0.9)]))

    def stretches(self) -> list[range]:
        """The rows between gaps, at which the effort is known."""
        time, sent = self.recording.time, self.recording.command_time
        longest = _GAP * self.spacing
        held = np.quantile(np.diff(sent), 0.9) if len(sent) > 1 else 0.0
        first, last = np.searchsorted(time, [sent[0] - 1e-9, sent[-1] + held + 1e-9])
        cuts = first + 1 + np.flatnonzero(np.diff(time[first:last]) > longest)
        return [range(a, b) for a, b in zip([first, *cuts], [*cuts, last], strict=True)]

    def pace(self, plant: Plant) -> float:
        """The seconds within which the motion changes: a radian of a swing, a third of a move.

        Twice the time gives four times the squared distance while the speed holds, and three
        times after that long. Rests between moves do not change the ratio.
        """
        kinds = np.array([interface_of(name) for name in plant.states])
        slow = (kinds != "velocity") & np.isfinite(self.noise)
        values = self.state[:, slow if slow.any() else np.isfinite(self.noise)]
        lags = np.unique(np.rint(2 ** np.arange(0, np.log2(max(len(values) / 8, 2)), 0.5)))
        rows = np.arange(0, len(values) - 2 * int(lags[-1]), 1 + len(values) // 50_000)
        near, far = (
            np.array([np.nansum((values[rows + int(k)] - values[rows]) ** 2, 0) for k in spans])
            for spans in (lags, 2 * lags)
        )
        ratios = far / np.maximum(near, 1e-300)
        paces = []
        for ratio in ratios.T[ratios.max(axis=0) >= 0.75 * ratios.max()]:
            past = (np.arange(len(lags)) > ratio.argmax()) & (ratio < 0.77 * ratio.max())
            paces.append(lags[past.argmax() if past.any() else -1])
        return float(np.median(paces) * self.spacing)


def _unwrapped(values: np.ndarray, is_angle: bool) -> np.ndarray:
    steps = np.diff(values, prepend=values[0])
    turns = np.rint(steps / _TURN)
    if not is_angle:
        wraps = (np.abs(turns) == 1) & (np.abs(steps - _TURN * turns) < _NEAR_TURN)
        if np.count_nonzero(turns) > 2 * wraps.sum():  # no angle, or not in radians
            return values
        turns *= wraps
    return np.asarray(values - _TURN * np.cumsum(turns))


def _is_wild(values: np.ndarray) -> np.ndarray:
    median = scipy.ndimage.median_filter(values, _NEIGHBOURS, mode="mirror")
    steps = np.abs(np.diff(values, prepend=values[0]))
    usual = scipy.ndimage.percentile_filter(steps, 80, _SURROUNDINGS, mode="mirror")
    return np.asarray(np.abs(values - median) > _WILD * np.maximum(usual, np.quantile(steps, 0.9)))


def _noise(values: np.ndarray) -> float:
    """From third differences, in which smooth motion all but cancels, or an encoder's step."""
    if len(values) < 4:
        return 0.0
    white = np.quantile(np.abs(np.diff(values, 3)), 0.68) / np.sqrt(20)
    steps = np.abs(np.diff(values))
    steps = steps[steps > 0]
    counts = len(steps) and np.count_nonzero(steps < 1.001 * steps.min()) > 0.1 * len(steps)
    stands = len(steps) < 0.9 * len(values)
    return float(max(white, steps.min() / np.sqrt(12) if counts and stands else 0.0))

"""The short pieces of a recording that are each predicted from a state of their own."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.commissioning.fitting.commands import Commands
from qto_rhc_ros.commissioning.fitting.motion import Motion
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.plant import Plant

_MOST_SAMPLES = 100  # in a window; of a faster recording, some are skipped
_MOVES = 12.0  # standard deviations: noise alone does not span this within a window
_LEAST_MOVE = 0.01  # of B, for a recording without noise


@dataclass(frozen=True)
class Span:
    """The rows of one of the motions that make a window."""

    motion: int
    rows: range
    after_gap: bool = False


@dataclass(frozen=True, eq=False)
class Windows:
    """W windows of L samples, stacked. One that is shorter ends in steps of no length.

    Attributes:
        time: W×L, on the clock of `commands`.
        measured: W×L×n, with NaN for no value.
        first: W×n, a guess of the state at each window's start.
        noise: Each state's; NaN if it was never measured.
        is_position: For each state, whether its rate is a state too.
    """

    spans: Sequence[Span]
    time: np.ndarray
    measured: np.ndarray
    first: np.ndarray
    commands: Commands
    noise: np.ndarray
    is_position: np.ndarray

    @classmethod
    def cut(cls, motions: Sequence[Motion], spans: Sequence[Span], plant: Plant) -> Windows:
        """Take `spans` out of `motions`."""
        length = max(len(span.rows) for span in spans)
        time = np.empty((len(spans), length))
        measured = np.full((*time.shape, len(plant.states)), np.nan)
        for index, span in enumerate(spans):
            rows, motion = np.array(span.rows), motions[span.motion]
            time[index] = np.pad(motion.recording.time[rows], (0, length - len(rows)), "edge")
            measured[index, : len(rows)] = motion.state[rows]
        recordings = [motions[span.motion].recording for span in spans]
        commands, time = Commands.around(recordings, time)
        noise = np.fmax.reduce([motions[span.motion].noise for span in spans])
        first = np.array([_first_state(*w, plant) for w in zip(time, measured, strict=True)])
        is_position = np.array([_rate_of(name) in plant.states for name in plant.states])
        return cls(spans, time, measured, first, commands, noise, is_position)

    @functools.cached_property
    def variation(self) -> np.ndarray:
        """For each state, the rms of what a model has to explain."""
        return np.asarray(np.sqrt(self.unsteadiness(self.measured).mean(axis=0)))

    def unsteadiness(self, values: np.ndarray) -> np.ndarray:
        """The mean square (W×n) of `values` about their mean or, for a position, a steady speed."""
        seen = np.isfinite(values)
        counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
        values, time = (
            np.nan_to_num(v - np.nansum(v, axis=1, keepdims=True) / counts)
            for v in (values, np.where(seen, self.time[..., None], np.nan))
        )
        speeds = np.sum(values * time, axis=1) / np.maximum(np.sum(time**2, axis=1), 1e-300)
        values = values - time * (speeds * self.is_position)[:, None]
        return np.asarray(np.sum(values**2 / counts, axis=1))


def moving_spans(
    motions: Sequence[Motion], length: float, box: np.ndarray, most: int
) -> list[Span]:
    """Return spans of `length` seconds in which something moves, in order.

    Of more than `most`, half are the liveliest and half are spread evenly over the rest.
    """
    spans, travels = [], []
    for index, motion in enumerate(motions):
        count = max(round(length / motion.spacing), 4)
        stride = math.ceil(count / _MOST_SAMPLES)
        least = _MOVES * motion.noise + _LEAST_MOVE * box
        for stretch in motion.stretches():
            for start in range(stretch.start, stretch.stop - count // 2, count):
                piece = motion.state[start : (stop := min(start + count, stretch.stop))]
                travel = np.nan_to_num(np.fmax.reduce(piece) - np.fmin.reduce(piece))
                if (travel > least).any():
                    spans.append(Span(index, range(start, stop, stride), start == stretch.start))
                    travels.append(travel)
    if len(spans) <= most:
        return spans
    liveliness = (np.array(travels) / np.maximum(np.mean(travels, axis=0), box)).max(axis=1)
    order = np.argsort(-liveliness, kind="stable")
    rest = np.sort(order[most // 2 :])
    spread = rest[np.linspace(0, len(rest) - 1, most - most // 2).astype(int)]
    return [spans[index] for index in np.sort(np.r_[order[: most // 2], spread])]


def joined(spans: Sequence[Span], most: int) -> list[Span]:
    """Return `spans` with up to `most` neighbours made one."""
    runs: list[list[Span]] = []
    for span in spans:
        last = runs[-1][-1] if runs and len(runs[-1]) < most else None
        if (
            last
            and (last.motion, last.rows.stop) == (span.motion, span.rows.start)
            and not span.after_gap
        ):
            runs[-1].append(span)
        else:
            runs.append([span])
    return [
        Span(a.motion, range(a.rows.start, run[-1].rows.stop, a.rows.step))
        for run in runs
        for a in run[:1]
    ]


def _first_state(time: np.ndarray, measured: np.ndarray, plant: Plant) -> np.ndarray:
    """The first value of each state. A missing velocity is a slope, and anything else zero."""
    seen, state = np.isfinite(measured), np.zeros(len(plant.states))
    for index, name in enumerate(plant.states):
        position = f"{joint_of(name)}/position"
        if seen[:, index].any():
            state[index] = measured[seen[:, index].argmax(), index]
        elif interface_of(name) == "velocity" and position in plant.states:
            column = plant.states.index(position)
            rows = np.flatnonzero(seen[:, column])[: max(3, len(time) // 10)]
            if len(rows) > 1:
                state[index] = np.polyfit(time[rows] - time[0], measured[rows, column], 1)[0]
    return state


def _rate_of(name: str) -> str:
    return f"{joint_of(name)}/velocity" if interface_of(name) == "position" else ""

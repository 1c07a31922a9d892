"""The machine as flat line drawings, for the animation and the overview."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.records.summary import angle_mask
from qto_rhc_ros.report.view import View

_AZIMUTH, _ELEVATION = np.radians([35.0, 20.0])
_OBLIQUE = np.array(
    [
        [np.cos(_AZIMUTH), np.sin(_AZIMUTH), 0.0],
        [
            -np.sin(_AZIMUTH) * np.sin(_ELEVATION),
            np.cos(_AZIMUTH) * np.sin(_ELEVATION),
            np.cos(_ELEVATION),
        ],
    ]
)
_GAUGES_IN_A_ROW = 4


def poses(view: View, times: np.ndarray) -> np.ndarray:
    """Return line segments (len(times) + 1, k, 2, 2), y up: a pose at each time, then the goal.

    They fit a box from the origin whose longer side is 1. A model without a known shape is drawn
    as a gauge for each position: a hand for an angle, and a mark on a line for anything else.
    """
    known = np.isfinite(view.run.state).all(axis=1)
    time, state = view.run.time[known], view.run.state[known]
    states = np.column_stack([np.interp(times, time, column) for column in state.T])
    states = np.vstack([states, view.goal])
    skeleton = view.comparison.skeleton
    if skeleton is None:
        lines = _gauges(view, states)
    else:
        lines = _flatten(np.array([skeleton.segments(state) for state in states]))
    lines -= lines.min(axis=(0, 1, 2))
    return lines / (lines.max() or 1)


def has_poses(view: View) -> bool:
    """Whether the record holds any complete state to draw."""
    return bool(np.isfinite(view.run.state).all(axis=1).any())


def _flatten(lines: np.ndarray) -> np.ndarray:
    """Look square at a machine that moves in a plane, and at any other from above one corner."""
    travel = np.ptp(lines, axis=0).max(axis=(0, 1))
    for still, axes in ((1, [0, 2]), (0, [1, 2]), (2, [0, 1])):
        if travel[still] <= 1e-6 * travel.max():
            return lines[..., axes]
    return lines @ _OBLIQUE.T


def _gauges(view: View, states: np.ndarray) -> np.ndarray:
    lines = []
    angles = angle_mask(view.record)
    for place, index in enumerate(view.positions()):
        row, column = divmod(place, _GAUGES_IN_A_ROW)
        centre = np.array([2.6 * column, -2.6 * row]) + np.zeros((len(states), 2))
        value = states[:, index]
        if angles[index]:
            lines += [[centre - arm, centre + arm] for arm in 0.08 * np.eye(2)]  # the hub
            lines.append([centre, centre + np.column_stack([-np.sin(value), np.cos(value)])])
            continue
        along, across = np.array([1.0, 0.0]), np.array([0.0, 0.25])
        mark = centre + np.outer(2 * (value - value.min()) / (np.ptp(value) or 1) - 1, along)
        lines += [[centre - along, centre + along], [mark - across, mark + across]]
    return np.array(lines).transpose(2, 0, 1, 3)

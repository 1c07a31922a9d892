"""The machine as flat line drawings, for the animation and the overview."""

from __future__ import annotations

from dataclasses import dataclass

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
_FLOOR_MARGIN = 0.08  # of the machine's size


@dataclass(frozen=True, eq=False)
class Scene:
    """A drawing with y up, which fits a box from the origin whose longer side is 1.

    Attributes:
        lines: Segments (times + 1, k, 2, 2): a pose at each time, and then the goal.
        balls: x, y and radius of each of the workspace's spheres, as it is seen.
        floor: The four corners of the floor under the machine, or none.
        size: The box's width and height.
    """

    lines: np.ndarray
    balls: np.ndarray
    floor: np.ndarray
    size: np.ndarray


def scene(view: View, times: np.ndarray) -> Scene:
    """Draw the machine at `times`, among its obstacles.

    A model without a known shape is drawn as a gauge for each position: a hand for an angle, and
    a mark on a line for anything else.
    """
    known = np.isfinite(view.run.state).all(axis=1)
    time, state = view.run.time[known], view.run.state[known]
    states = np.column_stack([np.interp(times, time, column) for column in state.T])
    states = np.vstack([states, view.goal])
    skeleton, balls, floor = view.comparison.skeleton, np.zeros((0, 3)), np.zeros((0, 2))
    if skeleton is None:
        lines = _gauges(view, states)
    else:
        solid = np.array([skeleton.segments(state) for state in states])
        eye = _eye(solid)
        lines, balls, floor = solid @ eye.T, _balls(view, solid, eye), _floor(view, solid, eye)
    centres, radii = balls[:, :2], balls[:, 2:]
    points = np.vstack([lines.reshape(-1, 2), centres - radii, centres + radii, floor])
    corner, size = points.min(axis=0), np.ptp(points, axis=0)
    unit = size.max() or 1
    balls = np.hstack([centres - corner, radii])
    return Scene((lines - corner) / unit, balls / unit, (floor - corner) / unit, size / unit)


def has_poses(view: View) -> bool:
    """Whether the record holds any complete state to draw."""
    return bool(np.isfinite(view.run.state).all(axis=1).any())


def _eye(lines: np.ndarray) -> np.ndarray:
    """Look square at a machine that moves in a plane, and at any other from above one corner."""
    travel = np.ptp(lines, axis=0).max(axis=(0, 1))
    for still, axes in ((1, [0, 2]), (0, [1, 2]), (2, [0, 1])):
        if travel[still] <= 1e-6 * travel.max():
            return np.eye(3)[axes]
    return _OBLIQUE


def _balls(view: View, lines: np.ndarray, eye: np.ndarray) -> np.ndarray:
    """Each sphere's outline or, for a machine that moves in a plane, its cut with that plane."""
    spheres = np.reshape(view.record.parameters.get("workspace.spheres", []), (-1, 4))
    squares = spheres[:, 3] ** 2
    if eye is not _OBLIQUE:
        squares -= ((spheres[:, :3] - lines[0, -1, 1]) @ np.cross(*eye)) ** 2
    return np.column_stack([spheres[:, :3] @ eye.T, np.sqrt(np.abs(squares))])[squares > 0]


def _floor(view: View, lines: np.ndarray, eye: np.ndarray) -> np.ndarray:
    height = view.record.parameters.get("workspace.floor")
    if height is None or not eye[1, 2]:  # from above, it would cover everything
        return np.zeros((0, 2))
    low, high = lines.min(axis=(0, 1, 2)), lines.max(axis=(0, 1, 2))
    margin = _FLOOR_MARGIN * np.max(high - low)
    (x0, y0, _), (x1, y1, _) = low - margin, high + margin
    return np.array([[x, y, height] for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]) @ eye.T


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

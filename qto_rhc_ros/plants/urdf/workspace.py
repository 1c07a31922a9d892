"""The floor and the balls of ``workspace.*``, as constraints on a robot's links."""

from __future__ import annotations

import casadi as ca
import numpy as np

from qto_rhc_ros.config.machine_schema import WorkspaceConfig
from qto_rhc_ros.plants.urdf.bones import bones_of
from qto_rhc_ros.plants.urdf.robot import Robot

_POSES = 8  # random ones, to see what can move
_STILL = 1e-5  # metres; above the round-off of the geometry
_TINY = 1e-10  # m²; keeps a distance smooth at zero, and moves it by nanometres elsewhere


def workspace_rows(
    robot: Robot, workspace: WorkspaceConfig, x: ca.SX
) -> tuple[list[tuple[ca.SX, str]], ca.SX, np.ndarray]:
    """Return how deep each link is in each obstacle, in metres and with a name; c; and its values.

    What no joint can move is left out: the base may stand on the floor, or inside a ball.
    """
    bones = bones_of(robot)
    points = ca.horzsplit(bones.points(x))
    poses = np.random.default_rng(0).uniform(-1, 1, (_POSES, x.numel()))
    samples = np.array([bones.points(pose).full().T for pose in poses])
    travel = np.ptp(samples, axis=0) > _STILL
    lines = [(a, b, link) for (a, b), link in zip(bones.ends, bones.links, strict=True) if link]

    def same(a: int, b: int) -> bool:
        return bool(np.abs(samples[:, a] - samples[:, b]).max() < _STILL)

    spheres = np.zeros(0) if workspace.spheres is None else workspace.spheres
    values = np.r_[workspace.link_radius, workspace.floor or 0.0, spheres]
    c = ca.SX.sym("c", len(values))
    thickness, floor, rows = c[0], c[1], []
    if workspace.floor is not None:
        lowest: dict[int, str] = {}  # A line is lowest at one of its ends.
        for *ends, link in lines:
            for end in ends:
                if travel[end, 2] and not any(same(end, other) for other in lowest):
                    lowest[end] = link
        for end, link in lowest.items():
            rows.append((floor + thickness - points[end][2], f"workspace.floor (the link {link})"))

    lines = [(a, b, link) for a, b, link in lines if travel[[a, b]].any()]
    ends = [end for a, b, _ in lines if not same(a, b) for end in (a, b)]
    lines = [
        line for line in lines if not (same(*line[:2]) and any(same(line[0], e) for e in ends))
    ]
    for number, first in enumerate(range(2, len(values), 4), start=1):
        for a, b, link in lines:
            along, to_centre = points[b] - points[a], c[first : first + 3] - points[a]
            squares = ((samples[:, b] - samples[:, a]) ** 2).sum(axis=1)
            square = squares[0] if np.ptp(np.sqrt(squares)) < _STILL else ca.sumsqr(along)
            share = ca.fmin(ca.fmax(ca.dot(to_centre, along) / (square + _TINY), 0), 1)
            distance = ca.sqrt(ca.sumsqr(to_centre - share * along) + _TINY)
            name = f"ball {number} of workspace.spheres (the link {link})"
            rows.append((c[first + 3] + thickness - distance, name))
    return rows, c, values

"""A six-joint arm on a floor among balls, judged by MuJoCo's own kinematics."""

from __future__ import annotations

from pathlib import Path

import mujoco
import numpy as np
from scipy.interpolate import CubicHermiteSpline

from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.machine_schema import PlantConfig, WorkspaceConfig
from qto_rhc_ros.simulation.mujoco_engine import load_mujoco_model

# An industrial arm with a reach of 0.9 m. For each joint: its axis, the way to the next joint (m),
# the mass between them (kg), and its effort limit (N·m).
_JOINTS = (
    ("0 0 1", (0.0, 0.05, 0.1), 4.0, 150),
    ("0 1 0", (0.42, 0.0, 0.0), 8.0, 150),
    ("0 1 0", (0.39, 0.0, 0.0), 2.5, 150),
    ("0 1 0", (0.0, 0.09, 0.0), 1.2, 28),
    ("0 0 1", (0.0, 0.0, -0.09), 1.2, 28),
    ("0 1 0", (0.0, 0.1, 0.0), 0.5, 28),
)
_CLEAR = 0.02  # m: how far both ends of a move are from an obstacle, and its direct way inside one
_DEEPEST = 0.3  # m: below the floor, at the middle of a direct way
_REACH = 1.2  # rad: a joint travels up to twice this
_DIRECTIONS = 20  # tried through each blocked pose
_SUBSAMPLES = 5
_THICKNESS = 0.05


def _arm() -> str:
    parts, before = ['<robot name="arm"><link name="link0"/>'], "0 0 0.06"
    for i, (axis, way, mass, effort) in enumerate(_JOINTS):
        moments = mass * (0.002 + (np.dot(way, way) - np.square(way)) / 12)
        parts.append(
            f"""<joint name="joint{i + 1}" type="revolute">
  <parent link="link{i}"/><child link="link{i + 1}"/><origin xyz="{before}"/><axis xyz="{axis}"/>
  <limit lower="-3.1" upper="3.1" velocity="3.2" effort="{effort}"/></joint>
<link name="link{i + 1}"><inertial>
  <origin xyz="{" ".join(str(length / 2) for length in way)}"/><mass value="{mass}"/>
  <inertia ixx="{moments[0]}" iyy="{moments[1]}" izz="{moments[2]}" ixy="0" ixz="0" iyz="0"/>
</inertial></link>"""
        )
        before = " ".join(map(str, way))
    tool = f'<parent link="link6"/><child link="tool"/><origin xyz="{before}"/>'
    parts.append(f'<link name="tool"/><joint name="flange" type="fixed">{tool}</joint></robot>')
    return "\n".join(parts)


ARM = _arm()


class WorkCell:
    """Where a serial arm's joints and tool are."""

    def __init__(self, plant: PlantConfig) -> None:
        self._model = load_mujoco_model(plant)
        self._data = mujoco.MjData(self._model)
        self._on_last = self._model.body_weldid == self._model.jnt_bodyid[-1]

    def points(self, pose: np.ndarray) -> np.ndarray:
        """Return each joint's place, and then the farthest frame on the last link."""
        self._data.qpos[:] = pose
        mujoco.mj_kinematics(self._model, self._data)
        joints, frames = self._data.xanchor, self._data.xpos[self._on_last]
        return np.vstack([joints, frames[np.linalg.norm(frames - joints[-1], axis=1).argmax()]])

    def depth(self, workspace: WorkspaceConfig, pose: np.ndarray) -> float:
        """Return how far the deepest link is inside an obstacle, in metres; negative if clear."""
        points = self.points(pose)
        starts, lines = points[:-1], np.diff(points, axis=0)
        depths = [-np.inf if workspace.floor is None else workspace.floor - points[1:, 2].min()]
        for ball in np.reshape([] if workspace.spheres is None else workspace.spheres, (-1, 4)):
            along = ((ball[:3] - starts) * lines).sum(axis=1) / ((lines**2).sum(axis=1) + 1e-12)
            nearest = starts + np.clip(along, 0, 1)[:, None] * lines
            depths.append(ball[3] - np.linalg.norm(nearest - ball[:3], axis=1).min())
        return float(max(depths) + workspace.link_radius)


def blocked_moves(urdf: Path, count: int, seed: int) -> list[dict[str, object]]:
    """Return `init`'s parameters for moves in cells of a floor and two balls.

    The straight line between the joints' angles passes through the floor in every second one, and
    through a ball in the others.
    """
    base = suggest_parameters(str(urdf), {"simulator.engine": "mujoco"})[0]
    plant = config_from_parameters(base).plant
    cell, random, joints = WorkCell(plant), np.random.default_rng(seed), len(plant.inputs)
    low = np.maximum(base["plant.state_min"][:joints] + 0.3, -2.8)
    high = np.minimum(base["plant.state_max"][:joints] - 0.3, 2.8)
    moves: list[dict[str, object]] = []
    while len(moves) < count:
        middle = random.uniform(low, high)
        balls = random.uniform([-0.8, -0.8, 0.2, 0.05], [0.8, 0.8, 0.9, 0.15], (2, 4))
        below = cell.depth(WorkspaceConfig(0.0, None, _THICKNESS), middle)
        if len(moves) % 2 and below < 0:
            balls[0, :3] = cell.points(middle)[random.integers(joints // 2, joints + 1)]
        elif len(moves) % 2 or not _CLEAR < below < _DEEPEST:
            continue
        workspace = WorkspaceConfig(0.0, balls.ravel(), _THICKNESS)
        for half in random.uniform(-_REACH, _REACH, (_DIRECTIONS, joints)):
            ends = middle - half, middle + half
            if all(
                (low < end).all() and (end < high).all() and cell.depth(workspace, end) < -_CLEAR
                for end in ends
            ):
                start, goal = (np.append(end, np.zeros(joints)) for end in ends)
                around = {"workspace.floor": 0.0, "workspace.spheres": balls.ravel()}
                moves.append(base | around | {"simulator.initial_state": start, "goal": goal})
                break
    return moves


def between_samples(times: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return the positions at and between the samples of states (positions, velocities)."""
    positions, velocities = np.hsplit(states, 2)
    if len(times) < 2:
        return positions
    fine = np.linspace(times[0], times[-1], _SUBSAMPLES * (len(times) - 1) + 1)
    return np.asarray(CubicHermiteSpline(times, positions, velocities)(fine))

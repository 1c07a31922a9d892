"""Guesses for problem P that swing and pump, from random runs of the plant."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.planning.clearance import Clearance
from qto_rhc_ros.planning.drafts import Path
from qto_rhc_ros.planning.problem import Problem
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.integration import Integrator

_ROLLOUTS = 32  # in each direction
_COMPARED = 32  # states of each run, at most
_PAST_LIMITS = 1.25
_TIME_MATTERS = 0.25  # a whole horizon counts as this many standard deviations of mismatch


class Meetings:
    """Runs random bang-bang efforts forward from the start and backward from the goal.

    Where two runs come closest they are joined. The result swings, pumps and turns as the plant
    really can, and it settles at which turn of an angle the move stops.
    """

    def __init__(
        self, plant: Plant, velocities: np.ndarray, clearance: Clearance, substeps: int
    ) -> None:
        self._plant, self._velocities, self._clearance = plant, velocities, clearance
        (x, u, _), h, integrator = (
            plant.model.sx_in(),
            ca.SX.sym("h"),
            Integrator(plant.model, substeps),
        )
        held = ca.vertcat(u, integrator.parameters, h)
        advance = ca.Function("advance", [x, held], [integrator.advance(x, u, h)[0]])
        self._advance = advance.map(2 * _ROLLOUTS, "serial")

    def path(
        self, problem: Problem, goal: np.ndarray, horizon: float, steps: int, seed: int
    ) -> Path | None:
        """A way to the goal, of up to about `horizon`, from runs of `steps` steps each."""
        plant, random = self._plant, np.random.default_rng(seed)
        split = random.uniform(0.3, 0.8)
        lengths = 1.2 * horizon / steps * np.array([split, split - 1])
        states, efforts = self._run(problem, goal, lengths, steps, random)

        # A run ends where it is well past a state limit, or inside an obstacle.
        low = goal + _PAST_LIMITS * (np.minimum(plant.state_min, problem.start) - goal)
        high = goal + _PAST_LIMITS * (np.maximum(plant.state_max, problem.start) - goal)
        inside = (low <= states) & (states <= high) & (np.abs(states) < 1e9)
        inside[..., plant.own_states :] = True
        depths = self._clearance.depths(states, 0 * efforts[0])
        clear = (depths <= np.maximum(depths[0], 0)).all(axis=-1)
        alive = np.logical_and.accumulate(inside.all(axis=-1) & clear)
        alive[0, :, 1:] = False
        spread = np.where(plant.angles, 1.0, states[alive].std(axis=0) + 1e-12)
        spread[plant.own_states :] = np.inf
        alive[np.arange(steps + 1) % math.ceil(steps / _COMPARED) > 0] = False
        (ahead, runs), (behind, returns) = np.nonzero(alive[:, 0]), np.nonzero(alive[:, 1])
        forward, backward = states[ahead, 0, runs], states[behind, 1, returns]
        mismatch, nearest = _nearest(
            *(self._embed((x - goal) / spread) for x in (forward, backward))
        )
        duration = ahead * lengths[0] - behind[nearest] * lengths[1]
        best = np.argmin(mismatch + _TIME_MATTERS * np.abs(duration / horizon - 0.9))

        i, run, j, back = ahead[best], runs[best], behind[nearest[best]], returns[nearest[best]]
        if i + j < steps // 4:
            return None
        first, second = states[: i + 1, 0, run], states[j::-1, 1, back]
        miss = plant.difference(second[0], first[-1])
        second = second + (first[-1] + miss - second[0])
        times = np.concatenate([[0], np.cumsum(np.repeat(np.abs(lengths), [i, j]))])
        share = (times / times[-1])[:, None]
        # The miss is spread over the whole way.
        joined = np.vstack(
            [first + share[: i + 1] * miss, second[1:] + (share[i + 1 :] - 1) * miss]
        )
        held = np.vstack([efforts[:i, 0, run], efforts[:j, 1, back][::-1]])
        return times, joined, held

    def _run(
        self,
        problem: Problem,
        goal: np.ndarray,
        lengths: np.ndarray,
        steps: int,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """States and efforts, by (step, direction, run, entry).

        Each run switches at a random rhythm of its own. Half of them give that up after a while,
        and follow the sign of a random mix of velocities, which pumps energy in or out.
        Drives are taken to give each effort at once.
        """
        n, m = len(goal), len(problem.effort_min)
        shape = (2, _ROLLOUTS, m)
        arcs = random.uniform(0.7, max(4.0, steps / 8), shape)
        phase = np.cumsum(random.gamma(0.5, 2 * arcs / steps, (steps, *shape)), axis=0)
        rhythm = 2.0 * ((phase + random.uniform(0, 2, shape)).astype(int) % 2) - 1
        pumping = np.arange(steps)[:, None, None, None] > steps * random.uniform(0, 1, shape) ** 4
        pumping &= (random.uniform(size=(2, _ROLLOUTS, 1)) < 0.5) & bool(len(self._velocities))
        mix = np.zeros((*shape, n))
        mix[..., self._velocities] = random.standard_cauchy((*shape, len(self._velocities)))
        middle = (problem.effort_max + problem.effort_min) / 2
        size = np.minimum(random.uniform(0.2, 4, shape), 1) * (problem.effort_max - middle)

        states, efforts = np.empty((steps + 1, 2, _ROLLOUTS, n)), np.empty((steps, *shape))
        states[0] = np.array([problem.start, goal])[:, None]
        now, then = np.empty((2, *states[0].shape))
        plant = self._plant
        parameters = plant.values if problem.parameters is None else problem.parameters
        held = np.empty((2, _ROLLOUTS, m + len(parameters) + 1))
        held[..., m:-1], held[..., -1] = parameters, lengths[:, None]
        advance = bind(self._advance, [now, held], [then])
        for step in range(steps):
            now[...] = states[step]
            followed = np.sign((mix * now[:, :, None]).sum(axis=-1))
            efforts[step] = middle + size * np.where(pumping[step], followed, rhythm[step])
            if plant.own_states < n:
                now[...] = plant.under(now[..., : plant.own_states], efforts[step])
                efforts[step][..., list(plant.ramped)] = 0
            held[..., :m] = efforts[step]
            advance()
            states[step + 1] = then
        return states, efforts

    def _embed(self, points: np.ndarray) -> np.ndarray:
        """Puts each angle on its circle, so that whole turns are no distance."""
        angles = points[:, self._plant.angles]
        return np.hstack([points[:, ~self._plant.angles], np.cos(angles), np.sin(angles)])


def _nearest(points: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the distance to the nearest of the others, and its index."""
    left = np.column_stack([points, np.ones(len(points))]).astype(np.float32)
    right = np.column_stack([-2 * others, (others**2).sum(axis=1)]).astype(np.float32)
    index = (left @ right.T).argmin(axis=1)
    return np.linalg.norm(points - others[index], axis=1), index

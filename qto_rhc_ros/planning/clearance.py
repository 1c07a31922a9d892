"""Whether ways keep clear of the plant's constraints, and straight ways round them."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.design.pace import Pace
from qto_rhc_ros.planning.plan import Draft
from qto_rhc_ros.plants.plant import Plant

_BATCH = 64  # states in one call
_PARTS = 8  # of an interval, at which a plan is checked
_GRAZE = 0.05  # of B: for an arm as `init` tunes it, about 2 mm
_VIAS, _CHECKS = 100, 24  # in each round; and the places checked on each straight leg
_SPREADS = (0.25, 0.5, 1.0, 2.0, 4.0)  # of the via points, in the longest travel of a joint
_PAIRED = 24  # via points seen from each end, which are joined in pairs if none is seen from both


class Clearance:
    """For a plant without constraints, every way is clear."""

    def __init__(self, plant: Plant, pace: Pace, box: np.ndarray) -> None:
        self._pace, self._graze = pace, _GRAZE * box * (np.arange(len(box)) < plant.own_states)
        self._moved = pace.positions if len(pace.positions) else np.arange(plant.own_states)
        self._plant, self._names = (
            plant,
            () if plant.constraints is None else plant.constraints.names,
        )
        self._x, self._u = (
            np.zeros((_BATCH, len(names))) for names in (plant.states, plant.inputs)
        )
        self._rows = np.zeros((_BATCH, len(self._names)))
        if plant.constraints is not None:
            values = np.tile(np.asarray(plant.constraints.values, float), _BATCH)
            function = plant.constraints.function.map(_BATCH)
            self._evaluate = bind(function, [self._x, self._u, values], [self._rows])

    def depths(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """g along the last axis, for states with any others. It is positive inside an obstacle."""
        shape = states.shape[:-1]
        x = states.reshape(-1, states.shape[-1])
        u = np.broadcast_to(inputs, (*shape, self._u.shape[1])).reshape(-1, self._u.shape[1])
        rows = np.zeros((len(x), len(self._names)))
        for first in range(0, len(x) if self._names else 0, _BATCH):
            part, count = slice(first, first + _BATCH), min(_BATCH, len(x) - first)
            self._x[:count], self._u[:count] = x[part], u[part]
            self._evaluate()
            rows[part] = self._rows[:count]
        return rows.reshape(*shape, len(self._names))

    def obstacle(self, plan: Draft, grazes: float = 1.0) -> str | None:
        """The name of a row that the plan enters by more than `grazes`. It may start in one."""
        if not self._names:
            return None
        states, inputs = self._finely(plan)
        rows = self.depths(states, inputs)
        leaving = np.logical_and.accumulate(rows > 0)
        leaving[-1] = False
        rows[leaving] = -np.inf
        depth = rows.max(axis=0) - grazes * self._grazes(states, inputs, rows.argmax(axis=0))
        return self._names[int(np.argmax(depth))] if depth.max() > 0 else None

    def with_margins(self, draft: Draft) -> Draft:
        """The draft with its margins and sags, from where it comes closest to each obstacle."""
        if not self._names:
            return draft
        states, inputs = self._finely(draft)
        rows, lengths = self.depths(states, inputs), np.diff(draft.times)[:, None]
        closest = rows.argmax(axis=0)
        bends = -np.diff(rows.reshape(len(lengths), _PARTS, -1), 2, axis=1).mean(axis=1)
        near = np.abs(np.arange(len(lengths))[:, None] - closest // _PARTS) <= 1
        sags = np.where(near, bends * (_PARTS / lengths) ** 2 / 8, 0).max(axis=0, initial=0)
        return draft.with_move(margins=self._grazes(states, inputs, closest), sags=sags)

    def _grazes(self, states: np.ndarray, inputs: np.ndarray, places: np.ndarray) -> np.ndarray:
        """What each row changes by at its place, for a negligible error of the state."""
        rows = np.arange(len(self._names))
        offsets = np.vstack([np.zeros(len(self._graze)), np.diag(self._graze)])
        around = self.depths(states[places, None] + offsets, inputs[places, None])
        return np.asarray(np.linalg.norm(around[rows, 1:, rows] - around[rows, :1, rows], axis=1))

    def _finely(self, plan: Draft) -> tuple[np.ndarray, np.ndarray]:
        """States and inputs between the nodes. Only the positions leave an interval's middle.

        A motor's limit at its speed can hold only there, since an input is held.
        """
        pace, moved, s = self._pace, self._moved, (np.arange(_PARTS)[:, None] + 0.5) / _PARTS
        begin, change = plan.states[:-1, None], np.diff(plan.states, axis=0)[:, None]
        states = np.repeat(begin + change / 2, _PARTS, axis=1)
        states[..., moved] = (begin + s * change)[..., moved]
        bend = np.diff(plan.times)[:, None, None] * s * (1 - s) / 2
        states[..., pace.positions] -= bend * change[..., pace.velocities]
        return states.reshape(-1, states.shape[-1]), np.repeat(plan.efforts, _PARTS, axis=0)

    def detours(self, start: np.ndarray, target: np.ndarray, hold: np.ndarray) -> list[np.ndarray]:
        """Clear ways at rest, each as its corners, the shortest first. None if the direct is clear.

        The corners differ from the target only in the positions. They are drawn with a fixed seed.
        """
        plant, random, first = self._plant, np.random.default_rng(0), target.copy()
        moved = self._moved
        first[moved] = start[moved]
        allowed = np.maximum(self.depths(np.array([first, target]), hold).max(axis=0), 0)

        def clear(begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
            along = np.linspace(0, 1, _CHECKS)[1:-1, None, None]
            return np.asarray(
                (self.depths(begins + along * (ends - begins), hold) <= allowed).all((0, 2))
            )

        def length(corners: np.ndarray) -> float:
            return float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum())

        if not self._names or clear(first[None], target[None])[0]:
            return []
        ways: list[np.ndarray] = []
        from_start, from_goal = list[np.ndarray](), list[np.ndarray]()
        for spread in _SPREADS:
            vias = first + random.uniform(0, 1, (_VIAS, 1)) * (target - first)
            size = spread * np.abs(target - first).max() * random.uniform(0.3, 1, (_VIAS, 1))
            vias[:, moved] += size * random.normal(size=(_VIAS, len(moved)))
            vias[:, moved] = np.clip(vias, plant.state_min, plant.state_max)[:, moved]
            vias = vias[(self.depths(vias, hold) <= 0).all(axis=1)]
            if len(vias):
                ahead, behind = clear(first, vias), clear(target, vias)
                ways += [np.array([first, via, target]) for via in vias[ahead & behind]]
                from_start += list(vias[ahead])
                from_goal += list(vias[behind])
            if len(ways) >= _PARTS:
                break
        if not ways and from_start and from_goal:
            for via in random.permutation(from_start)[:_PAIRED]:
                others = random.permutation(from_goal)[:_PAIRED]
                ways += [
                    np.array([first, via, other, target]) for other in others[clear(via, others)]
                ]
        return sorted(ways, key=length)

"""Whether ways keep clear of the plant's constraints, and straight ways round them."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.planning.plan import Draft
from qto_rhc_ros.plants.plant import Plant

_BATCH = 64  # states in one call
_PARTS = 8  # of an interval, at which a plan is checked
_GRAZE = 0.01  # of what a row changes by along a plan: no deeper is the grid's own error
_VIAS, _CHECKS = 100, 24  # in each round; and the places checked on each straight leg
_SPREADS = (0.25, 0.5, 1.0, 2.0, 4.0)  # of the via points, in the longest travel of a joint
_PAIRED = 24  # via points seen from each end, which are joined in pairs if none is seen from both


class Clearance:
    """For a plant without constraints, every way is clear."""

    def __init__(self, plant: Plant) -> None:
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

    def obstacle(self, plan: Draft) -> str | None:
        """The name of a row that the plan enters. One that it starts in, it may leave."""
        if not self._names:
            return None
        parts = (np.arange(_PARTS)[:, None] + 0.5) / _PARTS
        states = plan.states[:-1, None] + parts * np.diff(plan.states, axis=0)[:, None]
        rows = self.depths(states, plan.efforts[:, None])
        # An input is held over an interval, so a limit on it can only hold in the middle.
        uses_input = (rows != self.depths(states, 0 * plan.efforts[:, None])).any(axis=(0, 1))
        rows = np.where(uses_input, rows.mean(axis=1, keepdims=True), rows)
        rows = rows.reshape(-1, len(self._names))
        leaving = np.logical_and.accumulate(rows > 0)
        leaving[-1] = False
        depth = np.where(leaving, 0, rows).max(axis=0) - _GRAZE * np.ptp(rows, axis=0)
        return self._names[int(np.argmax(depth))] if depth.max() > 0 else None

    def margins(self, draft: Draft, noise: np.ndarray) -> np.ndarray:
        """What each row changes by, where the draft comes closest, if the state is `noise` off."""
        rows = np.arange(len(self._names))
        closest = self.depths(draft.states[:-1], draft.efforts).argmax(axis=0)
        offsets = np.vstack([np.zeros(len(noise)), np.diag(noise)])
        around = self.depths(draft.states[closest, None] + offsets, draft.efforts[closest, None])
        return np.asarray(np.linalg.norm(around[rows, 1:, rows] - around[rows, :1, rows], axis=1))

    def detours(
        self, start: np.ndarray, target: np.ndarray, hold: np.ndarray, moved: np.ndarray
    ) -> list[np.ndarray]:
        """Clear ways at rest, each as its corners, the shortest first. None if the direct is clear.

        The corners differ from the target in the states `moved`. They are drawn with a fixed seed.
        """
        plant, random, first = self._plant, np.random.default_rng(0), target.copy()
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

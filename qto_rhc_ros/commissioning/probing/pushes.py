"""The pushes to and fro, which start small and grow until each joint moves."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.commissioning.probing.tether import Tether

# Times are in units of 1/ω, with ω the tether's pace, and distances are shares of a joint's room.
HOLDS = (0.8, 4.0)  # a push lasts between these, so that both lag and friction show
_TURN_BACK = 0.45  # a push is reversed when the joint is heading past this
_SPEED_SHARE = 0.4  # or has this share of its speed limit
_MOVED, _FREE, _WANTED = 0.05, 0.12, 0.3  # in one push: at all, past its friction, and enough
_FADE = (0.45, 0.75)  # between these, the swing of a joint without a motor fades all pushes out
_FIRST_PUSH = 0.1  # of ω² · room
_FIRST_NUDGE, _STRONGEST = 0.02, 0.4  # of the spare effort
_GROWTH = 1.3  # from one push to the next
_IN_VAIN = 3  # of the strongest pushes, before a joint counts as stuck


class Pushes:
    """A push accelerates one joint, and the other motors keep theirs still by the model.

    A nudge of the joint's own motor comes on top, against friction that need not be known.
    """

    def __init__(self, tether: Tether, spare: np.ndarray, top_speed: np.ndarray) -> None:
        """`spare` is the effort that holding the pose leaves to each input."""
        self._tether, self._count = tether, tether.pushes.shape[1]
        self._top_speed, self._random = top_speed[: self._count], np.random.default_rng(0)
        self._strongest = _STRONGEST / np.max(np.abs(tether.pushes) / spare[:, None], axis=0)
        gentle = _FIRST_PUSH * tether.pace**2 * tether.room[: self._count]
        self._push = np.minimum(gentle, self._strongest)
        mobility = tether.rates[tether.velocities[: self._count], -len(spare) :].T
        is_own = np.abs(mobility * tether.pushes).argmax(axis=0) == np.arange(len(spare))[:, None]
        self._motors = is_own * np.sign(mobility) * spare[:, None]
        light = gentle / 2 / np.maximum(np.sum(mobility * self._motors, axis=0), 1e-100)
        self._nudge, self._way = np.minimum(light, _FIRST_NUDGE), np.ones(self._count)
        self._until, self._from, self._stroke, self._in_vain = np.zeros((4, self._count))

    @property
    def has_moved(self) -> np.ndarray:
        """For each joint with a motor, whether a push has moved it."""
        return self._stroke >= _MOVED

    @property
    def is_stuck(self) -> np.ndarray:
        """Likewise, whether the strongest pushes have not."""
        return self._in_vain >= _IN_VAIN

    def efforts(
        self, now: float, is_on: np.ndarray, error: np.ndarray, speed: np.ndarray
    ) -> np.ndarray:
        """The efforts for the joints that are on, given all joints' places and speeds."""
        tether, count = self._tether, self._count
        heading = ((error + speed / tether.pace) / tether.room)[:count] / _TURN_BACK
        haste = speed[:count] / self._top_speed / _SPEED_SHARE
        must_turn = np.maximum(self._way * heading, self._way * haste) > 1
        for j in np.flatnonzero(is_on & (must_turn | (now >= self._until))).tolist():
            if self._until[j]:
                self._adapt(j, abs(error[j] - self._from[j]) / tether.room[j], bool(must_turn[j]))
            self._way[j], self._from[j] = -self._way[j], error[j]
            self._until[j] = now + self._random.uniform(*HOLDS)
        swing = (np.hypot(error, speed / tether.pace) / tether.room)[count:].max(initial=0)
        ways = self._way * is_on * np.interp(swing, _FADE, (1, 0))
        return np.asarray((tether.pushes * self._push + self._motors * self._nudge) @ ways)

    def _adapt(self, j: int, stroke: float, was_cut_short: bool) -> None:
        self._stroke[j] = max(self._stroke[j], stroke)
        self._in_vain[j] += not self.has_moved[j] and self._nudge[j] >= _STRONGEST
        if was_cut_short:
            self._push[j] /= np.sqrt(_GROWTH)
            self._nudge[j] /= np.sqrt(_GROWTH)
        elif stroke < _FREE and (not self.has_moved[j] or self._push[j] >= self._strongest[j] / 2):
            self._nudge[j] = min(_GROWTH * self._nudge[j], _STRONGEST)
        elif stroke < _WANTED:
            self._push[j] = min(_GROWTH * self._push[j], self._strongest[j])

"""The probe's efforts, from its states. No clock, no I/O."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.commissioning.probing.answers import Answers
from qto_rhc_ros.commissioning.probing.pushes import HOLDS, Pushes
from qto_rhc_ros.commissioning.probing.tether import Tether, joints_of, tether_at
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.plants.drives import drives_of
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.plants.names import joint_of

# Times are in units of 1/ω, with ω the tether's pace.
_SETTLING, _ALONE, _TOGETHER = 12.0, 16.0, 160.0
_LET_GO = 1.0  # recorded after feedback has failed: it tells a motor's fault from a sensor's
_BLOCK = 0.6  # over which answers are compared
_SMOOTHING = 0.1  # of a velocity that comes from positions
# Of its room: a joint is lost if it heads past the first with a wrong sign, or the second at all.
_RUNNING, _LOST = 0.7, 1.5
_EFFORT_SHARE = 0.6  # of what holding the pose leaves, for all pushes and the feedback together
_MOST_WILD = 3  # samples in a row that jump by the whole room; a longer jump is real


class Probe:
    """Holds the pose, pushes each joint to and fro in turn and then all at once, and holds again.

    Attributes:
        fault: Why it stopped early, or what it found wrong; empty if nothing.
        is_lost: Whether feedback made things worse, so that it sends ``safety.effort``.
        travel: How far each joint went from its start under feedback, by name.
    """

    def __init__(self, config: Config, reach: float | None = None, duration: float | None = None):
        """`reach` bounds each joint's motion, in rad or m. Raises QtoRhcError."""
        self.config, self._reach, self._duration = config, reach, duration
        self.plant = plant = load_constrained_plant(config)
        self._drives = drives_of(config, plant)
        positions, _, self._count = joints_of(config, plant, self._drives)
        self._joints = [joint_of(plant.states[index]) for index in positions]
        self._tether: Tether | None = None
        self._time, self._end = 0.0, math.inf
        self._travel = np.zeros(len(positions))
        self._effort: np.ndarray
        self._steady: np.ndarray
        self._spare: np.ndarray
        self.fault, self.is_lost = "", False

    @property
    def progress(self) -> float:
        """From 0 to 1, at which it is over. Further steps hold the pose."""
        return min(self._time / self._end, 1.0)

    @property
    def travel(self) -> dict[str, float]:
        """See the class."""
        return dict(zip(self._joints, self._travel.tolist(), strict=True))

    @property
    def still_effort(self) -> np.ndarray:
        """The constant command to end on, as ``safety.stop`` asks."""
        if self._tether is None or self.is_lost or self.config.safety.stop != "hold":
            return self.config.safety.effort
        return self._steady.copy()

    def step(self, measured: np.ndarray) -> np.ndarray:
        """The command for a state whose velocities may be NaN. Call it once every δ.

        The first state is the pose, and may raise DesignError.
        """
        tether, delta = self._tether or self._begin(measured), self.config.sample_time
        q, v, count = tether.positions, tether.velocities, self._count
        moved = self._sensed(tether, measured)
        self._moved, self._time = moved.copy(), self._time + delta
        if self.is_lost:
            return self.config.safety.effort
        self._travel = np.maximum(self._travel, np.abs(moved[q]))
        inward = tether.centre - self._start[q]
        moved[q] -= inward * min(1.5 * self._time * tether.pace / _SETTLING, 1.0)

        feedback = tether.holding + tether.gain @ np.r_[moved, self._integral]
        push = self._pushing(tether, moved[q], moved[v])
        left = _EFFORT_SHARE * self._spare - np.sign(push) * (feedback - tether.holding)
        wanted = feedback + push * np.clip(np.min(left / np.maximum(np.abs(push), 1e-100)), 0, 1)
        change = self._drives.rate_limit * delta
        effort = np.clip(wanted, self._effort - change, self._effort + change)
        self._effort = np.clip(effort, self.plant.effort_min, self.plant.effort_max)
        if np.array_equal(self._effort, effort):
            self._integral += delta * moved[q[:count]]
        if not push.any():
            self._steady += (self._effort - self._steady) * min(delta * tether.pace / 2, 1)
        self._watch(tether, self._moved[q] - inward)
        return self.config.safety.effort if self.is_lost else self._effort.copy()

    def stop(self, reason: str, *, lost: bool = False, blind: bool = False) -> None:
        """Push no more, and let the machine settle. If `lost`, let go; if `blind`, end now."""
        self.fault, self.is_lost = self.fault or reason, self.is_lost or lost
        wait = 0.0 if blind else _LET_GO if lost else _SETTLING
        wait /= self._tether.pace if self._tether else math.inf
        self._end = min(self._end, max(self._time + wait, 1e-9))

    def _begin(self, measured: np.ndarray) -> Tether:
        plant, delta = self.plant, self.config.sample_time
        self._start = np.array(measured)
        self._start[joints_of(self.config, plant, self._drives)[1]] = 0.0
        tether = tether_at(self._start, self._reach, self.config, plant, self._drives)
        count, pace = self._count, tether.pace
        whole = 2 * _SETTLING + count * _ALONE + _TOGETHER
        self._end = max(self._duration or whole / pace, (2 * _SETTLING + _ALONE) / pace)
        self._turn = min(_ALONE, (self._end * pace - 2 * _SETTLING) / count / 2)
        self._moved, self._integral = np.zeros(len(measured)), np.zeros(count)
        self._effort, self._steady = tether.holding.copy(), tether.holding.copy()
        total = tether.holding + self._drives.gravity(self._start).full().ravel()
        spare = np.minimum(plant.effort_max - total, total - plant.effort_min)
        self._spare = np.maximum(spare, 0.1 * (plant.effort_max - plant.effort_min))
        top_speed = np.minimum(plant.state_max, -plant.state_min)[tether.velocities]
        self._pushes = Pushes(tether, self._spare, top_speed)
        self._wild, self._frozen = 0, 0.0
        self._answers = Answers(max(round(_BLOCK / pace / delta), 2), delta, tether.room)
        self._tether = tether
        return tether

    def _sensed(self, tether: Tether, measured: np.ndarray) -> np.ndarray:
        """The state less the start, with any missing velocity filled in and a wild one dropped."""
        q, v = tether.positions, tether.velocities
        delta, last = self.config.sample_time, self._moved
        moved = self.plant.difference(measured, self._start)
        self._wild = (self._wild + 1) * bool((np.abs(moved[q] - last[q]) > tether.room).any())
        if 0 < self._wild <= _MOST_WILD:
            return last.copy()
        self._frozen = (self._frozen + delta) * np.array_equal(moved[q], last[q])
        slope, share = (moved[q] - last[q]) / delta, min(delta * tether.pace / _SMOOTHING, 1)
        moved[v] = np.where(np.isnan(moved[v]), last[v] + share * (slope - last[v]), moved[v])
        return moved

    def _pushing(self, tether: Tether, error: np.ndarray, speed: np.ndarray) -> np.ndarray:
        count, now = self._count, self._time * tether.pace - _SETTLING
        if self.fault or now < 0 or self._time > self._end - _SETTLING / tether.pace:
            return np.zeros(len(self._effort))
        is_on = (np.arange(count) == now // self._turn) | (now >= count * self._turn)
        patience = max(self.config.safety.frozen_timeout, HOLDS[1] / tether.pace)
        if is_on.all() and self._pushes.has_moved.all() and self._frozen > patience:
            self.stop("the states are frozen, though the efforts should move them", blind=True)
        return self._pushes.efforts(now, is_on, error, speed)

    def _watch(self, tether: Tether, error: np.ndarray) -> None:
        linear = tether.rates @ np.r_[self._moved, self._effort - tether.holding]
        q, v = tether.positions, tether.velocities
        # A joint that starts at its limit is at the edge of its room.
        excess = np.abs(error) / tether.room - 0.1 * ~np.isclose(tether.centre, self._start[q])
        outward = np.sign(error) * self._moved[v] / tether.pace / tether.room
        # Feedback also opposes a joint that its neighbours shake, but that one does not run away.
        contrary = self._answers.contrary(self._moved[q], linear[v])
        for j in np.flatnonzero(contrary & (excess + outward > _RUNNING)):
            self.stop(f"{self._joints[j]} moves against its effort", lost=True)
        for j in np.flatnonzero(excess > 1):
            reason = f"{self._joints[j]} went {abs(self._moved[q[j]]):.2g} from its start"
            self.stop(reason, lost=bool(excess[j] + outward[j] > _LOST))
        stuck = self._pushes.is_stuck | (self.progress == 1) & ~self._pushes.has_moved
        for j in np.flatnonzero(stuck):
            self.stop(f"{self._joints[j]} hardly moves; its motor may be off, or its brake on")

"""From the effort that a joint should get to the command that gives it."""

from __future__ import annotations

import math

import numpy as np

from qto_rhc_ros.codegen.calls import bind
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.estimation.estimator import Estimator
from qto_rhc_ros.estimation.trust import QUIET
from qto_rhc_ros.plants.driven import SLIDING, DrivenPlant, planned_friction

_PULL = 0.1  # of B: below this speed, the pull toward the goal says which way friction will act
_DEAD_ZONE = 0.03  # of B: so near the goal, friction is left to hold the joint, and nothing hunts
_MADE_UP = 0.9  # of the friction; making up for more than there is would shake the joint


class Commands:
    """Undoes the gain, the load, friction and the driver's gravity, and keeps the drives' limits.

    It also keeps the plans' drive states, since they follow from the commands alone.
    """

    def __init__(self, driven: DrivenPlant, config: Config, estimator: Estimator) -> None:
        self._driven, self._drives, self._estimator = driven, driven.drives, estimator
        self._used, self._history, self._delta = (
            estimator.used,
            estimator.history,
            config.sample_time,
        )
        self._box, self._n = config.adaptation.box, len(config.goal)
        self._low, self._high = driven.machine.effort_min, driven.machine.effort_max
        self._is_slewed = self._drives.is_slewed
        self._is_tapered = bool(np.isfinite(self._drives.no_load_speed).any())
        self._pose, self._weight = np.zeros(self._n), np.zeros(len(self._low))
        self._sliding, self._is_making_up = self._box[self._drives.speeds] * SLIDING, False
        self._gravity = None
        if config.drive.compensates_gravity:
            self._gravity = bind(self._drives.gravity, [self._pose], [self._weight])
        self._beyond: np.ndarray | float = 0.0  # `_ahead` of the last command
        self._ahead: np.ndarray | float = 0.0  # from the effort that is held to its ramp's end

    def reach(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest effort that a command can give each joint."""
        used = self._used
        if self._gravity is None:
            return used.reach_min.copy(), used.reach_max.copy()
        added = used.gain * self._added(state)
        return used.reach_min + np.maximum(added, 0), used.reach_max + np.minimum(added, 0)

    def with_drives(self, state: np.ndarray, at: float) -> np.ndarray:
        """The machine's state, followed by that of its drives for a command sent `at`."""
        ramped, lagging, used = self._driven.ramped, self._driven.lagging, self._used
        if not (ramped or lagging):
            return state
        added = self._added(state)
        sent, acting = (
            used.gain * (command if added is None else command + added) + used.load
            for command in (self._history.last, self._history.passed_on(at)[1])
        )
        level = np.clip(sent + self._beyond, *self.reach(state))
        return np.concatenate([state, level[ramped], acting[lagging]])

    def last_effort(self, state: np.ndarray) -> np.ndarray:
        """The effort for which a plain `send` would repeat the last command."""
        added = self._added(state)
        return self._history.last - self._used.bias + (0 if added is None else added)

    def note(self, command: np.ndarray, now: float) -> None:
        """Takes a command that someone else has made."""
        self._beyond = 0.0
        self._estimator.applied(command, self._added(self._used.z), now)

    def send(
        self, effort: np.ndarray, state: np.ndarray, now: float, plain: bool
    ) -> np.ndarray | None:
        """The command for `effort` at `state`, or None if it is not finite.

        If `plain`, the filter is believed only once it has stopped missing, and slowly.
        """
        used = self._used
        wanted = effort + used.bias if plain else (effort - used.load) / used.gain
        if not math.isfinite(sum(wanted.tolist())):
            return None
        command, added = np.minimum(np.maximum(wanted, self._low), self._high), None
        if self._is_tapered:
            share = self._speeds(state) / self._drives.no_load_speed
            low, high = (np.clip(1 + sign * share, 0, 1) for sign in (1, -1))
            command = np.clip(command, low * self._low, high * self._high)
        if self._gravity is not None:
            added = self._added(state)
            command = np.clip(command - added, self._low, self._high)
        if self._is_slewed:
            since = min(max(now - self._history.last_time, 1e-3 * self._delta), self._delta)
            most, last = since * self._drives.rate_limit, self._history.last
            command = np.clip(command, last - most, last + most)
        self._beyond, self._ahead = self._ahead, 0.0
        self._estimator.applied(command, added, now)
        return command.copy()

    def with_friction(
        self, effort: np.ndarray, state: np.ndarray, design: GoalDesign, plain: bool
    ) -> np.ndarray:
        """`effort`, and what friction will take of it. `plain` is as for `send`."""
        if not self._estimator.rubbing:
            return effort
        used = self._used
        # A joint that stays stuck also misses its prediction, which is no reason to give up.
        self._is_making_up = (not plain or used.quiet.item() > QUIET) or (
            self._is_making_up and bool(np.all(np.abs(self._speeds(used.raw)) < self._sliding))
        )
        return effort + self._friction(effort, state, design) if self._is_making_up else effort

    def _added(self, state: np.ndarray) -> np.ndarray | None:
        """What the driver adds to a command."""
        if self._gravity is None:
            return None
        self._pose[:] = state[: self._n]
        self._gravity()
        return self._weight.copy()

    def effort_for(self, inputs: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The effort to ask for, for inputs of the plant, of which some may be rates.

        A drive slews to its command and then holds it, so it is told the middle of a gentle ramp.
        It is told the end of a steep one, where it has no rate to spare for catching up.
        """
        plant, ramped = self._driven.plant, self._driven.ramped
        if not ramped:
            return inputs
        change = np.zeros(len(inputs))
        change[ramped] = self._delta * np.clip(inputs, plant.effort_min, plant.effort_max)[ramped]
        spare = 1 - np.abs(change) / (self._delta * self._drives.rate_limit)
        self._ahead = change / 2 * spare**2
        return np.asarray(plant.efforts(state, inputs) + change - self._ahead)

    def _speeds(self, state: np.ndarray) -> np.ndarray:
        return np.where(self._drives.speeds >= 0, state[self._drives.speeds], 0.0)

    def _friction(self, effort: np.ndarray, state: np.ndarray, design: GoalDesign) -> np.ndarray:
        """What friction will take, beyond the share that the plan has allowed for."""
        used, speed, positions = self._used, self._speeds(state), self._estimator.pace.positions
        gains = design.sampled_gain[:, positions]
        error = self._driven.plant.difference(state, design.goal)[positions]
        pull = gains @ error / (np.abs(gains) @ self._box[positions] + 1e-300)
        urge = speed / self._box[self._drives.speeds] + np.clip(pull, -_PULL, _PULL)
        direction = np.sign(urge) * np.clip(np.abs(urge) / _DEAD_ZONE - 1, 0, 1)
        planned = planned_friction(self._driven.machine, speed, effort, self._sliding)
        return used.friction * _MADE_UP * (direction - planned)

"""A softer gain, for a machine on which the LQ law itself buzzes."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from qto_rhc_ros.design.goal import GoalDesign
from qto_rhc_ros.plants.driven import DrivenPlant

_SAMPLES = 16  # that are looked at together
_BUZZING = 1.5  # the effort travels this many times its limit in them, beyond one way and back
_SOFTER, _MOST_STEPS = 6.0, 3  # R grows by this factor, up to so many times


class Buzzing:
    """Backlash or a spring can keep a stiff law switching for ever. A dearer effort calms it."""

    def __init__(self, driven: DrivenPlant) -> None:
        self._cost, machine = driven.config.cost, driven.machine
        self._limit = (machine.effort_max - machine.effort_min) / 2
        self.forget()

    def forget(self) -> None:
        """Goes back to the design's own gain."""
        self._steps = 0
        self._commands: list[np.ndarray] = []
        self._softened: tuple[np.ndarray, np.ndarray] | None = None

    def note(self, command: np.ndarray) -> None:
        """Takes a command of the LQ law."""
        self._commands.append(command / self._limit)
        if len(self._commands) == _SAMPLES:
            commands, self._commands = np.array(self._commands), []
            travel = np.abs(np.diff(commands, axis=0)).sum(axis=0) - 2 * np.ptp(commands, axis=0)
            if travel.max() > _BUZZING and self._steps < _MOST_STEPS:
                self._steps, self._softened = self._steps + 1, None

    def gain(self, design: GoalDesign) -> np.ndarray:
        """The gain to use in place of the design's."""
        if not self._steps:
            return design.sampled_gain
        if self._softened is None or self._softened[0] is not design.sampled_gain:
            A, B = np.hsplit(design.sampled_flow, [len(design.goal)])
            R = _SOFTER**self._steps * self._cost.effort_weights
            P = scipy.linalg.solve_discrete_are(A, B, self._cost.state_weights, R)
            self._softened = design.sampled_gain, -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        return self._softened[1]

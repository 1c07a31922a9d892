"""The controller, for a program that has its own loop."""

from __future__ import annotations

from numpy.typing import ArrayLike

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.control.law import ControlLaw
from qto_rhc_ros.control.step import Step
from qto_rhc_ros.errors import ConfigError, PlanningError, QtoRhcError


class Controller:
    """Quasi time optimal receding horizon control of the plant in `config`.

    Construction runs the design step, and compiles the solver if it is not in the cache. It
    raises a `QtoRhcError` if the model or the goal is unfit. One thread may use it at a time.
    """

    def __init__(self, config: Config) -> None:
        if not isinstance(config, Config):
            raise ConfigError(f"Controller takes the result of load_config, not {config!r:.80}.")
        self._law: ControlLaw | None = ControlLaw(config)
        self._planner = self._law.planner
        self._sample_time = config.sample_time
        self._steps = 0

    def step(self, state: ArrayLike) -> Step:
        """The effort for a measured state. Call it once every `sample_time`.

        `state` is in the order of `plant.states`. A velocity that is not measured may be NaN.
        If a solve fails, the effort comes from the last good plan, with feedback around it.

        Raises:
            StateError: The state has the wrong length, or is not finite. Nothing has changed.
            PlanningError: No plan reaches the goal, and none is left. Apply a safe effort.
        """
        law, now = self._open(), self._steps * self._sample_time
        law.observe(state, now, whole=True)
        self._steps += 1
        failure = None
        try:
            law.accept(self._planner.solve(law.request(now)))
        except PlanningError as error:
            failure = error
        if (step := law.command(now)) is None:
            law.reset()
            raise failure or PlanningError("The model gives no finite effort at this state.")
        return step

    def set_goal(self, goal: ArrayLike) -> None:
        """Heads for another state, time-optimally, from the next step on.

        Raises:
            QtoRhcError: The actuators can't hold or stabilise it. The old goal stays.
        """
        self._open().set_goal(goal)

    def close(self) -> None:
        """Ends the controller's use. Leaving a `with` block calls it."""
        self._law = None

    def __enter__(self) -> Controller:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open(self) -> ControlLaw:
        if self._law is None:
            raise QtoRhcError("This controller is closed.")
        return self._law

"""The parameters under ``safety``."""

from dataclasses import dataclass

from qto_rhc_ros.config import rules
from qto_rhc_ros.config.parameter import INPUTS, Array, Derived, Kind, parameter
from qto_rhc_ros.config.rules import above, at_least, at_most


def _three_samples_or(seconds: float) -> Derived:
    return Derived(
        f"{seconds:g}, or 3 δ if that is longer",
        lambda known: max(seconds, 3 * known["sample_time"]),
    )


# fmt: off
@dataclass(frozen=True, eq=False)
class SafetyConfig:
    """What counts as a fault, and what is sent after one."""

    effort: Array = parameter(
        Kind.VECTOR, "The safe effort. With `safety.stop: hold`, it is sent only for a wiring "
        "fault, or when no pose is known.",
        0.0, at_least("plant.effort_min"), at_most("plant.effort_max"), size=INPUTS)
    stop: str = parameter(
        Kind.TEXT, "How control ends. `effort` sends the safe effort. `hold` brakes, and holds "
        "the pose.", "effort", rules.one_of("effort", "hold"))
    state_timeout: float = parameter(
        Kind.NUMBER, "The greatest age of a usable state, in seconds.",
        _three_samples_or(0.2), above(0))
    frozen_timeout: float = parameter(
        Kind.NUMBER, "Seconds for which states may stay the same while the effort should move "
        "them.", _three_samples_or(0.5), above(0))
    command_timeout: float = parameter(
        Kind.NUMBER, "Seconds without a command after which the guard takes over.",
        _three_samples_or(0.25), above("sample_time"))
    plan_timeout: float = parameter(
        Kind.NUMBER, "Seconds for which the LQ law goes on outside Ω after the last plan has "
        "ended, so that the search after a push can finish.", 1.0, at_least(0))
    solver_timeout: float = parameter(
        Kind.NUMBER, "Seconds after which a solve has its process killed.", 10.0, above(0))
    require_guard: bool = parameter(
        Kind.FLAG, "Command nothing until qto_rhc_guard is seen listening. robot.launch.py sets "
        "it when it starts the guard.", False)
    auto_resume: bool = parameter(
        Kind.FLAG, "Resume control when a fault has cleared, without being activated again.",
        False)
# fmt: on

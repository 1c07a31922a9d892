"""What the controller is doing, as diagnostics and run records name it."""

from enum import Enum

from qto_rhc_ros.control.step import Source, Step


class Mode(Enum):
    """Where the effort of a step comes from."""

    INACTIVE = "inactive"  # not activated: no commands
    WAITING = "waiting"  # for states or for a first plan
    TIME_OPTIMAL = "time_optimal"  # a fresh plan, with ε at its first value
    ADAPTING = "adapting"  # a fresh plan, with ε on its way to 1
    HOLDING = "holding"  # a fresh plan, with ε = 1
    TRACKING = "tracking"  # an older plan, with feedback around it
    LQ = "lq"  # the LQ law, inside Ω with no fresh plan
    STOPPED = "stopped"  # braking and holding, on request
    FAULT = "fault"  # what `safety.stop` says


def mode_of(step: Step, initial_epsilon: float) -> Mode:
    """The mode of a step of the control law."""
    if step.source is Source.LQ:
        return Mode.LQ
    if step.source is Source.TRACKING:
        return Mode.TRACKING
    if step.epsilon >= 1:
        return Mode.HOLDING
    return Mode.ADAPTING if step.epsilon > initial_epsilon else Mode.TIME_OPTIMAL

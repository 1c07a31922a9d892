"""What the controller is doing, as diagnostics and run records name it."""

from enum import Enum


class Mode(Enum):
    """Where the effort of a step comes from."""

    INACTIVE = "inactive"  # not activated: no commands
    WAITING = "waiting"  # for states or for a first plan
    TIME_OPTIMAL = "time_optimal"  # a fresh plan, with ε at its first value
    ADAPTING = "adapting"  # a fresh plan, with ε on its way to 1
    HOLDING = "holding"  # a fresh plan, with ε = 1
    TRACKING = "tracking"  # an older plan, with feedback around it
    LQ = "lq"  # the LQ law, inside Ω with no fresh plan
    FAULT = "fault"  # the safe effort

"""What a person should know of a controller that is running, though it is no fault."""

from __future__ import annotations

from qto_rhc_ros.realtime.supervisor import Supervisor

_REPEATS = 0.35  # of the steps. States that come once each δ stay below it, however they jitter
_LATE = 0.1  # of the steps


def concerns(supervisor: Supervisor, sample_time: float) -> dict[str, str]:
    """One line for each kind of trouble that there is now, by its kind."""
    found = {}
    if (belief := supervisor.status.belief) is not None and belief.warning:
        found["model"] = belief.warning
    if (repeats := supervisor.states.repeats.share) > _REPEATS:
        found["states"] = (
            f"slow states: {repeats:.0%} of the steps get no new state, and sample_time needs "
            f"{1 / sample_time:.4g} a second. Use a faster topic, or a longer sample_time"
        )
    if supervisor.controlling and (late := supervisor.counts.late.share) > _LATE:
        found["plans"] = (
            f"late plans: {late:.0%} of the recent steps were late. If that lasts, the computer "
            "is too busy, or sample_time is too short"
        )
    return found

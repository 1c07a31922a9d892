"""The controller's entry on ``/diagnostics``."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from qto_rhc_ros.realtime.mode import Mode
from qto_rhc_ros.realtime.status import Status
from qto_rhc_ros.realtime.supervisor import Supervisor


def idle_entry(name: str, reason: str, failed: bool) -> DiagnosticStatus:
    """The entry of a node that is not configured, or that ``failed`` to be."""
    level = DiagnosticStatus.ERROR if failed else DiagnosticStatus.OK
    return _entry(name, Status(Mode.INACTIVE, reason), level, {})


def running_entry(
    name: str, supervisor: Supervisor, now: float, solver_restarts: int, dry_run: bool, warning: str
) -> DiagnosticStatus:
    """The entry of a configured node. ``warning`` is what a person should know, if anything."""
    status, counts, states = supervisor.status, supervisor.counts, supervisor.states
    level = DiagnosticStatus.OK
    if status.mode is Mode.FAULT:
        level = DiagnosticStatus.ERROR
    elif status.reason or supervisor.solves.failure or warning:
        level = DiagnosticStatus.WARN
    more = {
        "effort": " ".join(f"{u:.6g}" for u in ([] if status.effort is None else status.effort)),
        "dry_run": str(dry_run).lower(),
        "steps": str(counts.steps),
        "late_steps": str(counts.late_steps),
        "faults": str(counts.faults),
        "failed_solves": str(counts.failed_solves),
        "solver_restarts": str(solver_restarts),
        "solver_failure": supervisor.solves.failure,
        "dropped_states": str(states.dropped),
        "state_age": f"{states.age(now):.4f}",
        "clock_offset": f"{states.clock_offset:.4f}",
        "warning": warning,
    }
    if (belief := status.belief) is not None:
        more |= {"trust": f"{belief.trust:.3f}", "outliers": str(belief.outliers)}
        for kind, values in (("learnt", belief.learnt), ("found", belief.found)):
            more |= {f"{kind}/{key}": f"{value:.6g}" for key, value in values.items()}
    return _entry(name, status, level, more)


def _entry(name: str, status: Status, level: bytes, more: dict[str, str]) -> DiagnosticStatus:
    numbers = ("horizon", "value", "epsilon", "rho", "step_ms")
    values = {"mode": status.mode.value, **{key: f"{getattr(status, key):.9g}" for key in numbers}}
    return DiagnosticStatus(
        level=level,
        name=name,
        hardware_id="qto_rhc_ros",
        message=status.reason or more.get("warning") or status.mode.value,
        values=[KeyValue(key=key, value=value) for key, value in {**values, **more}.items()],
    )

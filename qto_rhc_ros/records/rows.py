"""The row of a run record for one tick."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qto_rhc_ros.realtime.status import Status
from qto_rhc_ros.records.record import Row


def row_of(time: float, state: NDArray[np.float64], status: Status, state_age: float = 0.0) -> Row:
    """The row for a tick that gave an effort. It holds copies of the arrays."""
    return Row(
        time=time,
        state=np.array(state),
        effort=np.array(status.effort),
        horizon=status.horizon,
        value=status.value,
        epsilon=status.epsilon,
        rho=status.rho,
        mode=status.mode.value,
        step_ms=status.step_ms,
        state_age=state_age,
        belief=status.belief,
    )

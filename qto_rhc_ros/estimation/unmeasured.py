"""States that no sensor gives: whether they can be estimated, and where they start."""

from __future__ import annotations

import numpy as np

from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.errors import ConfigError
from qto_rhc_ros.plants.plant import Plant


def refuse_unobservable(
    plant: Plant, hidden: np.ndarray, goal: np.ndarray, effort: np.ndarray, box: np.ndarray
) -> None:
    """Raises ConfigError if, at the goal, a lasting motion shows only in the `hidden` states."""
    if not hidden.any():
        return
    A = linearise(plant, goal, effort)[1] * box / box[:, None]
    A /= max(np.abs(A).max(), 1e-300)
    for pole in np.linalg.eigvals(A):
        _, singular, modes = np.linalg.svd((A - pole * np.eye(len(A)))[:, hidden])
        if pole.real > -1e-7 and singular[-1] < 1e-7:
            name = np.array(plant.states)[hidden][np.abs(modes[-1]).argmax()]
            raise ConfigError(
                f"plant.unmeasured has {name}, which can't be observed: at the goal, no measured "
                "state depends on it. Measure it, or leave it out of the model."
            )


def at_rest(plant: Plant, state: np.ndarray, hidden: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The state, with the `hidden` entries that come closest to keeping it still."""
    state, effort = state.copy(), (plant.effort_min + plant.effort_max) / 2
    for _ in range(4 * bool(hidden.any())):
        rate, A, B = linearise(plant, state, effort)
        slopes = np.hstack([(A * box)[:, hidden], B * (plant.effort_max - plant.effort_min)])
        if not np.isfinite(slopes).all() or not np.isfinite(rate).all():
            break
        change = np.linalg.lstsq(slopes / box[:, None], -rate / box, rcond=1e-9)[0]
        state[hidden] += box[hidden] * change[: hidden.sum()]
        effort = effort + (plant.effort_max - plant.effort_min) * change[hidden.sum() :]
    return state

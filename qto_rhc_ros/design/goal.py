"""The design step of the paper's section 5, for one goal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.equilibrium import holding_effort, linearise
from qto_rhc_ros.design.regulator import (
    continuous_regulator,
    sampled_regulator,
    uncontrollable_pole,
)
from qto_rhc_ros.design.terminal_set import largest_alpha
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.plant import Plant


@dataclass(frozen=True, eq=False)
class GoalDesign:
    """What the controller needs to know of a goal. x is the state's distance from it.

    Attributes:
        goal: The state to reach.
        effort: The effort that holds it.
        gain: K, with u = effort + Kx in continuous time.
        riccati: H.
        alpha: α, with Ω = {x'Hx ≤ α}.
        max_alpha: The largest α that passes the check of Lemma 5.1.
        sampled_gain: The LQ gain for efforts that are held for δ; the one that is ever applied.
        sampled_riccati: Its cost to go.
    """

    goal: np.ndarray
    effort: np.ndarray
    gain: np.ndarray
    riccati: np.ndarray
    alpha: float
    max_alpha: float
    sampled_gain: np.ndarray
    sampled_riccati: np.ndarray


def design_goal(plant: Plant, config: Config, goal: np.ndarray | None = None) -> GoalDesign:
    """Designs for `goal`, or for the configured goal.

    A configured α that fails the check is refused for the configured goal. For another goal it
    is lowered to the largest that passes there.

    Raises:
        DesignError: The goal can't be held or stabilised, or α is too large.
    """
    configured = goal is None or np.array_equal(goal, config.goal)
    goal = np.array(config.goal if goal is None else goal, dtype=float)
    W, R = config.cost.state_weights, config.cost.effort_weights
    effort, K, H = stabilise(plant, config, goal)
    _, A, B = linearise(plant, goal, effort)
    try:
        sampled = sampled_regulator(A, B, W, R, config.sample_time)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise DesignError(
            f"sample_time = {config.sample_time:g}: no feedback at this rate can stabilise the "
            f"plant at the goal {goal.tolist()}. Choose a shorter one."
        ) from error

    k = config.terminal_set.cost_factor
    max_alpha = largest_alpha(plant, goal, effort, K, H, W + K.T @ R @ K, k)
    if max_alpha == 0:
        raise DesignError(
            f"goal = {goal.tolist()}: Lemma 5.1 fails however small the terminal set is. The "
            "model must be smooth at the goal: replace sign, abs or a dead zone by tanh."
        )
    alpha = config.terminal_set.alpha or max_alpha
    if alpha > max_alpha and configured:
        raise DesignError(
            f"terminal_set.alpha = {alpha:g}: it fails the check of Lemma 5.1. The largest "
            f"alpha that passes is {_round_down(max_alpha):g}; leave it out to get that one."
        )
    return GoalDesign(goal, effort, K, H, min(alpha, max_alpha), max_alpha, *sampled)


def stabilise(
    plant: Plant, config: Config, goal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The holding effort, K and H: the quick part of the design, which refuses a bad goal."""
    effort = holding_effort(plant, goal)
    _, A, B = linearise(plant, goal, effort)
    try:
        K, H = continuous_regulator(A, B, config.cost.state_weights, config.cost.effort_weights)
    except (np.linalg.LinAlgError, ValueError) as error:
        pole, state = uncontrollable_pole(A, B)
        raise DesignError(
            f"goal = {goal.tolist()}: the plant can't be stabilised there. The inputs do not "
            f"reach its pole at {pole:.3g}, which is mostly {plant.states[state]}."
        ) from error
    return effort, K, H


def _round_down(value: float) -> float:
    """To four digits, so that the number in a message passes the check itself."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 3)
    return float(np.floor(value / unit) * unit)

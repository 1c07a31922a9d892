"""The design step of the paper's section 5, for one goal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.equilibrium import holding_effort, linearise, roughest_state, steady
from qto_rhc_ros.design.regulator import (
    continuous_regulator,
    sampled_regulator,
    uncontrollable_pole,
)
from qto_rhc_ros.design.regulator import hold as held_flow
from qto_rhc_ros.design.terminal_set import largest_alpha, widest_radius
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.plant import Plant

_WANDERING = 5.0  # of B


@dataclass(frozen=True, eq=False)
class GoalDesign:
    """What the controller needs to know of a goal. x is the state's distance from it.

    Attributes:
        goal: The state to reach.
        effort: The plant's input that holds it.
        gain: K, with u = effort + Kx in continuous time.
        riccati: H.
        alpha: α, with Ω = {x'Hx ≤ α}.
        max_alpha: The largest α that passes the check of Lemma 5.1.
        sampled_gain: The LQ gain for efforts that are held for δ; the one that is ever applied.
        sampled_riccati: Its cost to go.
        sampled_flow: [Φ Γ], the linear model over δ.
        hold: The holding effort. It differs from `effort` where an input is an effort's rate.
        anchor: The goal at which K and H were found.
        passing: `max_alpha`, as a share of the largest α that keeps the limits.
    """

    goal: np.ndarray
    effort: np.ndarray
    gain: np.ndarray
    riccati: np.ndarray
    alpha: float
    max_alpha: float
    sampled_gain: np.ndarray
    sampled_riccati: np.ndarray
    sampled_flow: np.ndarray
    hold: np.ndarray
    anchor: np.ndarray
    passing: float


def design_goal(plant: Plant, config: Config, goal: np.ndarray | None = None) -> GoalDesign:
    """Designs for `goal`, or for the configured goal. Either may leave out the drives' states.

    A configured α that fails the check is refused for the configured goal. A `goal` is given
    while the machine waits, so its check is quicker, and α is lowered to the largest that passes.

    Raises:
        DesignError: The goal can't be held or stabilised, or α is too large.
    """
    n, configured = plant.own_states, goal is None
    draft = _regulators(plant, config, np.array(config.goal if goal is None else goal, dtype=float))
    goal, effort, K, H = draft.goal, draft.effort, draft.gain, draft.riccati
    W, R = _weights(plant, config)
    k = config.terminal_set.cost_factor
    max_alpha = largest_alpha(plant, goal, effort, K, H, W + K.T @ R @ K, k, not configured)
    if max_alpha == 0:
        raise DesignError(
            f"goal = {goal[:n].tolist()}: Lemma 5.1 fails however small the terminal set is. The "
            f"model has no finite derivative by {roughest_state(plant, goal, effort)} there. "
            "It must be smooth at the goal: replace sign, abs or sqrt(v**2) by tanh."
        )
    alpha = config.terminal_set.alpha or max_alpha
    if alpha > max_alpha and configured:
        raise DesignError(
            f"terminal_set.alpha = {alpha:g}: it fails the check of Lemma 5.1. The largest "
            f"alpha that passes is {_round_down(max_alpha):g}; leave it out to get that one."
        )
    share = max_alpha / widest_radius(plant, goal, effort, K, H) ** 2
    return replace(draft, alpha=min(alpha, max_alpha), max_alpha=max_alpha, passing=share)


def adapt_design(
    plant: Plant, config: Config, design: GoalDesign, goal: np.ndarray, *, new_model: bool = False
) -> GoalDesign:
    """The design for a near goal, or a slightly different model, without checking Lemma 5.1 again.

    Ω keeps the share that passed of the room that the limits leave. K and H stay as they are
    until the goal has wandered far from where they were found.

    Raises:
        DesignError: The goal can't be held or stabilised.
    """
    n = plant.own_states
    wandered = np.abs(goal[:n] - design.anchor[:n]) > _WANDERING * config.adaptation.box[:n]
    if new_model or wandered.any():
        new = _regulators(plant, config, goal)
    else:
        hold = holding_effort(plant, goal)
        state, effort = steady(plant, goal, hold)
        new = replace(design, goal=state, effort=effort, hold=hold)
    most = design.passing * widest_radius(plant, new.goal, new.effort, new.gain, new.riccati) ** 2
    alpha = min(config.terminal_set.alpha or most, most)
    return replace(new, alpha=alpha, max_alpha=most, passing=design.passing)


def stabilise(
    plant: Plant, config: Config, goal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The holding effort, K and H: the quick part of the design, which refuses a bad goal."""
    hold = holding_effort(plant, goal)
    _, A, B = linearise(plant, *steady(plant, goal, hold))
    try:
        K, H = continuous_regulator(A, B, *_weights(plant, config))
    except (np.linalg.LinAlgError, ValueError) as error:
        pole, state = uncontrollable_pole(A, B)
        raise DesignError(
            f"goal = {goal[: plant.own_states].tolist()}: the plant can't be stabilised there, as "
            "no linear law can hold such a goal. At rest the inputs do not reach its pole at "
            f"{pole:.3g}, which is mostly {plant.states[state]}. That is so for a joint that no "
            "motor acts on, for a vehicle that can't move sideways, and for a state that the "
            "others fix, as in a quaternion."
        ) from error
    return hold, K, H


def _regulators(plant: Plant, config: Config, goal: np.ndarray) -> GoalDesign:
    """A design that lacks only Ω."""
    hold, K, H = stabilise(plant, config, goal)
    goal, effort = steady(plant, goal, hold)
    _, A, B = linearise(plant, goal, effort)
    try:
        sampled = sampled_regulator(A, B, *_weights(plant, config), config.sample_time)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise DesignError(
            f"sample_time = {config.sample_time:g}: no feedback at this rate can stabilise the "
            f"plant at the goal {goal[: plant.own_states].tolist()}. Choose a shorter one."
        ) from error
    flow = held_flow(A, B, config.sample_time)
    return GoalDesign(goal, effort, K, H, 0.0, 0.0, *sampled, flow, hold, goal, 0.0)


def _weights(plant: Plant, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """W and R, with the price of wear."""
    W, R = config.cost.state_weights, config.cost.effort_weights
    if plant.wear is None:
        return W, R
    return W + np.diag(plant.wear[: len(W)]), R + np.diag(plant.wear[len(W) :])


def _round_down(value: float) -> float:
    """To four digits, so that the number in a message passes the check itself."""
    unit = 10.0 ** (np.floor(np.log10(value)) - 3)
    return float(np.floor(value / unit) * unit)

"""Warnings about choices that are valid, but will do badly."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.design.equilibrium import linearise
from qto_rhc_ros.design.goal import GoalDesign, design_goal
from qto_rhc_ros.design.pace import pace_at
from qto_rhc_ros.design.regulator import continuous_regulator, hold
from qto_rhc_ros.errors import DesignError
from qto_rhc_ros.plants.constraints import obstruction
from qto_rhc_ros.plants.driven import DrivenPlant, load_driven_plant
from qto_rhc_ros.plants.names import joint_of
from qto_rhc_ros.plants.plant import Plant
from qto_rhc_ros.solver.inverse_dynamics import is_fully_actuated

_LEAST_ALPHA = 1.25  # times T_min: with less, a plan of the shortest horizon needs ρ above 1


@dataclass(frozen=True, eq=False)
class Review:
    """A configuration, its machine with the drives, and the design for its goal."""

    config: Config
    driven: DrivenPlant
    design: GoalDesign

    @property
    def goal(self) -> np.ndarray:
        """In the machine's own states."""
        return self.design.goal[: len(self.driven.machine.states)]

    @property
    def holding_effort(self) -> np.ndarray:
        """The effort on each input's joint at the goal."""
        return self.design.hold

    @property
    def weights_factor(self) -> float:
        """By how much both weights must grow for Ω to be large enough; 1 if it is."""
        shortfall = _LEAST_ALPHA * self.config.min_horizon / self.design.max_alpha
        return float(f"{8 * shortfall:.1g}") if shortfall > 1 else 1.0

    @property
    def warnings(self) -> list[str]:
        """One sentence or two for each poor choice, with the joint and the parameter to change."""
        return [*_about_time(self), *_about_the_weights(self), *_about_the_goal(self)]


def review(config: Config) -> Review:
    """Design for the configured goal, as the controller will. Raises what that would."""
    driven = load_driven_plant(config)
    if text := obstruction(driven.machine, config.goal):
        raise DesignError(f"goal = {config.goal.tolist()}: the goal {text}.")
    return Review(config, driven, design_goal(driven.plant, driven.config))


def too_fast_input(A: np.ndarray, B: np.ndarray, K: np.ndarray, sample_time: float) -> int | None:
    """If u = Kx is unstable when held for `sample_time`, the input with the fastest loop."""
    loop = hold(A, B, sample_time) @ np.vstack([np.eye(len(A)), K])
    return int(np.argmin(np.diag(K @ B))) if np.abs(np.linalg.eigvals(loop)).max() >= 1 else None


def _about_time(review: Review) -> Iterator[str]:
    machine, config = review.driven.machine, review.config
    delta, pace = config.sample_time, pace_at(machine, review.goal, review.holding_effort)
    A = linearise(machine, review.goal, review.holding_effort)[1]
    poles = np.linalg.eigvals(A)
    fastest = _joint_in(machine, A, poles[np.argmax(np.maximum(abs(poles.imag), poles.real))])
    if delta * pace.swing > 0.4:
        yield (
            f"sample_time = {delta:g} is long for the plant's fastest pole, {pace.swing:.3g}/s at "
            f"{fastest}: errors grow between commands. Use {0.2 / pace.swing:.2g} or less."
        )
    elif config.delay * pace.swing > 0.6:
        yield (
            f"delay = {config.delay:g} is long for the plant's fastest pole, {pace.swing:.3g}/s at "
            f"{fastest}: noise and model error grow that long before any effort answers them."
        )
    if delta * pace.decay > 8 and not is_fully_actuated(machine):  # An arm is not integrated.
        yield (
            f"sample_time = {delta:g} is long for the plant's stiff pole of -{pace.decay:.3g}/s at "
            f"{_joint_in(machine, A, -pace.decay)}: planning takes many integration steps. Leave "
            "that fast part out of plant.model, or lock that joint by leaving it out of "
            "plant.states."
        )
    n, m = len(machine.states), len(machine.inputs)
    if config.min_horizon < delta * n / m:
        yield (
            f"min_horizon = {config.min_horizon:g} has too few samples to bring all states to "
            f"rest. Use {2 * delta * n / m:.3g} or more."
        )


def _about_the_weights(review: Review) -> Iterator[str]:
    plant, config, design = review.driven.machine, review.config, review.design
    _, A, B = linearise(plant, review.goal, review.holding_effort)
    # The machine's own law: the weights on its drives' states are not the user's to choose.
    K, _ = continuous_regulator(A, B, config.cost.state_weights, config.cost.effort_weights)
    if (index := too_fast_input(A, B, K, config.sample_time)) is not None:
        yield (
            f"The weights ask for an LQ law that is too fast for sample_time = "
            f"{config.sample_time:g}. The controller stays stable, but amplifies noise. Raise "
            f"entry {index + 1} of cost.effort_weights, that of {plant.inputs[index]}."
        )
    if config.terminal_set.relax_rho and design.alpha < _LEAST_ALPHA * config.min_horizon:
        remedy = "Leave terminal_set.alpha out."
        if review.weights_factor > 1:
            remedy = (
                "Multiply both weights, cost.state_weights and cost.effort_weights, by "
                f"{review.weights_factor:g}."
            )
        yield (
            f"alpha = {design.alpha:.3g} is too small for rho to fall to 1, so the goal is held "
            f"more stiffly than by the LQ law. {remedy}"
        )


def _about_the_goal(review: Review) -> Iterator[str]:
    machine, config = review.driven.machine, review.config
    for name, effort, low, high in zip(
        machine.inputs, review.holding_effort, machine.effort_min, machine.effort_max, strict=True
    ):
        limit, parameter = (high, "effort_max") if effort > 0 else (low, "effort_min")
        if limit and 0.85 < effort / limit <= 1:
            yield (
                f"Holding the goal takes {effort / limit:.0%} of {name}: a weaker motor will drop "
                f"it. Choose another goal, or check plant.{parameter}."
            )
    start = config.simulator.initial_state
    if start is not None and (text := obstruction(machine, start)):
        yield f"simulator.initial_state {text}."
    for name, half_width, noise in zip(
        machine.states, config.adaptation.box, config.simulator.noise, strict=True
    ):
        if half_width < 4 * noise:
            yield (
                f"adaptation.box is {half_width:g} for {name}, close to its noise of {noise:g}: "
                "the hand-over will be undone again and again. Widen it."
            )


def _joint_in(machine: Plant, A: np.ndarray, pole: complex) -> str:
    """The joint that takes the largest part in a pole's motion, whatever the states' units."""
    left, _, right = np.linalg.svd(A - pole * np.eye(len(A)))
    return joint_of(machine.states[int(np.argmax(np.abs(left[:, -1] * right[-1])))])

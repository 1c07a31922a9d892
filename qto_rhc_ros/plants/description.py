"""What a model knows about itself, before any parameter file exists."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.builtin import BUILTINS, Builtin
from qto_rhc_ros.plants.names import joint_of, joint_states
from qto_rhc_ros.plants.parameters import default_parameters
from qto_rhc_ros.plants.periodicity import periodic_states
from qto_rhc_ros.plants.python_model import WrongSizeError, trace
from qto_rhc_ros.plants.python_source import find_function
from qto_rhc_ros.plants.urdf.document import is_urdf
from qto_rhc_ros.plants.urdf.model import urdf_plant
from qto_rhc_ros.plants.urdf.parameters import DEFAULTS
from qto_rhc_ros.plants.urdf.robot import read_robot
from qto_rhc_ros.plants.urdf.tree import read_joints

_MAX_STATES = 24
_MAX_INPUTS = 12


@dataclass(frozen=True, eq=False)
class ModelDescription:
    """The values for a ``plant`` section that follow from the model alone.

    Attributes:
        effort_min: None unless the model has a limit for every input. Likewise `effort_max`.
        state_min: None if the model limits no state; else -inf for each that it leaves free.
            Likewise `state_max`.
        parameters: The model's parameters that have numbers as defaults.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    angles: tuple[str, ...]
    effort_min: np.ndarray | None
    effort_max: np.ndarray | None
    state_min: np.ndarray | None
    state_max: np.ndarray | None
    parameters: Mapping[str, float]


def describe_model(model: str, parameters: Mapping[str, Any] | None = None) -> ModelDescription:
    """Describe a value of ``plant.model``, or raise ModelError.

    Every moving joint of a URDF is offered as an input. A Python function is called with symbols
    of many sizes to find its own; `parameters` are passed to it, for those without a default.
    """
    if is_urdf(model):
        return _describe_urdf(model)
    if model in BUILTINS:
        return _describe_builtin(BUILTINS[model])
    function = find_function(model)
    dynamics = _probe(model, function, parameters or {})
    states = _name_states(dynamics)
    matters = np.array(ca.DM(dynamics.jac_sparsity(0, 0), 1)).any(axis=0)
    angles = tuple(compress(states, matters & periodic_states(dynamics)))
    inputs = _name_inputs(dynamics, states)
    defaults = default_parameters(function)
    return ModelDescription(states, inputs, angles, None, None, None, None, defaults)


def _describe_builtin(model: Builtin) -> ModelDescription:
    states = joint_states(model.joints)
    reach = np.append(model.rail, np.full(len(states) - 1, np.inf))
    limited = np.isfinite(model.rail)
    return ModelDescription(
        states=states,
        inputs=(model.input,),
        angles=model.angles,
        effort_min=np.array([-model.effort]),
        effort_max=np.array([model.effort]),
        state_min=-reach if limited else None,
        state_max=reach if limited else None,
        parameters=model.parameters({}),
    )


def _describe_urdf(path: str) -> ModelDescription:
    joints = read_joints(path)
    names = [joint.name for joint in joints]
    states = joint_states(names)
    plant = urdf_plant(read_robot(path, states), states, [f"{name}/effort" for name in names], {})
    has_efforts = np.isfinite(plant.effort_max).all()
    has_ranges = np.isfinite([plant.state_min, plant.state_max]).any()
    return ModelDescription(
        states=plant.states,
        inputs=plant.inputs,
        angles=tuple(compress(plant.states, plant.angles)),
        effort_min=plant.effort_min if has_efforts else None,
        effort_max=plant.effort_max if has_efforts else None,
        state_min=plant.state_min if has_ranges else None,
        state_max=plant.state_max if has_ranges else None,
        parameters=DEFAULTS,
    )


def _probe(model: str, function: Callable[..., Any], parameters: Mapping[str, Any]) -> ca.Function:
    """Return the dynamics for the sizes that fit best.

    Slices such as ``x[2:]`` and CasADi's spreading of a scalar let several sizes fit. The best has
    the fewest states outside position and velocity pairs, then the fewest states, then the most
    inputs that are all used.
    """
    fault: ModelError | None = None
    fitting = []
    for n, m in product(range(1, _MAX_STATES + 1), range(1, _MAX_INPUTS + 1)):
        try:
            fitting.append(trace(model, function, n, m, parameters))
        except WrongSizeError:
            continue
        except ModelError as error:
            fault = error

    def misfit(dynamics: ca.Function) -> tuple[int, int, int]:
        n, used = dynamics.size1_in(0), set(dynamics.jac_sparsity(0, 1).get_col())
        return n - 2 * len(_pairs(dynamics)), n, -len(used)

    if fitting:
        return min(fitting, key=misfit)
    raise fault or ModelError(
        f"The model {model} returns one rate for each state for no x of up to {_MAX_STATES} "
        f"entries and u of up to {_MAX_INPUTS}. Check its indices against the length of its result."
    )


def _pairs(dynamics: ca.Function) -> dict[int, int]:
    """Return, for each state whose rate is simply another state, that other state."""
    x, u = dynamics.sx_in()
    pairs: dict[int, int] = {}
    index = {state.element_hash(): column for column, state in enumerate(ca.vertsplit(x))}
    for row, rate in enumerate(ca.vertsplit(dynamics(x, u))):
        column = index.get(rate.element_hash(), row)
        if column != row and {row, column}.isdisjoint([*pairs, *pairs.values()]):
            pairs[row] = column
    return pairs


def _name_states(dynamics: ca.Function) -> tuple[str, ...]:
    """Name each state as a joint's position, or as its velocity if it is that position's rate."""
    pairs, states = _pairs(dynamics), range(dynamics.size1_in(0))
    positions = [state for state in states if state not in pairs.values()]
    names = {}
    for number, position in enumerate(positions, start=1):
        names[position] = f"joint{number}/position"
        if position in pairs:
            names[pairs[position]] = f"joint{number}/velocity"
    return tuple(names[index] for index in states)


def _name_inputs(dynamics: ca.Function, states: tuple[str, ...]) -> tuple[str, ...]:
    """Name each input for the first joint that it moves and that has no input yet."""
    moves = np.array(ca.DM(dynamics.jac_sparsity(0, 1), 1)).T
    names: list[str] = []
    for number, moved in enumerate(moves, start=1):
        choices = [f"{joint_of(state)}/effort" for state in compress(states, moved)]
        names.append(next((c for c in choices if c not in names), f"input{number}/effort"))
    return tuple(names)

"""What a model knows about itself, before any parameter file exists."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product
from typing import Any

import casadi as ca
import numpy as np

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.builtin import BUILTINS, Builtin
from qto_rhc_ros.plants.finding import Finding
from qto_rhc_ros.plants.names import joint_of, joint_states
from qto_rhc_ros.plants.parameters import default_parameters
from qto_rhc_ros.plants.periodicity import periodic_states
from qto_rhc_ros.plants.python_model import WrongSizeError, trace
from qto_rhc_ros.plants.python_source import find_function
from qto_rhc_ros.plants.urdf.controls import unreadable_limits
from qto_rhc_ros.plants.urdf.document import is_urdf, read_document
from qto_rhc_ros.plants.urdf.model import urdf_plant
from qto_rhc_ros.plants.urdf.parameters import DEFAULTS
from qto_rhc_ros.plants.urdf.robot import read_robot
from qto_rhc_ros.plants.urdf.roles import choose_joints, choose_motors
from qto_rhc_ros.plants.urdf.tree import read_joints

_MAX_STATES = 24
_MAX_INPUTS = 12


@dataclass(frozen=True, eq=False)
class ModelDescription:
    """The values for a ``plant`` section that follow from the model alone.

    Attributes:
        effort_min: None if the model limits no input; else -inf for each that it leaves free.
            Likewise `effort_max`.
        state_min: None if the model limits no state; else -inf for each that it leaves free.
            Likewise `state_max`.
        parameters: The model's parameters that have numbers as defaults.
        findings: How it came to these values.
        upright: The usual goal of a machine that hangs when its state is zero.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    angles: tuple[str, ...]
    effort_min: np.ndarray | None
    effort_max: np.ndarray | None
    state_min: np.ndarray | None
    state_max: np.ndarray | None
    parameters: Mapping[str, float]
    findings: tuple[Finding, ...] = ()
    upright: np.ndarray | None = None


def describe_model(
    model: str,
    parameters: Mapping[str, Any] | None = None,
    states: Sequence[str] = (),
    inputs: Sequence[str] = (),
    xacro_args: Sequence[str] = (),
) -> ModelDescription:
    """Describe a value of ``plant.model``, with the user's `states` and `inputs` if there are any.

    A Python function is called with symbols of many sizes to find its own; `parameters` are passed
    to it, for those without a default. Raises ModelError.
    """
    if is_urdf(model):
        return _describe_urdf(model, states, inputs, xacro_args)
    if model in BUILTINS:
        return _renamed(BUILTINS[model], states, inputs)
    function = find_function(model)
    dynamics = _probe(model, function, parameters or {}, len(states), len(inputs))
    findings = []
    if not states:
        text = "The names are made up. Use those of your joints, in the order of x."
        findings.append(Finding("plant.states", text, guess=True))
    states = tuple(states) or _name_states(dynamics)
    matters = np.array(ca.DM(dynamics.jac_sparsity(0, 0), 1)).any(axis=0)
    if angles := tuple(compress(states, matters & periodic_states(dynamics))):
        text = f"The dynamics repeat when 2π is added to {', '.join(angles)}."
        findings.append(Finding("plant.angles", text))
    inputs = tuple(inputs) or _name_inputs(dynamics, states)
    defaults = default_parameters(function)
    return ModelDescription(states, inputs, angles, None, None, None, None, defaults, (*findings,))


def _renamed(model: Builtin, states: Sequence[str], inputs: Sequence[str]) -> ModelDescription:
    """Describe a built-in model in the user's names and order."""
    usual = _describe_builtin(model)
    states = tuple(states) or usual.states
    joints = list(dict.fromkeys(map(joint_of, states)))
    same = set(joints) == set(model.joints)
    names = {} if same else dict(zip(model.joints, joints, strict=False))
    driven = [joint_of(name) for name in usual.inputs]
    inputs = tuple(inputs) or tuple(f"{names.get(joint, joint)}/effort" for joint in driven)
    places = np.argsort(model.order(states, inputs))
    return replace(
        usual,
        states=states,
        inputs=inputs,
        angles=tuple(compress(states, np.isin(usual.states, usual.angles)[places])),
        state_min=None if usual.state_min is None else usual.state_min[places],
        state_max=None if usual.state_max is None else usual.state_max[places],
        upright=None if usual.upright is None else usual.upright[places],
    )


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
        upright=model.upright * np.eye(len(states))[0] if model.upright else None,
    )


def _describe_urdf(
    path: str, states: Sequence[str], inputs: Sequence[str], arguments: Sequence[str]
) -> ModelDescription:
    findings: list[Finding] = []
    if not states:
        joints = read_joints(path, None, arguments)
        names, findings = choose_joints(joints, [joint_of(name) for name in inputs])
        states = joint_states(names)
    robot = read_robot(path, states, arguments)
    if robot.locked:
        places = ", ".join(f"{name} at {place + 0.0:g}" for name, place in robot.locked.items())
        findings.append(Finding("plant.states", f"The model holds {places}."))
    if not inputs:
        motors, reasons = choose_motors(read_document(path, arguments), robot)
        inputs, findings = [f"{name}/effort" for name in motors], findings + reasons
    if unreadable := unreadable_limits(read_document(path, arguments)):
        text = (
            f"Limits in <ros2_control> that are no numbers are left out: {', '.join(unreadable)}."
        )
        findings.append(Finding("plant.model", text, guess=True))
    plant = urdf_plant(robot, states, inputs, {})
    has_efforts = np.isfinite([plant.effort_min, plant.effort_max]).any()
    has_ranges = np.isfinite([plant.state_min, plant.state_max]).any()
    return ModelDescription(
        states=plant.states,
        inputs=plant.inputs,
        angles=tuple(compress(plant.states, plant.angles & np.isinf(plant.state_max))),
        effort_min=plant.effort_min if has_efforts else None,
        effort_max=plant.effort_max if has_efforts else None,
        state_min=plant.state_min if has_ranges else None,
        state_max=plant.state_max if has_ranges else None,
        parameters=DEFAULTS,
        findings=tuple(findings),
    )


def _probe(
    model: str,
    function: Callable[..., Any],
    parameters: Mapping[str, Any],
    states: int,
    inputs: int,
) -> ca.Function:
    """Return the dynamics for the sizes that fit best. A size that is not 0 is known.

    Slices such as ``x[2:]`` and CasADi's spreading of a scalar let several sizes fit. The best has
    the fewest states outside position and velocity pairs, then the fewest states, then the most
    inputs that are all used.
    """
    fault: ModelError | None = None
    fitting = []
    for n, m in product(
        [states] if states else range(1, _MAX_STATES + 1),
        [inputs] if inputs else range(1, _MAX_INPUTS + 1),
    ):
        try:
            fitting.append(trace(model, function, n, m, parameters))
        except WrongSizeError as error:
            fault = fault or (error if states else None)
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

"""A second opinion on a URDF's motion, from MuJoCo's own reading of the file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.errors import ConfigError, ModelError
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.urdf.document import is_urdf, read_document
from qto_rhc_ros.plants.urdf.elements import (
    INERTIAL_VALUES,
    Inertia,
    displacement,
    inertia_attributes,
    read_limits,
    read_link,
    read_pose,
)
from qto_rhc_ros.plants.urdf.parameters import parameter_name, parameter_values
from qto_rhc_ros.plants.urdf.robot import Robot, load_robot
from qto_rhc_ros.plants.urdf.tree import last_link

_LONGEST_STEP = 1e-3  # Seconds.
_PHYSICAL_TAGS = {
    "link": ("inertial",),
    "joint": ("parent", "child", "origin", "axis", "limit", "dynamics"),
}
# MuJoCo refuses a massless link between two joints, and moments that no real body has.
_REPAIRS = {"boundmass": "1e-14", "boundinertia": "1e-14", "balanceinertia": "true"}


class MujocoEngine:
    """Moves a URDF in MuJoCo, without contacts.

    Unlike the controller's model, it has the joints' end stops and the file's Coulomb friction.
    """

    def __init__(self, config: PlantConfig, friction: np.ndarray, sample_time: float) -> None:
        """Load the URDF of a plant that `load_plant` accepts, with more friction on each input."""
        if not is_urdf(config.model):
            raise ConfigError(
                f"simulator.engine mujoco needs a URDF, but plant.model is {config.model}."
            )
        self._mujoco = mujoco = _import_mujoco()
        self._model = model = load_mujoco_model(config)
        self._data = mujoco.MjData(model)
        self._robot = robot = load_robot(config)

        # Each joint has one position and one velocity, so its id is its place in qpos and qvel.
        self._moving = [model.joint(joint.name).id for joint in robot.joints]
        self._driven = [model.joint(joint_of(name)).id for name in config.inputs]
        self._listed = [
            model.joint(joint_of(name)).id + model.nq * (interface_of(name) == "velocity")
            for name in config.states
        ]
        model.dof_frictionloss[self._driven] += friction

        self._step = min(_LONGEST_STEP, sample_time / 10)
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
        if self._step * (model.dof_damping @ model.dof_invweight0) > 0.5:
            # Damping this strong for the inertia would make explicit steps unstable.
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            self._step /= 10
        # At the default softness, a joint that friction should hold creeps.
        model.dof_solimp[:, :2] = model.eq_solimp[:, :2] = 0.9999
        model.dof_solref[:, 0] = model.eq_solref[:, 0] = 2 * self._step

    def remove_inertia(self, inputs: list[int], inertia: np.ndarray) -> None:
        """Take from these inputs' joints the inertia of motors that are simulated elsewhere."""
        self._model.dof_armature[[self._driven[index] for index in inputs]] -= inertia

    def advance(self, state: np.ndarray, effort: np.ndarray, duration: float) -> np.ndarray:
        """Return the state `duration` seconds on, or raise ModelError if the motion diverges."""
        mujoco, model, data = self._mujoco, self._model, self._data
        steps = math.ceil(duration / self._step * (1 - 1e-6))
        model.opt.timestep = duration / steps
        q, v = state[self._robot.order].reshape(2, -1)
        data.qpos[self._moving] = self._robot.positions(q)
        data.qvel[self._moving] = self._robot.gears @ v
        data.qfrc_applied[self._driven] = effort
        # Without a handler, MuJoCo prints its warnings and leaves a log in the working folder.
        complaints: list[str] = []
        handler = mujoco.get_mju_user_warning()
        mujoco.set_mju_user_warning(complaints.append)
        try:
            mujoco.mj_step(model, data, steps)
        finally:
            mujoco.set_mju_user_warning(handler)
        if complaints:
            mujoco.mj_resetData(model, data)  # It warns of each kind of fault only once.
            raise ModelError(f"The simulated plant diverges in MuJoCo: {complaints[0]}")
        return np.concatenate([data.qpos, data.qvel])[self._listed]


def load_mujoco_model(config: PlantConfig) -> Any:
    """Return the MjModel of a URDF's links and joints, without their shapes. Raises ModelError."""
    mujoco = _import_mujoco()
    robot = load_robot(config)
    values = parameter_values(robot.joints, config.parameters)
    loaded = last_link(robot.joints).name
    urdf = ElementTree.Element("robot", name="plant")
    compiler = ElementTree.SubElement(ElementTree.SubElement(urdf, "mujoco"), "compiler")
    for element in read_document(config.model, config.xacro_args):
        if element.tag in _PHYSICAL_TAGS:
            element[:] = [child for child in element if child.tag in _PHYSICAL_TAGS[element.tag]]
            if element.tag == "link":
                _weigh(element, values, values["payload"] * (element.get("name") == loaded))
            else:
                _place(element, robot.locked)
                if element.get("type") != "fixed":
                    _spell_out(element)
            urdf.append(element)
    for repairs in ({}, _REPAIRS):
        compiler.attrib = {"fusestatic": "false", **repairs}
        try:
            spec = mujoco.MjSpec.from_string(ElementTree.tostring(urdf, encoding="unicode"))
            _tie_mimics(mujoco, spec, robot)
            model = spec.compile()
        except ValueError as error:
            reason = " ".join(str(error).split())
            continue
        model.opt.gravity[:] = 0.0, 0.0, -values["gravity"]
        for joint in robot.joints:
            damping = values.get(parameter_name(joint.name, "damping"), joint.damping)
            model.dof_damping[model.joint(joint.name).id] = damping * values["damping_scale"]
        return model
    raise ModelError(f"MuJoCo cannot load {config.model}: {reason}")


def _tie_mimics(mujoco: ModuleType, spec: Any, robot: Robot) -> None:
    for joint, gears, offset in zip(robot.joints, robot.gears, robot.offsets, strict=True):
        head = int(np.abs(gears).argmax())
        if joint.name != robot.names[head]:
            tie = spec.add_equality()
            tie.type, tie.objtype = mujoco.mjtEq.mjEQ_JOINT, mujoco.mjtObj.mjOBJ_JOINT
            tie.name1, tie.name2 = joint.name, robot.names[head]
            tie.data[:5] = offset, gears[head], 0.0, 0.0, 0.0


def _place(joint: ElementTree.Element, locked: Mapping[str, float]) -> None:
    """Fix a locked joint at its position, and write any origin with roll, pitch and yaw."""
    pose = read_pose(joint)
    if joint.attrib["name"] in locked:
        pose = pose @ displacement(joint, locked[joint.attrib["name"]])
        joint.set("type", "fixed")
    elif joint.find("origin[@quat_xyzw]") is None:
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # At a pitch of 90° any of the equal answers will do.
        rpy = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")
    joint[:] = [child for child in joint if child.tag != "origin"]
    ElementTree.SubElement(joint, "origin", xyz=_words(pose[:3, 3]), rpy=_words(rpy))


def _spell_out(joint: ElementTree.Element) -> None:
    """Write out the URDF's default axis, and keep of the limits only a real range."""
    if joint.find("axis") is None:
        ElementTree.SubElement(joint, "axis", xyz="1 0 0")
    limits = read_limits(joint)
    joint[:] = [child for child in joint if child.tag != "limit"]
    if math.isfinite(limits.lower) or math.isfinite(limits.upper):
        lower, upper = np.clip([limits.lower, limits.upper], -1e9, 1e9)
        ElementTree.SubElement(joint, "limit", lower=str(lower), upper=str(upper))


def _weigh(link: ElementTree.Element, values: Mapping[str, float], payload: float) -> None:
    """Apply the parameters. The inertia goes along the link's axes: MuJoCo 3 drops its rotation."""
    stated = read_link(link, np.eye(4))
    given = [
        values.get(parameter_name(stated.name, name), value)
        for name, value in zip(INERTIAL_VALUES, stated.values, strict=True)
    ]
    inertia, scale = replace(stated, values=np.array(given)).inertia, values["mass_scale"]
    inertia += Inertia(payload / scale, stated.inertia.centre, np.zeros((3, 3)))
    inertial = ElementTree.Element("inertial")
    ElementTree.SubElement(inertial, "origin", xyz=_words(inertia.centre))
    ElementTree.SubElement(inertial, "mass", value=f"{scale * inertia.mass:.17g}")
    ElementTree.SubElement(inertial, "inertia", inertia_attributes(scale * inertia.tensor))
    link[:] = [inertial] if inertia.mass or inertia.tensor.any() else []


def _words(values: np.ndarray) -> str:
    return " ".join(f"{value:.17g}" for value in values)


def _import_mujoco() -> ModuleType:
    try:
        import mujoco
    except ImportError as error:
        raise ModelError(
            f"simulator.engine is mujoco, which needs the mujoco package ({error}). "
            "Install it with `pip install mujoco`."
        ) from None
    return mujoco

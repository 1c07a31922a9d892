"""A second opinion on a URDF's motion, from MuJoCo's own reading of the file."""

from __future__ import annotations

import math
from types import ModuleType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from qto_rhc_ros.config.schema import PlantConfig
from qto_rhc_ros.errors import ConfigError, ModelError
from qto_rhc_ros.plants.names import interface_of, joint_of
from qto_rhc_ros.plants.urdf.document import is_urdf, read_document
from qto_rhc_ros.plants.urdf.dynamics import UrdfParameters
from qto_rhc_ros.plants.urdf.elements import (
    inertia_attributes,
    read_inertia,
    read_limits,
    read_numbers,
)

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
        self._model = model = load_mujoco_model(config.model)
        parameters = UrdfParameters.of(config.parameters)
        model.opt.gravity[:] = 0.0, 0.0, -parameters.gravity
        model.body_mass[:] *= parameters.mass_scale
        model.body_inertia[:] *= parameters.mass_scale
        model.dof_damping[:] *= parameters.damping_scale
        self._data = mujoco.MjData(model)
        mujoco.mj_setConst(model, self._data)

        # Each joint has one position and one velocity, so its id is its place in qpos and qvel.
        self._driven = [model.joint(joint_of(name)).id for name in config.inputs]
        self._listed = [
            model.joint(joint_of(name)).id + model.nq * (interface_of(name) == "velocity")
            for name in config.states
        ]
        self._order = np.argsort(self._listed)
        model.dof_frictionloss[self._driven] += friction

        self._step = min(_LONGEST_STEP, sample_time / 10)
        model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
        if self._step * (model.dof_damping @ model.dof_invweight0) > 0.5:
            # Damping this strong for the inertia would make explicit steps unstable.
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
            self._step /= 10
        # At the default softness, a joint that friction should hold creeps.
        model.dof_solimp[:, :2] = 0.9999
        model.dof_solref[:, 0] = 2 * self._step

    def advance(self, state: np.ndarray, effort: np.ndarray, duration: float) -> np.ndarray:
        """Return the state `duration` seconds on, or raise ModelError if the motion diverges."""
        mujoco, model, data = self._mujoco, self._model, self._data
        steps = math.ceil(duration / self._step * (1 - 1e-6))
        model.opt.timestep = duration / steps
        data.qpos[:], data.qvel[:] = state[self._order].reshape(2, -1)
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


def load_mujoco_model(path: str) -> Any:
    """Return the MjModel of a URDF's links and joints, without their shapes. Raises ModelError."""
    mujoco = _import_mujoco()
    robot = ElementTree.Element("robot", name="plant")
    compiler = ElementTree.SubElement(ElementTree.SubElement(robot, "mujoco"), "compiler")
    for element in read_document(path):
        if element.tag in _PHYSICAL_TAGS:
            element[:] = [child for child in element if child.tag in _PHYSICAL_TAGS[element.tag]]
            if element.tag == "joint" and element.get("type") != "fixed":
                _spell_out(element)
            if read_numbers(element, "inertial/origin", "rpy", 0, 0, 0).any():
                _unrotate_inertia(element)
            robot.append(element)
    for repairs in ({}, _REPAIRS):
        compiler.attrib = {"fusestatic": "false", **repairs}
        try:
            return mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))
        except ValueError as error:
            reason = " ".join(str(error).split())
    raise ModelError(f"MuJoCo cannot load {path}: {reason}")


def _spell_out(joint: ElementTree.Element) -> None:
    """Write out the URDF's default axis, and keep of the limits only a real range."""
    if joint.find("axis") is None:
        ElementTree.SubElement(joint, "axis", xyz="1 0 0")
    limits = read_limits(joint)
    joint[:] = [child for child in joint if child.tag != "limit"]
    if math.isfinite(limits.lower) or math.isfinite(limits.upper):
        lower, upper = np.clip([limits.lower, limits.upper], -1e9, 1e9)
        ElementTree.SubElement(joint, "limit", lower=str(lower), upper=str(upper))


def _unrotate_inertia(link: ElementTree.Element) -> None:
    """Give the inertia along the link's axes, because MuJoCo 3 drops its frame's rotation."""
    tensor = read_inertia(link, np.eye(4)).tensor
    for origin in link.iterfind("inertial/origin"):
        origin.set("rpy", "0 0 0")
    for inertia in link.iterfind("inertial/inertia"):
        inertia.attrib = inertia_attributes(tensor)


def _import_mujoco() -> ModuleType:
    try:
        import mujoco
    except ImportError as error:
        raise ModelError(
            f"simulator.engine is mujoco, which needs the mujoco package ({error}). "
            "Install it with `pip install mujoco`."
        ) from None
    return mujoco

"""Seeded machines with `init`'s tuning, and flaws that their files do not declare."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.config.schema import Config
from qto_rhc_ros.config.shipped import shipped_path

Parameters = dict[str, Any]
FLAWS = ("flex", "rate", "lag", "filter", "offset", "friction", "backlash", "delay")
_POSITION_NOISE, _VELOCITY_NOISE = 2e-4, 2e-3


class Kind(Enum):
    """A kind of machine. Seeds take them in turn."""

    JOINT = "joint"
    CART_POLE = "cart-pole"
    ARM = "arm"

    @classmethod
    def of(cls, seed: int) -> Kind:
        """The kind of the machine with this seed."""
        return list(cls)[seed % len(cls)]


@dataclass(frozen=True, eq=False)
class Machine:
    """Flat parameters, and a few words on what is wrong."""

    seed: int
    parameters: Parameters
    flaws: str

    @property
    def config(self) -> Config:
        """The checked parameters."""
        return config_from_parameters(self.parameters)

    def __str__(self) -> str:
        delta = self.parameters["sample_time"]
        return f"seed {self.seed}, {Kind.of(self.seed).value}, δ {delta:g}: {self.flaws}"


def flawed_machine(seed: int) -> Machine:
    """A machine with one to three flaws."""
    random = np.random.default_rng(seed)
    parameters, words = _sound_machine(seed, random), []
    for name in sorted(random.choice(FLAWS, random.integers(1, 4), replace=False)):
        flaw, size = _flaw(name, parameters, random)
        parameters |= {f"simulator.{key}": np.asarray(v).tolist() for key, v in flaw.items()}
        words.append(f"{name} {size}")
    return Machine(seed, parameters, ", ".join(words))


def miswired_machine(seed: int) -> Machine:
    """A machine with one wiring fault. Every other one has the flaws of `flawed_machine` too."""
    random = np.random.default_rng(seed)
    machine = Machine(seed, _sound_machine(seed, random), "no flaw")
    machine = flawed_machine(seed) if seed % 2 else machine
    inputs, states = machine.parameters["plant.inputs"], machine.parameters["plant.states"]
    fault = random.choice(["motor", "encoder", "velocity", "swapped"][: 2 + len(inputs)])
    if fault == "swapped":
        wrong, change = "commands", {"simulator.swapped": list(inputs)}
    else:
        names = inputs if fault == "motor" else states
        wrong = str(random.choice(names)).rpartition("/")[0]
        prefix = f"{wrong}/velocity" if fault == "velocity" else f"{wrong}/"
        signs = [-1.0 if name.startswith(prefix) else 1.0 for name in names]
        change = {"simulator.gain" if fault == "motor" else "simulator.sensor_gain": signs}
    return Machine(seed, machine.parameters | change, f"{fault} of {wrong}; {machine.flaws}")


def _sound_machine(seed: int, random: np.random.Generator) -> Parameters:
    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def either_way(low: float, high: float, count: int) -> np.ndarray:
        return random.choice([-1, 1], count) * random.uniform(low, high, count)

    given: Parameters = {}
    if (kind := Kind.of(seed)) is Kind.JOINT:
        inertia, model = spread(0.02, 2.0), "si_pendulum"
        own = {"mass": inertia, "length": 1.0, "damping": 0.0, "gravity": 0.0}
        limit, start = [inertia * spread(10.0, 80.0)], either_way(0.1, 1.2, 1)
    elif kind is Kind.CART_POLE:
        mass, model = spread(0.5, 2.0), "cart_pole"
        own = {"cart_mass": mass, "pole_mass": mass * spread(0.05, 0.3), "length": spread(0.3, 0.8)}
        limit = [mass * spread(5.0, 15.0)]
        start = np.append(either_way(0.1, 0.35, 1), random.uniform(-0.08, 0.08))
    else:
        model = str(shipped_path("two_link_arm.urdf"))
        is_upright = random.random() < 0.3  # The others move in a level plane, with less effort.
        own = {"mass_scale": spread(0.5, 3.0), "gravity": 9.81 * is_upright}
        strength = own["mass_scale"] * (spread(0.9, 1.3) if is_upright else spread(0.1, 0.6))
        limit, goal = [15.0 * strength, 5.0 * strength], random.uniform(-1, 1, 2)
        start = goal + either_way(0.1, 1.0, 2)
        # The LQ law knows no speed limits, so neither controller is given any.
        reach = np.array([3.0, 2.6, np.inf, np.inf])
        given = {"goal": [*goal, 0, 0], "plant.state_min": -reach, "plant.state_max": reach}
    given |= {f"plant.parameters.{name}": value for name, value in own.items()}
    given |= {
        "plant.effort_min": np.negative(limit),
        "plant.effort_max": limit,
        "simulator.initial_state": np.append(start, 0 * start),
        "simulator.noise": np.repeat([_POSITION_NOISE, _VELOCITY_NOISE], len(start)),
        "simulator.seed": seed,
    }
    parameters = suggest_parameters(model, given)[0]
    return {name: np.asarray(value).tolist() for name, value in parameters.items()}


def _flaw(name: str, machine: Parameters, random: np.random.Generator) -> tuple[Parameters, str]:
    """Parameters under ``simulator``, and their size in words."""
    limit, share = np.array(machine["plant.effort_max"]), random.uniform()
    if name == "flex":
        frequency, damping = 5 + 25 * share, random.uniform(0.02, 0.1)
        flaw = {"flex.frequency": frequency, "flex.damping": damping}
        return flaw, f"{frequency:.1f} Hz {damping:.0%}"
    if name == "rate":
        reversal = 0.05 + 0.15 * share
        return {"rate_limit": 2 * limit / reversal}, f"{1e3 * reversal:.0f} ms"
    if name in ("lag", "filter"):
        return {"lag" if name == "lag" else "velocity_filter": 0.04 * share}, f"{40 * share:.0f} ms"
    if name == "offset":
        states, degrees = machine["plant.states"], 8 * share - 4
        turning = [s for s in states if s.endswith("/position") and not s.startswith("cart")]
        angle = random.choice(turning)
        offset = [np.radians(degrees) * (state == angle) for state in states]
        return {"offset": offset}, f"{degrees:.1f}° on {angle.rpartition('/')[0]}"
    if name == "friction":
        return {"friction": 0.15 * share * limit}, f"{0.15 * share:.1%}"
    if name == "backlash":
        return {"backlash": 0.01 * share}, f"{0.01 * share:.4f}"
    return {"delay": 4 * share * machine["sample_time"]}, f"{4 * share:.1f} δ"

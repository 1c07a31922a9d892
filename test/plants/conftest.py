"""Ways to make a plant section, from names, a model's source or a URDF's text."""

import textwrap

import pytest

from qto_rhc_ros.config.loading import config_from_parameters


@pytest.fixture
def section(tmp_path):
    """Return a function that makes a validated plant section."""

    def make(model, states=("pole/position", "pole/velocity"), inputs=("pole/effort",), **more):
        n, m = len(states), len(inputs)
        plant = {"model": str(model), "states": list(states), "inputs": list(inputs)}
        if not plant["model"].endswith((".urdf", ".xacro")):
            plant.update(effort_min=[-1.0] * m, effort_max=[1.0] * m)
        plant.update({f"parameters.{k}": v for k, v in more.pop("parameters", {}).items()})
        flat = {
            **{f"plant.{name}": value for name, value in {**plant, **more}.items()},
            "sample_time": 0.05,
            "min_horizon": 0.5,
            "cost.state_weights": [1.0] * n,
            "cost.effort_weights": [1.0] * m,
            "adaptation.box": [0.1] * n,
        }
        return config_from_parameters(flat, tmp_path).plant

    return make


@pytest.fixture
def python_model(tmp_path):
    """Return a function that writes `dynamics` with its body from line 5 on, and names it."""

    def write(body, arguments="x, u"):
        path = tmp_path / "model.py"
        head = f"import math\nimport casadi as ca\nimport numpy as np\ndef dynamics({arguments}):\n"
        path.write_text(head + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n")
        return f"{path}:dynamics"

    return write


@pytest.fixture
def pole_urdf(tmp_path):
    """Return a function that writes an upright 2 kg pole, at 0.5 m, with text replaced."""
    text = """<?xml version="1.0"?>
    <robot name="pole">
      <link name="base"/>
      <link name="rod">
        <inertial>
          <origin xyz="0 0 0.5"/><mass value="2"/>
          <inertia ixx="0.1" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.01"/>
        </inertial>
      </link>
      <joint name="pole" type="revolute">
        <parent link="base"/><child link="rod"/><axis xyz="0 1 0"/>
        <limit lower="-1" upper="2" velocity="3" effort="4"/>
      </joint>
    </robot>"""

    def write(*replacements, encoding="utf-8"):
        edited = text
        for old, new in replacements:
            assert old in edited
            edited = edited.replace(old, new)
        path = tmp_path / "pole.urdf"
        path.write_text(edited, encoding=encoding)
        return str(path)

    return write

"""`qto_rhc init`: the file that it writes works, and the tutorial's commands do."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.cli import main

ROOT = Path(__file__).resolve().parents[2]
ARM = str(ROOT / "config" / "two_link_arm.urdf")


@pytest.mark.parametrize(
    ("model", "start", "goal"),
    [
        ("pendulum", [2.5, 0], [0, 0]),
        ("cart_pendulum", [0.3, 0.04, 0, 0], [0, 0, 0, 0]),
        ("si_pendulum", [3.0, 0], [0.1, 0]),
        ("cart_pole", [0.1, 3.14, 0, 0], [-0.2, 0, 0, 0]),
        (ARM, [-1.5, 0, 0, 0], [1.2, 0.5, 0, 0]),
    ],
)
def test_written_file_settles_with_only_start_and_goal_edited(tmp_path, model, start, goal):
    file = tmp_path / "robot.yaml"
    assert main(["init", model, "--out", str(file)]) == 0
    text = re.sub(r"goal: .*", f"goal: {goal}", file.read_text(encoding="utf-8"))
    file.write_text(re.sub(r"initial_state: .*", f"initial_state: {start}", text), encoding="utf-8")
    assert main(["simulate", str(file)]) == 0


@pytest.mark.parametrize(("mass", "limit"), [(3.0, 150.0), (10.0, 0.05)])
def test_guessed_limits_may_be_edited_to_any_scale(tmp_path, capsys, mass, limit):
    (tmp_path / "m.py").write_text(
        f"import casadi\n\ndef f(x, u):\n    return casadi.vertcat(x[1], u[0] / {mass})\n"
    )
    file = tmp_path / "robot.yaml"
    assert main(["init", f"{tmp_path}/m.py:f", "--out", str(file)]) == 0
    assert "plant.effort_max (a guess)" in capsys.readouterr().err
    limits = ["--set", f"plant.effort_min=[{-limit}]", "--set", f"plant.effort_max=[{limit}]"]
    assert main(["simulate", str(file), *limits]) == 0


@pytest.mark.parametrize("order", [3, 4])
def test_file_for_a_chain_of_integrators_has_a_box_and_a_horizon_that_fit(tmp_path, capsys, order):
    rates = ", ".join(f"x[{index}]" for index in range(1, order))
    (tmp_path / "m.py").write_text(
        f"import casadi\n\ndef f(x, u):\n    return casadi.vertcat({rates}, u[0])\n"
    )
    file = tmp_path / "robot.yaml"
    assert main(["init", f"{tmp_path}/m.py:f", "--out", str(file)]) == 0
    assert main(["design", str(file)]) == 0
    assert "min_horizon" not in capsys.readouterr().err


def test_given_values_are_kept_and_built_on(tmp_path, capsys):
    given = ["--set", "sample_time=0.004", "--set", "plant.inputs=[elbow/effort]"]
    assert main(["init", ARM, *given, "--set", "safety.auto_resume=true"]) == 0
    printed = capsys.readouterr()
    assert "shoulder   no motor" in printed.err
    (tmp_path / "arm.yaml").write_text(printed.out, encoding="utf-8")
    config = load_config(tmp_path / "arm.yaml")
    assert (config.sample_time, config.min_horizon) == (0.004, 0.04)
    assert config.plant.effort_max.tolist() == [5.0]
    assert config.safety.auto_resume


def test_goal_that_cannot_be_held_is_reported(capsys):
    assert main(["init", "si_pendulum", "--set", "goal=[1.5,0]"]) == 0
    assert "Choose another goal" in capsys.readouterr().err


@pytest.mark.parametrize(
    "given", ["plant.inputs=3", "plant.states=7", "sample_time=fast", "plant.effort_min=[-1,-2]"]
)
def test_bad_override_ends_with_a_message(capsys, given):
    assert main(["init", "pendulum", "--set", given]) == 2
    assert given.split("=")[0] in capsys.readouterr().err


def test_existing_file_is_not_overwritten(tmp_path, capsys):
    file = tmp_path / "robot.yaml"
    file.write_text("mine")
    assert main(["init", "pendulum", "--out", str(file)]) == 2
    assert "exists" in capsys.readouterr().err
    assert file.read_text() == "mine"


def test_tutorial_works_as_written(tmp_path):
    page = (ROOT / "docs" / "your-robot.md").read_text(encoding="utf-8")
    tutorial = page.split("## From a URDF")[0]
    (model,) = re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)
    (tmp_path / "crane.py").write_text(model, encoding="utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    (tmp_path / "my_arm.urdf").write_text(Path(ARM).read_text(encoding="utf-8"), encoding="utf-8")
    script = f'qto_rhc() {{ "{sys.executable}" -m qto_rhc_ros.cli "$@"; }}\n{commands}'
    environment = {**os.environ, "PYTHONPATH": f"{ROOT}:{os.environ.get('PYTHONPATH', '')}"}
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, check=True)
    assert "joint1/position" in (tmp_path / "crane.html").read_text(encoding="utf-8")

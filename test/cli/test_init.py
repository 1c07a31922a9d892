"""`qto_rhc init`: the file that it writes works, and the tutorial's commands do."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from qto_rhc_ros import load_config
from qto_rhc_ros.cli import main
from qto_rhc_ros.commissioning.template import suggest_parameters
from qto_rhc_ros.config.loading import config_from_parameters
from qto_rhc_ros.plants.constraints import depths
from qto_rhc_ros.plants.loading import load_constrained_plant
from qto_rhc_ros.records.reading import read_record
from qto_rhc_ros.simulation.closed_loop import simulate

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


def test_voice_coils_move_of_50_micrometres_takes_about_3_ms(tmp_path):
    (tmp_path / "m.py").write_text("import casadi\nf = lambda x, u: casadi.vertcat(x[1], u / 0.03)")
    given = {"goal": [5e-5, 0], "simulator.initial_state": [0, 0], "plant.effort_max": [1.0]}
    record = simulate(config_from_parameters(suggest_parameters(f"{tmp_path}/m.py:f", given)[0]))
    assert record.time[abs(record.state[:, 0] - 5e-5) > 1e-6].max() < 0.003


def test_opposed_one_way_thrusters_work_without_a_warning(tmp_path, capsys):
    model = "import casadi\nf = lambda x, u: casadi.vertcat(x[1], (u[0] - u[1]) / 15)"
    (tmp_path / "m.py").write_text(model)
    limits = ["--set", "plant.effort_min=[0,0]", "--set", "plant.effort_max=[1.5,1.5]"]
    assert main(["init", f"{tmp_path}/m.py:f", "--out", str(tmp_path / "m.yaml"), *limits]) == 0
    assert main(["simulate", str(tmp_path / "m.yaml")]) == 0
    assert "warning" not in capsys.readouterr().err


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


def follow(page, folder, model_file):
    """Save a page's Python block, and run its shell blocks."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (model,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (folder / model_file).write_text(model, encoding="utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    script = f'qto_rhc() {{ "{sys.executable}" -m qto_rhc_ros.cli "$@"; }}\n{commands}'
    environment = {**os.environ, "PYTHONPATH": f"{ROOT}:{os.environ.get('PYTHONPATH', '')}"}
    subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, check=True)


def test_tutorial_works_as_written(tmp_path):
    (tmp_path / "my_arm.urdf").write_text(Path(ARM).read_text(encoding="utf-8"), encoding="utf-8")
    follow("your-robot.md", tmp_path, "crane.py")
    assert "joint1/position" in (tmp_path / "crane.html").read_text(encoding="utf-8")


def test_page_on_obstacles_works_as_written_and_both_machines_graze_theirs(tmp_path):
    follow("obstacles.md", tmp_path, "puck.py")
    puck = read_record(tmp_path / "puck.csv").state[:, :2]
    assert 0.495 < np.linalg.norm(puck - 1, axis=1).min() < 0.55
    cell = read_record(tmp_path / "cell.csv")
    arm = load_constrained_plant(config_from_parameters(cell.parameters))
    assert -0.03 < depths(arm, cell.state).max() < 0.003

"""What setup.py installs, the way colcon calls it, works away from the checkout."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from qto_rhc_ros.config.shipped import shipped_names

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("qto_rhc_ros", "config", "launch", "resource")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    source, prefix = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("prefix")
    for folder in SOURCES:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("setup.py", "setup.cfg", "pyproject.toml", "package.xml"):
        shutil.copy(ROOT / file, source)
    install = ["install", f"--home={prefix}", "--single-version-externally-managed", "--no-compile"]
    subprocess.run([sys.executable, "setup.py", *install, "--record=log"], cwd=source, check=True)
    return prefix


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if path.is_file()}


def test_every_file_is_installed(prefix):
    assert files_in(prefix / "lib/python/qto_rhc_ros") == files_in(ROOT / "qto_rhc_ros")
    for folder in ("config", "launch"):
        assert files_in(prefix / "share/qto_rhc_ros" / folder) == files_in(ROOT / folder)
    assert (prefix / "share/ament_index/resource_index/packages/qto_rhc_ros").is_file()


def test_executables_are_where_ros2_run_looks(prefix):
    assert sorted(os.listdir(prefix / "lib/qto_rhc_ros")) == [
        "qto_rhc",
        "qto_rhc_controller",
        "qto_rhc_guard",
        "qto_rhc_simulator",
    ]


def test_installed_package_finds_its_own_shipped_files(prefix):
    program = (
        "from qto_rhc_ros.config.shipped import shipped_names, shipped_path;"
        "print(shipped_path('pendulum.yaml'), *shipped_names(), sep='\\n')"
    )
    path = os.pathsep.join([str(prefix / "lib/python"), os.environ.get("PYTHONPATH", "")])
    output = subprocess.check_output(
        [sys.executable, "-c", program],
        cwd=prefix,
        env=os.environ | {"PYTHONPATH": path},
        text=True,
    )
    expected = [str(prefix / "share/qto_rhc_ros/config/pendulum.yaml"), *shipped_names()]
    assert output.splitlines() == expected


def test_manifest_lists_every_package_that_is_imported_or_launched():
    keys = {
        "casadi": "casadi-pip",
        "mujoco": "python3-mujoco-pip",
        "rosbags": "python3-rosbags-pip",
        **{name: f"python3-{name}" for name in ("matplotlib", "numpy", "scipy", "yaml")},
    }
    used = set()
    for folder in ("qto_rhc_ros", "launch", "examples"):
        for file in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    used |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    used.add(node.module.partition(".")[0])
                elif folder == "launch" and isinstance(node, ast.keyword) and node.arg == "package":
                    used.add(node.value.value)
    needed = {keys.get(name, name) for name in used - sys.stdlib_module_names - {"qto_rhc_ros"}}
    listed = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {"rclpy", "xacro"} <= needed <= listed

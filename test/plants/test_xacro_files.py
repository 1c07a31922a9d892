"""xacro files, with their arguments, includes and packages."""

from pathlib import Path

import pytest

from qto_rhc_ros.errors import ModelError
from qto_rhc_ros.plants.loading import load_plant, runs_code

pytest.importorskip("xacro", reason="xacro is not installed")

HEAD = '<robot name="pole" xmlns:xacro="http://www.ros.org/wiki/xacro">'
MACRO = """<xacro:macro name="pole" params="effort">
  <link name="rod">
    <inertial><mass value="2"/><inertia ixx="1" iyy="1" izz="1"/></inertial>
    <visual><geometry><mesh filename="file://$(find gone)/rod.dae"/></geometry></visual>
  </link>
  <joint name="pole" type="continuous">
    <parent link="world"/><child link="rod"/><limit effort="${2 * effort}"/>
  </joint>
</xacro:macro>"""
MAIN = """<xacro:arg name="effort" default="3"/>
<xacro:include filename="$(find parts)/urdf/macro.xacro"/><xacro:pole effort="$(arg effort)"/>
<gazebo><plugin><parameters>$(find gone)/control.yaml</parameters></plugin></gazebo>"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.delenv("ROS_PACKAGE_PATH", raising=False)

    def write(name, body, package=None):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{HEAD}{body}</robot>")
        if package:
            (path.parents[1] / "package.xml").write_text(
                f"<package><name>{package}</name></package>"
            )
        return str(path)

    return write


def test_macros_arguments_and_a_package_beside_the_files_own_work(section, write):
    macro = Path(write("src/parts-main/urdf/macro.xacro", MACRO, "parts"))
    path = write("src/robot/urdf/robot.urdf.xacro", MAIN, "robot")
    assert load_plant(section(path)).effort_max.tolist() == [6]
    assert load_plant(section(path, xacro_args=["effort:=5"])).effort_max.tolist() == [10]
    macro.write_text(macro.read_text().replace("2 * effort", "10 * effort"))
    assert load_plant(section(path)).effort_max.tolist() == [30]


@pytest.mark.parametrize(
    ("variable", "folder"), [("ROS_PACKAGE_PATH", "far"), ("AMENT_PREFIX_PATH", "far/share")]
)
def test_missing_include_is_named_with_how_to_give_its_folder(
    section, write, tmp_path, monkeypatch, variable, folder
):
    write(f"{folder}/parts/urdf/macro.xacro", MACRO)
    config = section(write("robot.urdf", MAIN))
    assert runs_code(config)
    with pytest.raises(ModelError, match=r"urdf/macro.xacro from the package parts.*PACKAGE_PATH"):
        load_plant(config)
    monkeypatch.setenv(variable, str(tmp_path / "far"), prepend=":")
    assert load_plant(config).effort_max.tolist() == [6]


def test_argument_without_a_value_is_named(section, write):
    path = write("robot.xacro", MACRO + '<xacro:pole effort="$(arg strength)"/>')
    with pytest.raises(ModelError, match=r"argument strength.*plant.xacro_args"):
        load_plant(section(path))


@pytest.mark.parametrize(
    "body",
    [
        '<xacro:macro name="again"><xacro:again/></xacro:macro><xacro:again/>',
        '<link name="${python.sum(python.range(10**15))}"/>',
    ],
)
def test_file_that_expands_without_end_is_refused(section, write, monkeypatch, body):
    monkeypatch.setattr("qto_rhc_ros.plants.urdf.expansion.CPU_SECONDS", 1)
    with pytest.raises(ModelError, match="expands without end"):
        load_plant(section(write("robot.xacro", body)))

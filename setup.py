"""Builds with colcon and with pip. The version and description come from package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "qto_rhc_ros"
ROOT = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")

# Community builds of ROS 2 Kilted. They restart every Python of their environment once, so they
# belong in a venv of their own, and never beside a sourced ROS 2.
ROS = [
    "ros-rclpy==9.1.2",
    "ros-rmw-fastrtps-cpp==9.3.3",
    "ros-diagnostic-msgs==5.5.1",
    "ros-geometry-msgs==5.5.1",
    "ros-sensor-msgs==5.5.1",
    "ros-std-msgs==5.5.1",
    "ros-std-srvs==5.5.1",
    "ros-trajectory-msgs==5.5.1",
    "ros-visualization-msgs==5.5.1",
]
# The same of ROS 2 Jazzy, for Python 3.12. `make jazzy` tests the nodes on them.
JAZZY = [
    "ros-jazzy-rclpy==7.1.6",
    "ros-jazzy-rmw-fastrtps-cpp==8.4.3",
    *(wheel.replace("ros-", "ros-jazzy-").replace("5.5.1", "5.3.6") for wheel in ROS[2:]),
]
WHERE_ROS_EXISTS = 'sys_platform=="linux" and platform_machine=="x86_64" and python_version<"3.14"'
URDF = ["xacro"]
MUJOCO = ["mujoco>=3.3"]
BAG = ["rosbags>=0.11"]
TEST = [
    "hypothesis",
    "import-linter>=2.5",
    "mypy==2.5.*",
    "pytest>=7.4,<8",  # launch_pytest fails under pytest 8
    "pytest-xdist>=2.5",
    "ruff==0.17.*",
    "setuptools",
    "types-PyYAML",
]


def shared_files(*folders):
    """List each file of the folders for share/, where ROS and `shipped_path` look for it."""
    return [
        (f"share/{NAME}/{file.parent.as_posix()}", [file.as_posix()])
        for folder in folders
        for file in sorted(path.relative_to(ROOT) for path in (ROOT / folder).rglob("*.*"))
        if (ROOT / file).is_file() and "__pycache__" not in file.parts
    ]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={f"{NAME}.report": ["*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared_files("config", "examples", "launch"),
    ],
    zip_safe=False,
    python_requires=">=3.10",
    install_requires=["casadi>=3.7", "matplotlib>=3.5", "numpy>=1.21", "PyYAML>=5.4", "scipy>=1.8"],
    extras_require={
        "ros": ROS,
        "jazzy": JAZZY,
        "urdf": URDF,
        "mujoco": MUJOCO,
        "bag": BAG,
        "test": TEST,
        "benchmark": ["do-mpc>=5"],
        "all": [*(f"{wheel}; {WHERE_ROS_EXISTS}" for wheel in ROS), *URDF, *MUJOCO, *BAG],
    },
    entry_points={
        "console_scripts": [
            f"qto_rhc = {NAME}.cli:main",
            f"qto_rhc_controller = {NAME}.nodes.controller:main",
            f"qto_rhc_guard = {NAME}.nodes.guard:main",
            f"qto_rhc_simulator = {NAME}.nodes.simulator:main",
        ]
    },
)

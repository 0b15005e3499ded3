"""Packaging for pip and colcon alike. Name, version and maintainer come from package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

manifest = ElementTree.parse("package.xml").getroot()
name = manifest.findtext("name")
share = f"share/{name}"


def shared(*folders):
    """Every file under the folders, as data_files that keep their place below share/."""
    files = {}
    for folder in folders:
        for path in sorted(Path(folder).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files.setdefault(f"{share}/{path.parent.as_posix()}", []).append(path.as_posix())
    return list(files.items())


SIM = ["mujoco>=3.3"]
# An extra and never a requirement, so that these wheels cannot shadow a real ROS install.
ROS = [
    "ros-rclpy[fastrtps]>=7.1",
    "ros-diagnostic-msgs",
    "ros-geometry-msgs",
    "ros-nav-msgs",
    "ros-sensor-msgs",
    "ros-std-msgs",
    "ros-std-srvs",
    "ros-trajectory-msgs",
]
# Pinocchio. Its 2.7 is the last that runs beside numpy 1, which ROS's messages are built on.
URDF = ["pin>=2.7"]
CONTROL = ["control>=0.9"]
# The libraries for formats of logs. Each is an extra of its own, and `logs` is all of them.
FORMATS = {
    "parquet": ["pyarrow>=12,<26"],  # 26 needs numpy 2, and ROS's messages are built on numpy 1
    "xlsx": ["python-calamine>=0.2.3"],
    "ulog": ["pyulog>=1.0"],
    "ardupilot": ["pymavlink>=2.4.41"],
    "wpilog": ["robotpy-wpiutil>=2024,<2027"],  # 2027 has no DataLogReader
}
LOGS = [requirement for extra in FORMATS.values() for requirement in extra]
NODES = ["collector", "synthesis", "controller", "simulator"]

setup(
    name=name,
    version=manifest.findtext("version"),
    description=" ".join(manifest.findtext("description").split()),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[name, f"{name}.*"]),
    package_data={"": ["py.typed", "models/*", "templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{name}"]),
        (share, ["package.xml", "resource/path.dsv"]),
        *shared("launch", "config", "gazebo"),
    ],
    install_requires=[
        "clarabel>=0.6",
        "cvxpy>=1.6",
        "jinja2>=3.0",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "osqp>=0.6",
        "pillow>=9",
        "PyYAML>=5.4",
        "rich>=13",
        "rosbags>=0.11.9",
        "scipy>=1.8",
        "threadpoolctl>=3",
        # From 0.29 it imports pydantic, which adds 0.2 s to every command.
        "typer>=0.16,<0.29",
    ],
    extras_require={
        "sim": SIM,
        "demo": SIM + ROS,
        "control": CONTROL,
        "urdf": URDF,
        **FORMATS,
        "logs": LOGS,
        "test": [
            *CONTROL,
            *LOGS,
            "openpyxl",
            "griffe>=1.5",
            "hypothesis",
            "pytest>=7",
            "pytest-xdist",
            "setuptools",
            "simple-pid>=2",
        ],
        "dart": ["dartpy>=6.16"],
        # Each release of these finds new faults, so a green tree stays green only on one series.
        "lint": ["mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"ddcontrol = {name}.cli:main",
            *(f"{node} = {name}.nodes.{node}:main" for node in NODES),
        ]
    },
)

"""The Gazebo world in a real, headless Gazebo Harmonic, installed by install-harmonic.sh."""

import os
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import yaml
from piped import Piped

from ddcontrol_ros.nodes.process.processes import Processes

TYPES = ("gz.msgs.Clock", "gz.msgs.Model", "gz.msgs.Double")


class Harmonic(Piped):
    """The model's own plugins do the work. relay.cc reaches them on the topics of bridge.yaml."""

    def __init__(self, gazebo):
        programs = Path(os.environ["HARMONIC_ROOT"], "bin")
        file = gazebo / "worlds" / "cartpole.sdf"
        world = ElementTree.parse(file).find("world")
        entries = yaml.safe_load((gazebo / "bridge.yaml").read_text())
        topics = {entry["gz_type_name"]: entry["gz_topic_name"] for entry in entries}
        self.home = tempfile.TemporaryDirectory()
        environment = {
            "PATH": f"{programs}:/usr/bin:/bin",
            "HOME": self.home.name,
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": Path(self.home.name).name,  # unseen by any other Gazebo
            "GZ_SIM_RESOURCE_PATH": str(gazebo / "models"),
        }
        settings = [f"{name}={value}" for name, value in environment.items()]
        self.server = Processes()
        self.server.start("gazebo", ["env", "-i", *settings, "gz", "sim", "-r", "-s", str(file)])
        relay = [programs / "relay", world.get("name"), world.findtext("physics/max_step_size")]
        super().__init__([*relay, *(topics[name] for name in TYPES)], environment)

    def close(self):
        super().close()
        self.server.close()
        self.home.cleanup()

"""The live system without ROS: a controller, a collector and a learner, each given its clock.

    controller ─ batch ─▶ collector ─ window ─▶ learner ─ design, advice ─▶ controller

The nodes only convert messages for these three; `sim.loop` wires them up in simulated time.
"""

from .collector import Collector
from .controller import Controller
from .learner import Learner
from .protocol.health import Health, Level
from .protocol.storage import storage_directory

__all__ = ["Collector", "Controller", "Health", "Learner", "Level", "storage_directory"]

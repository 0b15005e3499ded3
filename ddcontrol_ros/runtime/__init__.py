"""The live system without ROS: a controller, a collector and a learner, each given its clock.

    controller ─ batch ─▶ collector ─ window ─▶ learner ─ design, advice ─▶ controller

The nodes only convert messages for these three; `sim.loop` wires them up in simulated time.
"""

from .collector import Collector
from .controller import Controller
from .learner import Learner
from .protocol.health import Health, Level
from .protocol.storage import storage_directory
from .reference.goal import Ending, Goal, Tolerances
from .reference.trajectory import Trajectory

__all__ = [
    "Collector",
    "Controller",
    "Ending",
    "Goal",
    "Health",
    "Learner",
    "Level",
    "Tolerances",
    "Trajectory",
    "storage_directory",
]

"""The one list of what is public. A name that is added here joins the compatibility promise."""

from __future__ import annotations

from dataclasses import dataclass

import griffe

from . import ROOT

PACKAGE = "ddcontrol_ros"


@dataclass(frozen=True)
class Entry:
    """A public function or class.

    Attributes:
        path: Where users import it from, below the package.
        members: A class's public attributes and methods, apart from its arguments.
        constructed: False for a class that users receive and never call.
    """

    path: str
    members: str = ""
    constructed: bool = True


CHAPTERS = {
    "Design": [
        Entry("design"),
        Entry("certify"),
        Entry("audit"),
        Entry("dissipativity"),
        Entry("Data", "from_episodes n m samples mean std outliers excerpt to_bytes from_bytes"),
    ],
    "Noise models": [
        Entry("Estimated"),
        Entry("EnergyBound"),
        Entry("SampleBound"),
        Entry("CovarianceBound"),
        Entry("RelativeBound"),
        Entry("QuadraticBound", "transposed"),
        Entry("SensorBound"),
        Entry("noise_from_text"),
    ],
    "Objectives": [
        Entry("Stabilize"),
        Entry("LQR"),
        Entry("H2", "from_weights"),
        Entry("Hinf", "from_weights"),
        Entry("Settling"),
        Entry("PID"),
        Entry("PidGains"),
    ],
    "Results": [
        Entry(
            "Result",
            "status certified K P gamma margin margins loop loop_of reason advice details witness "
            "slater final plants memory lags delay left_out samples outliers input_price cost "
            "least_cost cost_of pid figures_of process pace",
            constructed=False,
        ),
        Entry("PlantSet", "A B offset S H contains sample", constructed=False),
        Entry("Margins", "gain delay disk phase warnings describe to_dict", constructed=False),
        Entry(
            "LoopFigures",
            "peak gain_margin lower_gain_margin phase_margin delay_margin settling_time overshoot "
            "stable warning",
            constructed=False,
        ),
        Entry("Pace", "seconds asked limit", constructed=False),
        Entry("PidFigures", "load_error integrated_error command_noise", constructed=False),
        Entry("Dissipativity", "gain passivity holds reason plants doubtful", constructed=False),
        Entry(
            "Design",
            "status certified reason K P gamma margin margins states inputs sample_time samples "
            "lags delay plants loop present pid from_result from_json to_json verify agrees_with "
            "to_control follows_pose pace dead_band",
            constructed=False,
        ),
        Entry("Verdict", "holds reason decay", constructed=False),
    ],
    "Errors": [Entry("Error", constructed=False), Entry("InputError", constructed=False)],
    "Logs": [
        Entry("logs.read_log"),
        Entry("logs.Request"),
        Entry("logs.Log", "data paths states inputs sample_time episodes notes", constructed=False),
    ],
    "Settings": [
        Entry(
            "settings.Settings",
            "from_file from_dict updated to_dict to_yaml n m vector noise objective",
            constructed=False,
        ),
    ],
    "The live system without ROS": [
        Entry(
            "runtime.Controller",
            "mode certified version safe_input sense settle tick stop batch offer advise "
            "set_setpoint follow pursue cancel enable freeze rollback update status health",
        ),
        Entry("runtime.Goal", "ending reason"),
        Entry("runtime.Trajectory"),
        Entry("runtime.Tolerances"),
        Entry("runtime.Ending", constructed=False),
        Entry("runtime.Collector", "samples take advise window reset save health"),
        Entry(
            "runtime.Learner",
            "result topic take hear describe step advice update synthesize health",
        ),
        Entry("runtime.Health", "level message values", constructed=False),
    ],
    "Simulation": [
        Entry("sim.loop.Loop", "controller collector learner falls events run step retune restart"),
        Entry("sim.loop.LinearPlant", "state time fallen measure step reset"),
        Entry(
            "sim.robot.Robot",
            "settings time state fallen falls measure step reset push change cut_power "
            "restore_power brake release_brakes hold let_go linearise",
        ),
        Entry("sim.hardware.Hardware"),
        Entry("sim.truth.Linearisation", "radius cost optimal_cost cost_ratio", constructed=False),
    ],
}
ENTRIES = [entry for entries in CHAPTERS.values() for entry in entries]


def load() -> griffe.Module:
    """Read the package's source. Nothing is imported, so neither ROS nor MuJoCo is needed."""
    return griffe.load(
        PACKAGE, search_paths=[ROOT], docstring_parser="google", allow_inspection=False
    )


def find(package: griffe.Module, path: str) -> griffe.Object:
    """Return what ``path`` names below the package, with imports followed."""
    found = package[path]
    return found.final_target if found.is_alias else found

"""`demo --tune`: a simulated robot of which only the signals, the limits and the box are known.

The shipped arm also comes with a rough URDF, as a real one does.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..namespace import NAMESPACE
from ..nodes.process.domain import private_domain
from ..nodes.process.processes import Processes
from ..settings import read_parameters, write_parameters
from ..sim.catalog import config_path
from ..sim.options import PREFIX
from ..tuning.plan import Plan as TuningPlan
from .plan import Plan

# What a shipped config guesses, which `tune` is to do without.
_GUESSES = ("initial_", "excitation.", "objective.", "synthesis.", "lags", "delay")


@contextmanager
def robot_to_tune(
    demo: Plan, config: Path | None, changes: Mapping[str, Any], duration: float | None
) -> Iterator[TuningPlan]:
    """Run the simulator on a private ROS domain, and give the plan that tunes it.

    Args:
        demo: The robot, and the folder for the results.
        config: The user's own parameter file, all of which counts.
        changes: Parameters from the command line.
        duration: As for `tune`.

    Raises:
        InputError: The config does not suit `tune`, or the folder cannot be written to.
    """
    simulator = {name: value for name, value in demo.parameters.items() if name.startswith(PREFIX)}
    # It stands still until its first command, as on brakes, and stops when `tune` does.
    simulator |= {f"{PREFIX}paused": False, f"{PREFIX}duration": 0.0}
    path = config or config_path(demo.options.robot)
    known = read_parameters(path)
    if config is None:
        known = {name: value for name, value in known.items() if not name.startswith(_GUESSES)}
        if (urdf := path.with_suffix(".urdf")).is_file():
            known["robot_description"] = str(urdf)
    for name in ("use_sim_time", "storage.directory", "excitation.seed"):
        known[name] = demo.parameters[name]
    plan = TuningPlan.of({**known, **changes}, NAMESPACE, demo.out / "tuned.yaml", duration)
    try:
        demo.config.parent.mkdir(parents=True, exist_ok=True)
        demo.config.write_text(write_parameters(plan.settings.to_dict() | simulator), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {demo.out}: {error.strerror}") from None
    with private_domain(), Processes(demo.out / "logs") as processes:
        processes.start_nodes(demo.config, ["simulator"])
        yield plan

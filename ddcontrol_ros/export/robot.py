"""The robot that a design is exported for, where no config names the design's own signals."""

from __future__ import annotations

from dataclasses import replace

from ..certificate.document import Design
from ..errors import InputError
from ..settings import Settings
from ..signals.joints import named_joints


def settings_of(design: Design) -> Settings:
    """Return settings with no limits that hold this design, for an export with no config.

    They keep the design's own names, which need not be ROS signals. So no node can run them.

    Raises:
        InputError: The design has no sample time.
    """
    if design.sample_time is None:
        raise InputError("the design has no sample time. Design again, and give one")
    values = {
        "sample_time": design.sample_time,
        "states": [f"/x:data[{i}]" for i in range(design.memory.n)],
        "inputs": [f"/u:data[{j}]" for j in range(design.memory.m)],
        "lags": design.lags,
        "delay": design.delay,
        "wrap": design.notes.get("wrap"),
        "feedforward": design.notes.get("feedforward"),
        "initial_design": design.to_json(),
        "synthesis.accept": "best_effort",
    }
    return replace(Settings.from_dict(values), states=design.states, inputs=design.inputs)


def named_for(design: Design, settings: Settings) -> Design:
    """Return a design of a table's columns with the config's signals in their place, in order.

    Raises:
        InputError: Their numbers differ, or their names show that their orders do.
    """
    same_size = (design.memory.n, design.memory.m) == (settings.n, settings.m)
    theirs, ours = (
        [joint for joint in named_joints(states) if joint.velocity is not None]
        for states in (design.states, settings.states)
    )
    if not same_size or (theirs and ours and theirs != ours):
        raise InputError(
            f"the design's columns {[*design.states, *design.inputs]!r:.200} do not line up with "
            f"the config's signals {[*settings.states, *settings.inputs]!r:.200}. Design with "
            "--states and --inputs in the config's order, or export without the config"
        )
    return design.replace(states=settings.states, inputs=settings.inputs)

"""A robot's URDF in a bag, and what it adds to a first config."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mechanics.urdf import Urdf

TOPIC = "robot_description"
"""The last part of the name under which `robot_state_publisher` latches the URDF."""


def description_in(paths: Sequence[Path], topic: str = TOPIC) -> tuple[str, str] | None:
    """Return the first topic of these logs that ends like ``topic``, and its URDF; or None."""
    from ..rosbag.bag import Bag
    from ..runs import is_bag

    for bag in (Bag(path) for path in paths if is_bag(path)):
        for name, kind in sorted(bag.types.items(), key=lambda each: len(each[0])):
            if f"/{name}".endswith(f"/{topic.lstrip('/')}") and kind.endswith("/String"):
                try:
                    return next((name, message.data) for message, _ in bag.head(name, 1))
                except (InputError, StopIteration):
                    continue
    return None


def without_mimics(urdf: Urdf, states: Sequence[str]) -> list[str]:
    """Return the states less those of joints that only follow another of them."""
    kept = (None, *urdf.measured(states))
    return [state for state in states if urdf.joint_in(state) in kept]


def state_limits(urdf: Urdf, states: Sequence[str]) -> Array:
    """Return the box, 2 × n. It is open for a state that is of no joint.

    Raises:
        InputError: A state names an unknown joint, or none names a position.
    """
    box = np.array([[-np.inf], [np.inf]]).repeat(len(states), axis=1)
    for name, places in urdf.measured(states).items():
        joint = urdf.joints[name]
        box[:, places.position] = joint.lower, joint.upper
        if places.velocity is not None:
            box[:, places.velocity] = -joint.velocity, joint.velocity
    return box


def input_limits(
    urdf: Urdf, states: Sequence[str], inputs: Sequence[str], kind: str
) -> Array | None:
    """Return the range of each input, 2 × m, or None unless there is one for each joint.

    ``kind`` says what they command: "position", "velocity" or "effort".
    """
    names = urdf.driven(states, inputs)
    if len(names) != len(inputs):
        return None
    joints = [urdf.joints[name] for name in names]
    if kind == "position":
        return np.array([(joint.lower, joint.upper) for joint in joints]).T
    return np.outer([-1, 1], [getattr(joint, kind) for joint in joints])

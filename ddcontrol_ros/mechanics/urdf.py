"""Finding and reading a robot's URDF, and matching its joints to signals. Needs no extra."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ..errors import InputError
from ..signals.joints import Joint, joint_name, names_a_speed

_MOST_BYTES = 16 * 2**20  # a humanoid's URDF has a hundredth of that
_MOVING = ("revolute", "continuous", "prismatic")
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_EXPAND = (
    "expand it first: xacro robot.urdf.xacro > robot.urdf, or give the topic /robot_description"
)


@dataclass(frozen=True)
class UrdfJoint:
    """A joint that moves. A limit that the file does not give is infinite.

    Attributes:
        mimics: The joint that it follows, the multiplier and the offset; or None.
    """

    name: str
    prismatic: bool
    lower: float
    upper: float
    effort: float
    velocity: float
    damping: float
    friction: float
    mimics: tuple[str, float, float] | None


def topic_in(setting: str) -> str | None:
    """Return the topic that a `robot_description` names, or None for a URDF or its path."""
    setting = setting.strip()
    # A package's folder often has the topic's name. Unlike Path, this never raises for a long one.
    is_file = os.path.isfile(setting)  # noqa: PTH113
    return setting if _TOPIC.fullmatch(setting) and not is_file else None


@dataclass(frozen=True, eq=False)
class Urdf:
    """A robot's description: its XML, and the joints that move, by name."""

    root: ElementTree.Element
    joints: dict[str, UrdfJoint]

    @classmethod
    def read(cls, source: str | Path) -> Urdf:
        """Read a URDF's text, or the file at a path. Raises `InputError`."""
        text = str(source).lstrip("\ufeff \t\r\n")
        try:
            return cls.parse(text if text.startswith("<") else _content(text.strip()))
        except InputError as error:
            raise InputError(f"robot_description: {error}") from None

    @classmethod
    def parse(cls, text: str | bytes) -> Urdf:
        """Read XML, which is never taken for a path. Raises `InputError`."""
        try:
            root = ElementTree.fromstring(text.lstrip())
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            if "unbound prefix" in str(error) and "xacro:" in str(text):
                raise InputError(f"this is a xacro file; {_EXPAND}") from None
            raise InputError(f"this is not the XML of a URDF: {error}") from None
        if root.tag != "robot":
            raise InputError(f"a URDF begins with <robot>, and this with <{root.tag:.40}>")
        mechanical = (e for tag in ("joint/*", "link/inertial/*") for e in root.iterfind(tag))
        if any("xacro}" in e.tag for e in root.iter()) or any(
            "${" in value or "$(" in value for e in mechanical for value in e.attrib.values()
        ):
            raise InputError(f"this is a xacro file; {_EXPAND}")
        moving = (_joint(each) for each in root.findall("joint") if each.get("type") in _MOVING)
        joints = {joint.name: joint for joint in moving}
        if not joints:
            raise InputError("it has no revolute, continuous or prismatic joint")
        return cls(root, joints)

    def joint_in(self, signal: str) -> str | None:
        """Return the joint that a signal's name holds, as position[elbow] and elbow.pos do."""
        if (bracketed := joint_name(signal)) in self.joints:
            return bracketed
        found = (
            n for n in self.joints if re.search(rf"(?<![^\W_]){re.escape(n)}(?![^\W_])", signal)
        )
        return None if bracketed else max(found, key=len, default=None)

    def measured(self, states: Sequence[str]) -> dict[str, Joint]:
        """Return the places among ``states`` of each joint that follows no other, in their order.

        Raises:
            InputError: A state names an unknown joint, or none names a position.
        """
        positions: dict[str, int] = {}
        velocities: dict[str, int] = {}
        for place, state in enumerate(states):
            if name := self.joint_in(state):
                speed = names_a_speed(state.replace(name, ""))
                (velocities if speed else positions).setdefault(name, place)
            elif unknown := joint_name(state):
                nearest = difflib.get_close_matches(unknown, self.joints, 1, 0.0)[0]
                raise InputError(
                    f"robot_description has no moving joint `{unknown:.80}`, which {state:.120} "
                    f"names; the nearest is `{nearest}`. Correct that, or give this robot's URDF"
                )
        if not positions:
            raise InputError(
                "robot_description is matched by the joints' names, and no state names the "
                f"position of one: write such as /joint_states:position[{next(iter(self.joints))}]"
            )
        return {
            name: Joint(place, velocities.get(name))
            for name, place in positions.items()
            if self.leader(name, positions)[0] == name
        }

    def driven(self, states: Sequence[str], inputs: Sequence[str]) -> list[str]:
        """Return the `measured` joints in the order of the inputs, if those name them."""
        measured, named = self.measured(states), [self.joint_in(signal) or "" for signal in inputs]
        return named if sorted(named) == sorted(measured) else list(measured)

    def leader(self, name: str, among: Sequence[str] | dict[str, int]) -> tuple[str, float, float]:
        """Return the furthest joint ``among`` these that one mimics, or itself; factor; offset."""
        found = here = name, 1.0, 0.0
        for _ in self.joints:
            mimics = self.joints[here[0]].mimics
            if mimics is None or mimics[0] not in self.joints:
                return found
            here = mimics[0], here[1] * mimics[1], here[1] * mimics[2] + here[2]
            found = here if here[0] in among else found
        raise InputError(f"robot_description: the joint `{name:.80}` mimics itself")


def _content(name: str) -> bytes:
    path = _path(name)
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name:.200}: {getattr(error, 'strerror', error)}") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{name} is longer than the limit of {_MOST_BYTES} bytes")
    return content


def _path(name: str) -> Path:
    """Return the file of a path, or of a file:// or package:// address."""
    if not name.startswith("package://"):
        return Path(name.removeprefix("file://")).expanduser()
    below = name.removeprefix("package://")
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for path in (Path(prefix, "share", below) for prefix in prefixes):
        if path.exists():
            return path
    raise InputError(f"{name:.200} is in no sourced workspace: source it, or give the file's path")


def _joint(element: ElementTree.Element) -> UrdfJoint:
    name = element.get("name", "")

    def number(tag: str, key: str, default: float) -> float:
        part = element.find(tag)
        text = None if part is None else part.get(key)
        try:
            value = default if text is None else float(text)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise InputError(f"the {key} of joint `{name:.80}` is no number: {text!r:.40}")
        return value

    lower, upper = number("limit", "lower", 0.0), number("limit", "upper", 0.0)
    if element.get("type") == "continuous" or lower >= upper:
        lower, upper = -math.inf, math.inf
    # CAD exporters write 0 for a limit that nobody gave.
    effort, velocity = (
        abs(number("limit", key, 0.0)) or math.inf for key in ("effort", "velocity")
    )
    mimic = element.find("mimic")
    factors = number("mimic", "multiplier", 1.0), number("mimic", "offset", 0.0)
    return UrdfJoint(
        name,
        element.get("type") == "prismatic",
        lower,
        upper,
        effort,
        velocity,
        number("dynamics", "damping", 0.0),
        number("dynamics", "friction", 0.0),
        None if mimic is None else (mimic.get("joint", ""), *factors),
    )

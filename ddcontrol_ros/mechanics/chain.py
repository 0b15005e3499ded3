"""`Chain`: the geometry of an arm, and Pinocchio's algorithms on it. Only this imports Pinocchio.

Pinocchio parses the URDF. The chain keeps one plain coordinate for each joint, in the order of the
states, so nothing else meets its (cos, sin) pairs or its order of joints.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from xml.etree import ElementTree

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .urdf import Urdf

#: Of each body, in its joint's frame: m, m·c, and Ixx, Ixy, Iyy, Ixz, Iyz, Izz about the origin.
PARAMETERS = 10
#: Those on which gravity acts.
WEIGHTS = 4
_KEPT = {"link": ("inertial",), "joint": ("origin", "parent", "child", "axis")}


def pinocchio() -> ModuleType:
    """Return the library. Raises `InputError`, saying how to install it, if it is missing."""
    try:
        import pinocchio as library

        library.buildModelFromXML  # noqa: B018  (PyPI's `pinocchio` is another project)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"an arm's rigid-body model needs the extra 'urdf' ({error}): pip install "
            '"ddcontrol_ros[urdf]", or pip install ".[urdf]" in a clone, or apt install '
            "ros-$ROS_DISTRO-pinocchio"
        ) from None
    return library


@dataclass(frozen=True, eq=False)
class Chain:
    """B bodies, depth first, that J coordinates move.

    Attributes:
        names: Of the J joints.
        parents: B. The place of each body's parent, or −1 for the base.
        placements: B × 4 × 4. Each joint's frame in its parent's.
        axes: B × 3.
        prismatic: B flags.
        coupling: B × J. The bodies' joints stand at coupling·q + shift, which covers mimic joints.
        shift: B.
    """

    names: tuple[str, ...]
    parents: Array
    placements: Array
    axes: Array
    prismatic: Array
    coupling: Array
    shift: Array

    @classmethod
    def of(cls, urdf: Urdf, names: Sequence[str]) -> tuple[Chain, Array]:
        """Return the chain that these joints move, and its B × 10 parameters as the file has them.

        Any other joint is welded at zero, unless it mimics one of these.

        Raises:
            InputError: Pinocchio is missing, or refuses the file.
        """
        leaders = {name: urdf.leader(name, names) for name in urdf.joints}
        moving = {name: leader for name, leader in leaders.items() if leader[0] in names}
        try:
            model = pinocchio().buildModelFromXML(_reduced(urdf, list(moving)))
        except InputError:
            raise
        except (ValueError, RuntimeError) as error:
            raise InputError(
                f"robot_description: {str(error).rstrip('.')}. Its links must form one tree; "
                "check_urdf says where they do not"
            ) from None
        bodies = list(model.names)[1:]
        jacobian = partial(pinocchio().computeJointJacobian, model, model.createData())
        own = (jacobian(np.zeros(model.nq), 1 + body) for body in range(len(bodies)))
        twists = np.array([each.reshape(6, -1)[:, body] for body, each in enumerate(own)])
        coupling = np.zeros((len(bodies), len(names)))
        for row, body in zip(coupling, bodies, strict=True):
            row[names.index(moving[body][0])] = moving[body][1]
        chain = cls(
            tuple(names),
            np.array(model.parents[1:], int) - 1,
            np.array([placement.homogeneous for placement in model.jointPlacements[1:]]),
            twists[:, :3] + twists[:, 3:],
            np.abs(twists[:, :3]).sum(axis=1) > 0,
            coupling,
            np.array([moving[body][2] for body in bodies]),
        )
        links = np.array([inertia.toDynamicParameters() for inertia in model.inertias[1:]])
        if not (np.isfinite(links).all() and chain.sound):
            raise InputError("robot_description: a joint has no axis, or a number is not finite")
        return chain, links

    @property
    def sound(self) -> bool:
        """Whether it is a tree in depth-first order, with unit axes and rigid placements."""
        path = [-1]
        for body, parent in enumerate(self.parents):
            if parent not in path:
                return False
            path[path.index(parent) + 1 :] = [body]
        turns = self.placements[:, :3, :3]
        return bool(
            np.isfinite(self.placements).all()
            and np.allclose(turns @ turns.transpose(0, 2, 1), np.eye(3), atol=1e-6)
            and np.allclose(np.linalg.norm(self.axes, axis=1), 1.0)
        )

    @property
    def ends(self) -> Array:
        """The bodies that carry no other, and so may carry a payload."""
        return np.setdiff1d(np.arange(len(self.parents)), self.parents)

    @property
    def neighbours(self) -> Array:
        """Symmetric J × J patterns, one for each two joints of which one carries the other."""
        joints, count = np.abs(self.coupling).argmax(axis=1), len(self.names)
        pairs = {(joints[up], joints[body]) for body, up in enumerate(self.parents) if up >= 0}
        patterns = [np.outer(*np.eye(count)[[a, b]]) for a, b in sorted(pairs) if a != b]
        return np.reshape([each + each.T for each in patterns], (-1, count, count))

    @property
    def length(self) -> float:
        """The sum of the distances from joint to joint, in metres."""
        return float(np.linalg.norm(self.placements[self.parents >= 0, :3, 3], axis=1).sum())

    def regressor(self, motions: Array) -> Array:
        """Return Y, T × J × B × 10, for which the torques of T rows [q, v, a] are Y·parameters."""
        compute = Bodies(self, None).regressor
        q, v, a = (part @ self.coupling.T for part in np.split(motions, 3, axis=1))
        count = len(self.parents)
        found = np.empty((len(motions), count, count * PARAMETERS))
        for row, *motion in zip(found, q + self.shift, v, a, strict=True):
            row[:] = compute(*motion)
        return (self.coupling.T @ found).reshape(len(found), len(self.names), count, PARAMETERS)


class Bodies:
    """A chain with B × 10 ``parameters``, in Pinocchio.

    Its functions take the B joints' own positions, velocities and accelerations.

    Attributes:
        torques: Of (q, v, a): M(q)a, with gravity and the Coriolis forces.
        weight: Of q: the torques of gravity.
        inertia: Of q: M(q).
        regressor: Of (q, v, a): the matrix from the parameters to `torques`.
    """

    def __init__(self, chain: Chain, parameters: Array | None) -> None:
        library = pinocchio()
        model = library.Model()
        for body, parent in enumerate(chain.parents.tolist()):
            kind = "Prismatic" if chain.prismatic[body] else "Revolute"
            joint = getattr(library, f"JointModel{kind}Unaligned")(*chain.axes[body].tolist())
            model.addJoint(parent + 1, joint, library.SE3(chain.placements[body]), str(body))
            if parameters is not None and parameters[body, 0]:
                model.inertias[body + 1] = library.Inertia.FromDynamicParameters(parameters[body])
        data = model.createData()
        self.torques = partial(library.rnea, model, data)
        self.weight = partial(library.computeGeneralizedGravity, model, data)
        self.inertia = partial(library.crba, model, data)
        self.regressor = partial(library.computeJointTorqueRegressor, model, data)


def _reduced(urdf: Urdf, moving: list[str]) -> str:
    """Return the URDF with only what dynamics need, so that no mesh is looked for."""
    robot = ElementTree.Element("robot", name="robot")
    for part in (each for each in urdf.root if each.tag in _KEPT):
        name = part.get("name", "")
        kept = ElementTree.SubElement(robot, part.tag, name=name)
        kept.extend(copy.deepcopy(each) for each in part if each.tag in _KEPT[part.tag])
        if part.tag == "joint" and name in moving:
            kept.set("type", "prismatic" if urdf.joints[name].prismatic else "revolute")
            ElementTree.SubElement(kept, "limit", lower="0", upper="1", effort="1", velocity="1")
        elif part.tag == "joint":
            kept.set("type", "fixed")
    return ElementTree.tostring(robot, encoding="unicode")

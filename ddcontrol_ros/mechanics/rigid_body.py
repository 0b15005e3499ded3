"""`RigidBody`: an arm's inverse dynamics, and the feedback that makes it linear.

    u = M(q)a + h(q, v)

M holds the links' and the rotors' inertia. h holds gravity, Coriolis forces, viscous friction and
an offset, less the gravity that the driver adds by itself. Under u = M(q)M(q₀)⁻¹w + h(q, v), the
arm obeys M(q₀)a = w at every pose.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, shaped
from ..errors import InputError
from .chain import PARAMETERS, WEIGHTS, Bodies, Chain
from .consistency import consistent
from .dynamics import Linearisation

_LONGEST_LEAD = 10.0  # s; no arm answers so late, and a pose is not extrapolated further


@dataclass(frozen=True, eq=False)
class RigidBody:
    """A model of J joints that B bodies follow, in SI units. Input j is the torque of joint j.

    Attributes:
        chain: The geometry.
        links: B × 10. Each body's mass, first moments and inertia, in its joint's frame.
        carried: B × 4. The masses and first moments whose weight the driver takes; or zeros.
        rotors: J. The inertia that each motor adds to its joint.
        viscous: J × J. The torques for each unit of speed. One motor may turn two joints.
        offsets: J. The torque that each input needs in order to give none.
        home: q₀, the pose at which the gain acts as it is.
        lead: Seconds from a command to the middle of its effect.
    """

    kind: ClassVar[str] = "rigid_body"
    chain: Chain
    links: Array
    carried: Array
    rotors: Array
    viscous: Array
    offsets: Array
    home: Array
    lead: float = 0.0

    @property
    def slopes(self) -> Array:
        """Zeros, m × 2J: the linearised input only accelerates."""
        return np.zeros((len(self.home), 2 * len(self.home)))

    def __call__(self, motion: Array) -> Array:
        """Return the J torques to send for ``motion``, which is [q, v, a] end to end."""
        q, v, a = motion.reshape(3, -1)
        return self._torques(q + self.lead * v, v + self.lead * a, a)

    def along(self, motions: Array) -> Array:
        """Return the torques, T × J, for T rows [q, v, a]."""
        return np.reshape([self(motion) for motion in motions], (-1, len(self.home)))

    def nonlinear(self, motions: Array) -> Array:
        """Return those torques, less what the inertia at home takes."""
        return self.along(motions) - motions[:, 2 * len(self.home) :] @ self._at_home[0]

    def curvature(self, motions: Array) -> Array:
        """Return zeros, T × J: the linearisation takes all of gravity."""
        return np.zeros((len(motions), len(self.home)))

    def ahead(self, seconds: Array) -> RigidBody:
        """Return the model of torques that are sent so long before they act, J."""
        return replace(self, lead=float(np.median(seconds)))

    def inertia(self, q: Array) -> Array:
        """Return the mass matrix M(q), J × J, which is positive definite."""
        return self._engine.links.inertia(q) + self._engine.rotors

    def linearisation(self, q: Array, v: Array) -> Linearisation:
        """Return the map between w and u for a command that answers these measurements."""
        engine, key = self._engine, q.tobytes() + v.tobytes()
        if engine.latest is None or engine.latest[0] != key:
            q = q + self.lead * v
            inertia, (home, inverse_home) = self.inertia(q), self._at_home
            # Unlike numpy's solver, this one raises nothing for a wild reading.
            inverse = lapack.dposv(inertia, home)[1].T
            offset = self._torques(q, v, engine.still)
            engine.latest = key, Linearisation(inertia.dot(inverse_home), inverse, offset)
        return engine.latest[1]

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""
        values = vars(self.chain) | {f.name: getattr(self, f.name) for f in fields(self)[1:]}
        return {"type": self.kind} | {k: np.asarray(v).tolist() for k, v in values.items()}

    @classmethod
    def from_dict(cls, part: Any, joints: int) -> RigidBody:
        """Read what `to_dict` gave, which needs no Pinocchio. Raises `InputError`."""
        bodies = len(part["parents"])

        def read(name: str, *shape: int) -> Array:
            return shaped(part[name], f"the rigid body's {name}", shape)

        chain = Chain(
            tuple(map(str, part["names"])),
            read("parents", bodies).clip(-2, bodies).astype(int),
            read("placements", bodies, 4, 4),
            read("axes", bodies, 3),
            read("prismatic", bodies) != 0,
            read("coupling", bodies, joints),
            read("shift", bodies),
        )
        links, carried = read("links", bodies, PARAMETERS), read("carried", bodies, WEIGHTS)
        rotors, offsets, home = (read(name, joints) for name in ("rotors", "offsets", "home"))
        viscous, lead = read("viscous", joints, joints), float(read("lead"))
        if not (bodies and chain.sound and len(chain.names) == joints):
            raise InputError("the rigid body's joints do not form a tree of rigid links")
        if not (consistent(links) and rotors.min() > 0 and 0 <= lead < _LONGEST_LEAD):
            raise InputError("the rigid body's masses, inertias or lead are not physical")
        return cls(chain, links, carried, rotors, viscous, offsets, home, lead)

    def __getstate__(self) -> dict[str, Any]:
        """Leave Pinocchio's objects out of a pickle: they are quicker to build than to load."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _engine(self) -> _Engine:
        return _Engine(self)

    @cached_property
    def _at_home(self) -> tuple[Array, Array]:
        inertia = self.inertia(self.home)
        return inertia, np.linalg.inv(inertia)

    def _torques(self, q: Array, v: Array, a: Array) -> Array:
        engine = self._engine
        torques = engine.links.torques(q, v, a) + self.viscous.dot(v) + self.offsets
        if a is not engine.still:
            torques += self.rotors * a
        return torques - engine.driver.weight(q) if engine.driver else torques


class _Engine:
    """A model in Pinocchio, with the latest linearisation, which each sample asks for often."""

    def __init__(self, model: RigidBody) -> None:
        self.links = Bodies(model.chain, model.links)
        self.driver = None
        if model.carried.any():
            carried = np.pad(model.carried, [(0, 0), (0, PARAMETERS - WEIGHTS)])
            self.driver = Bodies(model.chain, carried)
        self.rotors = np.diag(model.rotors)
        self.still = np.zeros(len(model.home))
        self.latest: tuple[bytes, Linearisation] | None = None

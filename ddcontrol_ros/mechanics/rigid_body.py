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
from .dynamics import FeedbackLinearisation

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
        return self._engine.torques(motion)

    def along(self, motions: Array) -> Array:
        """Return the torques, T × J, for T rows [q, v, a]."""
        return np.reshape([self(motion) for motion in motions], (-1, len(self.home)))

    def nonlinear(self, motions: Array) -> Array:
        """Return those torques, less what the inertia at home takes."""
        return self.along(motions) - motions[:, 2 * len(self.home) :] @ self._engine.home

    def curvature(self, motions: Array) -> Array:
        """Return zeros, T × J: the linearisation takes all of gravity."""
        return np.zeros((len(motions), len(self.home)))

    def ahead(self, seconds: Array) -> RigidBody:
        """Return the model of torques that are sent so long before they act, J."""
        return replace(self, lead=float(np.median(seconds)))

    def inertia(self, q: Array) -> Array:
        """Return the mass matrix M(q), J × J, which is positive definite."""
        return self._engine.inertia(self.chain.coupling.dot(q) + self.chain.shift)

    def linearisation(self, state: Array) -> FeedbackLinearisation:
        """Return the map between w and u for a command that answers the measured [q, v]."""
        return self._engine.linearisation(state)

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


class _Engine:
    """A model in Pinocchio. What is linear is folded into a few matrices, for speed."""

    def __init__(self, model: RigidBody) -> None:
        chain, lead, count = model.chain, model.lead, len(model.home)
        self._links, self._driver = Bodies(chain, model.links), None
        if model.carried.any():
            carried = np.pad(model.carried, [(0, 0), (0, PARAMETERS - WEIGHTS)])
            self._driver = Bodies(chain, carried)
        self._coupling, self._rotors = chain.coupling, np.diag(model.rotors)
        ahead = np.eye(3) + lead * np.eye(3, k=1)
        own = np.hstack([0 * model.viscous, model.viscous, self._rotors])
        # From [q, v, a] to that of the bodies, a lead later, and to the torques that are linear.
        self._spread = np.vstack(
            [np.kron(ahead, chain.coupling), own @ np.kron(ahead, np.eye(count))]
        )
        self._spread_state = self._spread[:, : 2 * count].copy()
        self._shift = np.concatenate([chain.shift, np.zeros(2 * len(chain.shift)), model.offsets])
        self._parts = [slice(k * len(chain.shift), (k + 1) * len(chain.shift)) for k in range(3)]
        self.home = self.inertia(chain.coupling.dot(model.home) + chain.shift)
        self._inverse_home = np.linalg.inv(self.home)
        self._latest: tuple[bytes, FeedbackLinearisation] | None = (
            None  # each sample asks several times
        )

    def inertia(self, bodies: Array) -> Array:
        coupling = self._coupling
        links = self._links.inertia(bodies).reshape(len(coupling), -1)
        return coupling.T.dot(links).dot(coupling) + self._rotors

    def torques(self, motion: Array) -> Array:
        return self._torques(self._spread.dot(motion) + self._shift)

    def linearisation(self, state: Array) -> FeedbackLinearisation:
        key = state.tobytes()
        if self._latest is None or self._latest[0] != key:
            spread = self._spread_state.dot(state) + self._shift
            inertia = self.inertia(spread[self._parts[0]])
            # Unlike numpy's solver, this one raises nothing for a wild reading.
            inverse = lapack.dposv(inertia, self.home)[1].T
            scale = inertia.dot(self._inverse_home)
            self._latest = key, FeedbackLinearisation(scale, inverse, self._torques(spread))
        return self._latest[1]

    def _torques(self, spread: Array) -> Array:
        q, v, a = self._parts
        torques = self._links.torques(spread[q], spread[v], spread[a])
        if self._driver:
            torques = torques - self._driver.weight(spread[q])
        return torques.dot(self._coupling) + spread[a.stop :]

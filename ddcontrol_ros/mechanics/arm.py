"""`Arm`: a URDF tied to a robot's signals, and what is believed of it before any motion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..signals.joints import Joint, is_position, is_speed
from .chain import WEIGHTS, Chain
from .consistency import Prior, curvature, parameters_of, pseudo_inertia
from .rigid_body import RigidBody
from .urdf import Urdf

_LINK_ERROR = 0.5  # of a link's parameters, as a standard deviation: covers and cables are missing
_END_ERROR = 1.0  # likewise, of a link of no mass, and of a last one, which may hold a tool
_VAGUE = 0.05  # the weight of a belief that only keeps its number positive
_ROTOR = 1 / 600  # s², times the largest torque: geared motors alone reach about 600 rad/s²
_VISCOUS = 1 / 100  # s, likewise: at 1 rad/s a gearbox takes about a hundredth of its torque
_OFFSET = 0.02  # of the largest torque: the zero of a current or torque sensor
_SUPPLY = 0.3  # of all parameters alike, since the motors may all grow weaker or stronger
_DELAY = 0.05  # s, the standard deviation of an actuator's lag
# Of the arm's mass. Every link is given the first, since files leave inertials out or make them up.
_LEAST_MASS = 0.01
_TOOL_MASS = 0.25
_GUESSED = 30.0  # times the first, for a link of no mass: a fit sheds mass more easily than it adds
_BULK = 0.1  # of the arm's length: how far such a mass lies from its joint, or from the last link
_LEAST_LENGTH = 0.3  # m, for a mechanism whose joints all coincide


@dataclass(frozen=True, eq=False)
class Arm:
    """What identification starts from.

    Attributes:
        joints: Where each joint stands among the states, in the order of the inputs.
        described: The model as the URDF has it, which need not be physical.
        friction: J. The URDF's dry friction.
        efforts: J. The largest torques; infinite where they are not known.
        learned: The model of an earlier design, which is then believed in its place.
    """

    joints: tuple[Joint, ...]
    described: RigidBody
    friction: Array
    efforts: Array
    learned: RigidBody | None = None

    @classmethod
    def of(cls, urdf: Urdf, states: Sequence[str], inputs: Sequence[str], home: Array) -> Arm:
        """Tie ``urdf`` to these signals. ``home`` has n entries. Raises `InputError`.

        Inputs that name no joints drive them in the order of the states.
        """
        measured, names = urdf.measured(states), urdf.driven(states, inputs)
        chain, links = Chain.of(urdf, names)
        joints = tuple(measured[name] for name in names)
        damping, friction, efforts = (
            np.array([getattr(urdf.joints[name], key) for name in names])
            for key in ("damping", "friction", "effort")
        )
        zeros, pose = np.zeros(len(names)), home[[joint.position for joint in joints]]
        model = RigidBody(
            chain, links, 0 * links[:, :WEIGHTS], zeros, np.diag(damping), zeros, pose
        )
        return cls(joints, model, friction, efforts)

    @classmethod
    def stored(cls, joints: tuple[Joint, ...], model: RigidBody) -> Arm:
        """Return the arm of a design, for a robot that names no URDF."""
        model = replace(model, lead=0.0)
        return cls(joints, model, 0 * model.home, np.full(len(joints), np.inf), model)

    def knowing(self, joints: tuple[Joint, ...], model: RigidBody) -> Arm:
        """Return the arm that starts from a design's model, if that has the same geometry."""
        ours, theirs = vars(self.described.chain), vars(model.chain)
        same = joints == self.joints and all(np.array_equal(ours[k], theirs[k]) for k in ours)
        return replace(self, learned=model) if same else self

    def objection(self, inputs: Sequence[str], law: str, noise: str, servo: bool) -> str | None:
        """Return why no rigid body can serve these inputs, this law or this noise model."""
        if len(inputs) != len(self.joints):
            return (
                f"the states hold {len(self.joints)} joints, and {len(inputs)} inputs drive them. "
                "Leave the joints that no input drives out of the states, if they stay put"
            )
        if servo or any(is_speed(name) or is_position(name) for name in inputs):
            return "the inputs are positions or speeds, and its model is of torques"
        if law != "state":
            return f"a {law.upper()} has the same gains at every pose"
        if noise != "estimated":
            return "a stated noise bound speaks of the arm as it is, not of the linearised one"
        return None

    @cached_property
    def tool(self) -> Array:
        """Ten parameters: the size of each in a payload, as a standard deviation."""
        ends = self.described.links[self.described.chain.ends]
        moments = np.trace(pseudo_inertia(ends)[:, :3, :3], axis1=1, axis2=2)
        extent = 2 * np.sqrt((moments / ends[:, 0].clip(min=1e-9)).clip(min=0).max())
        distance = min(self._bulk + extent, self._bulk / _BULK)
        return _TOOL_MASS * self._mass * np.repeat([1, distance, distance**2], [1, 3, 6])

    @property
    def _mass(self) -> float:
        return float(self.described.links[:, 0].clip(min=0).sum()) or 1.0

    @property
    def _bulk(self) -> float:
        return _BULK * max(self.described.chain.length, _LEAST_LENGTH)

    def prior(self, seen: Array) -> Prior:
        """Return the belief in [links, rotors, viscous, offsets, delays, couplings, carried].

        ``seen`` are the largest torques so far, which stand in for efforts that are not known.
        """
        model, tool = self.learned or self.described, self.tool
        efforts = np.where(np.isfinite(self.efforts), self.efforts, seen.clip(min=1e-9))
        values, vectors = np.linalg.eigh(pseudo_inertia(model.links))
        moments = vectors * values.clip(min=0)[:, None] @ vectors.transpose(0, 2, 1)
        missing = model.links[:, 0] < _LEAST_MASS**2 * self._mass
        least = _LEAST_MASS * self._mass * np.diag([self._bulk**2] * 3 + [1])
        links = parameters_of(moments + least * np.where(missing, _GUESSED, 1.0)[:, None, None])
        unsure = missing | np.isin(range(len(links)), model.chain.ends)
        # A driver knows the links as well as the URDF does, and may know the tool.
        spreads = _LINK_ERROR**2 * np.linalg.inv(curvature(links))[:, :WEIGHTS, :WEIGHTS]
        spreads[model.chain.ends] += np.diag(tool[:WEIGHTS] ** 2)
        pairs = model.chain.neighbours
        coupled = _VISCOUS * np.array([efforts[pair.any(axis=0)].min() for pair in pairs])
        likeliest = (
            links.ravel(),
            model.rotors if self.learned else _ROTOR * efforts,
            np.maximum(model.viscous.diagonal(), _VISCOUS * efforts),
            model.offsets,
            0 * efforts,
            np.tensordot(pairs, model.viscous) / 2,
            (model.carried if model.carried.any() else links[:, :WEIGHTS]).ravel(),
        )
        deviations = np.concatenate([_OFFSET * efforts, np.full(len(efforts), _DELAY), coupled])
        return Prior(
            np.concatenate(likeliest),
            np.where(unsure, _END_ERROR, _LINK_ERROR) ** -2.0,
            np.full(2 * len(efforts), _VAGUE),
            block_diag(np.diag(deviations**-2), *np.linalg.inv(spreads)),
        )

    def model(self, theta: Array) -> tuple[RigidBody, Array]:
        """Return the model of a parameter vector, and each input's delay."""
        described, count = self.described, len(self.joints)
        ends = described.links.size + count * np.arange(5)
        parts = np.split(theta, [*ends, -described.carried.size])
        links, rotors, own, offsets, delays, couplings, carried = parts
        viscous = np.diag(own) + np.tensordot(couplings, described.chain.neighbours, 1)
        shapes = described.links.shape, described.carried.shape
        found = links.reshape(shapes[0]), carried.reshape(shapes[1]), rotors, viscous, offsets
        return RigidBody(described.chain, *found, described.home), delays.clip(0, 4 * _DELAY)

    def terms(self, motions: Array, input_rates: Array) -> Array:
        """Return the regressor of that vector: T × J × its length."""
        chain, count = self.described.chain, len(self.joints)
        q, v, a = np.split(motions, 3, axis=1)
        weights = chain.regressor(np.hstack([q, 0 * v, 0 * a]))[..., :WEIGHTS]
        own = [each[:, :, None] * np.eye(count) for each in (a, v, np.ones_like(v), input_rates)]
        parts = (
            chain.regressor(motions),
            *own,
            np.einsum("pij,tj->tip", chain.neighbours, v),
            -weights,
        )
        return np.concatenate(
            [part.reshape(len(q), count, part[0, 0].size) for part in parts], axis=2
        )

    def changes(self, theta: Array) -> Array:
        """Return L, where another payload or supply voltage changes θ by L·(unit noise)."""
        places = (10 * self.described.chain.ends[:, None] + np.arange(10)).ravel()
        payloads = np.eye(len(theta))[:, places] * np.resize(self.tool, len(places))
        return np.column_stack([payloads, _SUPPLY * theta])

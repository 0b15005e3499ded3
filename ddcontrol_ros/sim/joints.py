"""What resists a joint's motion: dry friction, a brake, and a hand that holds it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import mujoco

from ..arrays import number
from ..errors import InputError

# MuJoCo's friction is soft, so a joint creeps under any load. This is its stiffest impedance.
STICKING_IMPEDANCE = (0.9999, 0.9999, 0.001, 0.5, 2.0)
BRAKE_FRICTION = 1e6  # N or N·m: beyond the motors of any robot
HAND_FREQUENCY = 30.0  # rad/s at which a joint swings in the default hand: 5 Hz, a firm grip

_PROPERTIES = (
    "dof_frictionloss",
    "dof_solimp",
    "dof_solref",
    "dof_damping",
    "jnt_stiffness",
    "qpos_spring",
)


class Joints:
    """Sets friction, brakes and hands as properties of the model's joints, so MuJoCo solves them.

    Args:
        model: Changed in place.
        names: Its hinge and slide joints.
        friction: For each of them, the dry friction to add to the model's own, in N or N·m.
    """

    def __init__(
        self, model: mujoco.MjModel, names: Sequence[str], friction: Sequence[float]
    ) -> None:
        self._model = model
        self._friction = dict(zip(names, friction, strict=True))
        self._original = {name: getattr(model, name).copy() for name in _PROPERTIES}
        self._braked: dict[str, float] = {}  # where each is locked
        self._hands: dict[str, tuple[float, float, float]] = {}  # place, stiffness, damping
        self._apply()

    def brake(self, data: mujoco.MjData, names: str | Sequence[str] | None) -> None:
        """Lock joints (all, for None) where they are in ``data``."""
        for name in self._chosen(names):
            self._braked[name] = float(data.joint(name).qpos[0])
        self._apply()

    def release_brakes(self, names: str | Sequence[str] | None) -> None:
        """Unlock joints (all, for None)."""
        for name in self._chosen(names):
            self._braked.pop(name, None)
        self._apply()

    def hold(
        self,
        data: mujoco.MjData,
        name: str,
        place: float | None,
        stiffness: float | None,
        damping: float | None,
    ) -> None:
        """Tie a joint to a place with a spring and a damper, as `Robot.hold` describes."""
        (name,) = self._chosen([name])
        inertia = 1 / float(self._model.joint(name).invweight0[0])
        stiffest = inertia / self._model.opt.timestep**2  # a quarter of where the steps diverge
        if stiffness is None:
            stiffness = min(inertia * HAND_FREQUENCY**2, stiffest)
        stiffness = number(stiffness, "stiffness")
        if stiffness > stiffest:
            raise InputError(
                f"the physics step allows a stiffness of at most {stiffest:.3g} on {name}, "
                f"got {stiffness:g}; `brake` locks a joint"
            )
        if damping is None:
            damping = 2 * math.sqrt(stiffness * inertia)
        if place is None:
            place = data.joint(name).qpos[0]
        place = number(place, "place", low=-math.inf)
        self._hands[name] = (place, stiffness, number(damping, "damping"))
        self._apply()

    def let_go(self, names: str | Sequence[str] | None) -> None:
        """Take the hands off joints (all, for None)."""
        for name in self._chosen(names):
            self._hands.pop(name, None)
        self._apply()

    def restart(self, data: mujoco.MjData) -> None:
        """Lock the braked joints anew, where a reset has put them."""
        self.brake(data, list(self._braked))

    def remove_creep(self, data: mujoco.MjData) -> None:
        """Put each braked joint back exactly where it was locked."""
        for name, place in self._braked.items():
            data.joint(name).qpos[0] = place
            data.joint(name).qvel[0] = 0.0

    def free(self, model: mujoco.MjModel) -> None:
        """Take all dry friction, brakes and hands off a copy of the model."""
        self._restore(model)
        model.dof_frictionloss[:] = 0.0

    def _chosen(self, names: str | Sequence[str] | None) -> list[str]:
        known = list(self._friction)
        if not known and names != []:
            raise InputError("the robot has no hinge or slide joint")
        if names is None:
            return known
        chosen = [names] if isinstance(names, str) else list(names)
        for name in chosen:
            if name not in known:
                raise InputError(f"there is no joint {name!r}; the joints are {', '.join(known)}")
        return chosen

    def _restore(self, model: mujoco.MjModel) -> None:
        for name, values in self._original.items():
            getattr(model, name)[:] = values

    def _apply(self) -> None:
        model = self._model
        self._restore(model)
        for name, friction in self._friction.items():
            added = BRAKE_FRICTION if name in self._braked else friction
            if added:
                dof = model.joint(name).dofadr[0]
                model.dof_frictionloss[dof] += added
                model.dof_solimp[dof] = STICKING_IMPEDANCE
                model.dof_solref[dof] = (2 * model.opt.timestep, 1.0)  # stops it within one step
        for name, (place, stiffness, damping) in self._hands.items():
            joint = model.joint(name)
            model.dof_damping[joint.dofadr[0]] += damping
            if stiffness:  # the hand and the joint's own spring make one spring
                model.jnt_stiffness[joint.id] += stiffness
                share = stiffness / model.jnt_stiffness[joint.id]
                rest = model.qpos_spring[joint.qposadr[0]]
                model.qpos_spring[joint.qposadr[0]] = rest + share * (place - rest)

"""Turn an MJCF or URDF file into a MuJoCo model that steps in whole samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import mujoco
import numpy as np

from ..arrays import Array
from ..errors import InputError

PAYLOAD = "ddcontrol_payload"
WEIGHTLESS = 1e-9  # kg of an absent payload: above zero, so that its inertia can be scaled
HINGE = int(mujoco.mjtJoint.mjJNT_HINGE)
SLIDE = int(mujoco.mjtJoint.mjJNT_SLIDE)
FREE = int(mujoco.mjtJoint.mjJNT_FREE)


def load_model(path: Path, sample_time: float, motors: Sequence[str] = ()) -> mujoco.MjModel:
    """Compile a model, with its motors and a weightless payload.

    The payload hangs at the site named "load", or else on the last body that has a joint.

    Args:
        path: An MJCF or URDF file.
        sample_time: In seconds. The physics step is shortened until it divides this.
        motors: Joints that get a motor. If there are none and the model has no actuator, as in
            any URDF, every joint gets one.

    Raises:
        InputError: MuJoCo cannot load the file, it has no joint, or ``motors`` names a wrong one.
    """
    try:
        spec = _parse(path)
        _add_motors(spec, motors)
        _add_payload(spec)
        model = spec.compile()
    except InputError:
        raise
    except (ValueError, OSError) as error:
        raise InputError(f"MuJoCo cannot load {path}: {str(error).strip()}") from None
    model.opt.timestep = sample_time / math.ceil(sample_time / model.opt.timestep - 1e-9)
    return model


def custom_numeric(model: mujoco.MjModel, name: str) -> Array | None:
    """Return the numbers of the model's ``<numeric name="…">``, or None if it has none."""
    if mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_NUMERIC, name) < 0:
        return None
    return np.array(model.numeric(name).data)


def _parse(path: Path) -> mujoco.MjSpec:
    spec = mujoco.MjSpec.from_file(str(path))
    if not spec.joints:
        raise InputError(f"{path} has no joint, so nothing in it can move")
    return spec


def _add_motors(spec: mujoco.MjSpec, motors: Sequence[str]) -> None:
    joints = [
        joint.name for joint in spec.joints if int(joint.type) in (HINGE, SLIDE) and joint.name
    ]
    for name in motors or (() if spec.actuators else joints):
        if name not in joints:
            raise InputError(f"motors names {name!r}, but the joints are {', '.join(joints)}")
        spec.add_actuator(name=f"{name} motor", target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)


def _add_payload(spec: mujoco.MjSpec) -> None:
    site = next((site for site in spec.sites if site.name == "load"), None)
    if site is not None:
        carrier = site.parent
        place = site.pos
    else:
        carrier = [body for body in spec.bodies if body.joints][-1]
        place = spec.compile().body_ipos[carrier.id]
    spec.compiler.fusestatic = False
    body = carrier.add_body(name=PAYLOAD, pos=place)
    body.add_geom(
        name=PAYLOAD, type=mujoco.mjtGeom.mjGEOM_SPHERE, size=[0.04, 0, 0], mass=WEIGHTLESS,
        contype=0, conaffinity=0, rgba=[0.75, 0.2, 0.2, 0],
    )  # fmt: skip

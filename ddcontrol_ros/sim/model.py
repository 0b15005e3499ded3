"""Turn an MJCF or URDF file into a MuJoCo model that steps in whole samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import mujoco

from ..errors import InputError

PAYLOAD = "ddcontrol_payload"
HINGE, SLIDE = int(mujoco.mjtJoint.mjJNT_HINGE), int(mujoco.mjtJoint.mjJNT_SLIDE)
FREE = int(mujoco.mjtJoint.mjJNT_FREE)


def load_model(path: Path, sample_time: float, motors: Sequence[str] = ()) -> mujoco.MjModel:
    """Compile ``path``, with a motor on each joint in ``motors`` and a weightless payload.

    A model without actuators, as every URDF is, gets a motor on each joint unless ``motors``
    chooses some. The payload hangs at the site named "load", or else on the last body.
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
        carrier, place = site.parent, site.pos
    else:
        carrier = [body for body in spec.bodies if body.joints][-1]
        place = spec.compile().body_ipos[carrier.id]
    spec.compiler.fusestatic = False
    body = carrier.add_body(name=PAYLOAD, pos=place)
    body.add_geom(
        name=PAYLOAD, type=mujoco.mjtGeom.mjGEOM_SPHERE, size=[0.04, 0, 0], mass=1e-9,
        contype=0, conaffinity=0, rgba=[0.75, 0.2, 0.2, 0],
    )  # fmt: skip

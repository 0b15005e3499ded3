"""The numbers of an exported law. Where a part is linear, the controller's own code is probed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.regressors import triangle
from ..mechanics import Mechanics
from ..mechanics.dead_band import SETS_IN
from ..mechanics.inverse_dynamics import product_places
from ..runtime.controller.feedforward import Feedforward
from ..runtime.controller.friction import FrictionCompensation
from ..runtime.controller.state_box import _MARGIN, Box
from ..runtime.protocol.law import Gain, Law, SteadyInput
from ..runtime.protocol.messages import HUGE
from ..runtime.protocol.stiffness import Stiffness
from ..runtime.reference import easing, governor, stream
from ..settings import Settings
from ..signals.joints import Joint, named_joints
from ..signals.wraps import LARGEST_STEP, box_centres
from ..validation import following

_SINGULAR = 1e-6  # the share of the largest singular value below which the controller drops one


def law_tables(gain: Gain, settings: Settings) -> dict[str, Any]:
    """Return what the templates need for the limits, the reference and the feedforward.

    Args:
        gain: One with a verified design.
        settings: Those under which the controller would run it.

    Returns:
        Values by the templates' names. "dynamics", "friction", "wrap", "pace" and "band" may be
        None.
    """
    joints = gain.mechanics.joints if gain.mechanics else named_joints(settings.states)
    pairs = [[joint.position, joint.velocity] for joint in joints if joint.velocity is not None]
    is_pose = np.ones(settings.n)
    is_pose[[velocity for _, velocity in pairs]] = 0.0
    mechanics = gain.mechanics if settings.learns_feedforward else None
    dynamics = _dynamics(mechanics, settings.n)
    feedforward = Feedforward(gain, settings, joints)
    outputs = gain.following is not None and not dynamics
    if dynamics:
        motion = _beside_dynamics(feedforward)
    else:
        motion = _of_the_outputs(feedforward) if outputs else _beside_pose(feedforward, is_pose)
    return {
        "limits": _limits(settings),
        "wrap": _wrap(settings),
        "edge": 2 * _MARGIN,
        "pairs": pairs,
        "is_pose": is_pose,
        "governor": _governor(gain, settings, joints),
        "tested": gain.steady,
        "steady": _steady_input(gain, settings.vector("initial_input")),
        "motion": motion,
        "outputs": outputs,
        "pace": _pace(gain, settings.sample_time) if gain.following else None,
        "band": gain.dead_band,
        "sets_in": SETS_IN,
        "dynamics": dynamics,
        "follows_plant": settings.learns_feedforward or len(joints) > settings.m,
        "friction": _friction(gain, settings.friction_compensation) if mechanics else None,
    }


def _limits(settings: Settings) -> dict[str, Array]:
    box = Box(settings)
    limits = {name: settings.vector(name) for name in ("input_min", "input_max", "safe_input")}
    limits["input_step"] = settings.vector("input_rate") * settings.sample_time
    limits["state_min"] = box.low
    limits["state_max"] = box.high
    limits["state_width"] = box.width
    return {name: values.clip(-HUGE, HUGE) for name, values in limits.items()}


def _wrap(settings: Settings) -> dict[str, Any] | None:
    periods = settings.vector("wrap")
    if not periods.any():
        return None
    centres = box_centres(settings.vector("state_min"), settings.vector("state_max"), periods)
    boxed = ~np.isnan(centres)
    return {
        "periods": periods,
        "boxed": boxed.astype(int),
        "home": np.where(boxed, centres, Box(settings).aim(settings.vector("setpoint"))),
        "largest_step": LARGEST_STEP,
    }


def _governor(gain: Gain, settings: Settings, joints: Sequence[Joint]) -> dict[str, Any]:
    stiffness = Stiffness.of(gain, settings, joints)
    ours = governor.Governor(settings, Box(settings))
    ours.use(stiffness, joints)
    low, high = np.clip(ours.input_range, -HUGE, HUGE)
    limits = {"low": low, "high": high, "fastest": ours.fastest}
    limits |= {"closing": governor.CLOSING, "pause": governor.PAUSE}
    return vars(stiffness) | limits


def _dynamics(mechanics: Mechanics | None, n: int) -> dict[str, Any] | None:
    if not (mechanics and mechanics.dynamics):
        return None
    factors = np.array(product_places(len(mechanics.joints)))
    return {
        "model": mechanics.dynamics,
        "places": [row * n + place for row in range(3) for place in mechanics.positions],
        "factors": factors if factors.size else [],
    }


def _friction(gain: Gain, share: float) -> dict[str, Any] | None:
    mechanics = gain.mechanics
    if not (mechanics and mechanics.friction.any()):
        return None
    compensation = FrictionCompensation(gain, share)
    return {
        "positions": mechanics.positions,
        "sizes": mechanics.friction,
        "slip_speed": mechanics.slip_speed,
        "share": float(share),
        "slope": compensation.slope,
        "threshold": compensation.threshold,
        "stiffness": compensation.stiffness,
    }


def _pace(gain: Gain, sample_time: float) -> dict[str, Any]:
    n = gain.memory.n
    of_way = gain.move_inputs @ np.eye(n)[list(gain.memory.integral)]
    return {
        "seconds": gain.move_time,
        "inputs": of_way.swapaxes(0, 1).reshape(-1, n),
        "friction": gain.mechanics.friction_size if gain.mechanics else np.zeros(gain.memory.m),
        "moves": easing._MOST_MOVES,
        "quickest": easing._QUICKEST,
        "spared": following._SPARED,
        "intervals": following._SHAPE.shape[1] - 1,
        "stretch": following._STRETCHES[1],
        "stretches": len(following._STRETCHES),
        # Calls in which a stream's rates die away, and then those after which it is overdue.
        "patience": stream._MESSAGES + int(stream._OVERDUE + stream._JITTER / sample_time),
    }


def _holding(law: Law) -> Array:
    """Return `Law.holding` without the dead band, and so linear in the motion."""
    return law.gain.K @ law.equilibrium + law.bias


def _of_the_outputs(feedforward: Feedforward) -> dict[str, Array]:
    """Return the tables on [motion; 1] of the bias and the holding input of a law with a pace."""
    n = feedforward.gain.memory.n
    sizes = np.tile(feedforward.gain.plants.scale[:n], 3)
    motions = np.vstack([np.diag(sizes), 0 * sizes])
    laws = [feedforward.moving(motion.reshape(3, n)) for motion in motions]
    return {
        "command": _affine(np.transpose([law.bias for law in laws]), sizes),
        "holding": _affine(np.transpose([_holding(law) for law in laws]), sizes),
    }


def _beside_dynamics(feedforward: Feedforward) -> dict[str, Array]:
    """Return the m × 3n table of what rates and accelerations add to the feedback."""
    gain = feedforward.gain
    n = gain.memory.n
    sizes = np.tile(gain.plants.scale[:n], 3)
    laws = [feedforward.moving(motion.reshape(3, n)) for motion in np.diag(sizes)]
    shifts = [law.equilibrium - gain.memory.at_rest(law.setpoint, _holding(law)) for law in laws]
    return {"command": -gain.K @ np.transpose(shifts) / sizes}


def _beside_pose(feedforward: Feedforward, is_pose: Array) -> dict[str, Array]:
    """Return the m × 3n tables of what a motion adds to its pose's command and holding input."""
    n = len(is_pose)
    sizes = np.tile(feedforward.gain.plants.scale[:n], 3)
    motions = np.diag(sizes * (1 - np.pad(is_pose, (0, 2 * n))))
    rest = feedforward.moving(np.zeros((3, n)))
    laws = [feedforward.moving(motion.reshape(3, n)) for motion in motions]
    return {
        "command": np.transpose([law.bias - rest.bias for law in laws]) / sizes,
        "holding": np.transpose([_holding(law) - _holding(rest) for law in laws]) / sizes,
    }


def _steady_input(gain: Gain, guess: Array) -> dict[str, Array]:
    """Write `SteadyInput` as tables on [setpoint; 1], by asking it at a few setpoints.

    Its value is affine in the setpoint. Its error bound is
    slope · |distance [setpoint; 1]| + floor.
    """
    plants = gain.plants
    memory = gain.memory
    sizes = plants.scale[: memory.n]
    # The regressor at rest, less the point about which the model was fitted.
    away = np.zeros((len(plants.scale), memory.n + 1))
    away[: memory.n * memory.lags, :-1] = np.tile(np.eye(memory.n), (memory.lags, 1))
    away[memory.n * memory.lags :, -1] = np.tile(guess, memory.depth + 1)
    away[:, -1] -= bool(plants.constant.any()) * plants.average
    distance = triangle(plants.shape @ away)

    excited = replace(plants, unseen=plants.unseen[:0])
    setpoints = np.vstack([np.diag(sizes), np.zeros(memory.n)])
    probes = [SteadyInput.of(gain, setpoint, guess, excited) for setpoint in setpoints]
    values = np.array([probe.value for probe in probes]).T
    certain = replace(excited, shape=0 * plants.shape)
    floor = SteadyInput.of(gain, setpoints[-1], guess, certain).error_bound
    lengths = np.linalg.norm(setpoints @ distance[:, :-1].T + distance[:, -1], axis=1)
    drifts = gain.K @ np.array([probe.drift for probe in probes]).T
    passed_on = np.eye(memory.m) + gain.K @ probes[0].response
    return {
        "value": _affine(values, sizes),
        "drift": _affine(drifts, sizes),
        "passed_on": passed_on,
        "relief": np.linalg.pinv(passed_on, rcond=_SINGULAR),
        "distance": distance if len(distance) else np.zeros((1, memory.n + 1)),
        "slope": (probes[lengths.argmax()].error_bound - floor) / (lengths.max() or 1.0),
        "floor": floor,
        "away": away,
        "unexcited": plants.unseen,
    }


def _affine(values: Array, sizes: Array) -> Array:
    """Return the table on [setpoint; 1], from values at each state's size and then at zero."""
    return np.hstack([(values[:, :-1] - values[:, -1:]) / sizes, values[:, -1:]])

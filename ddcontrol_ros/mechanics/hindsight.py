"""Velocities that were computed after the experiment, from positions that lay in the future.

Central differences and filters without phase are the usual ways. Such a velocity is a function of
the position's steps on both sides of its instant. A measured one has noise of its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..data import Data
from ..signals.joints import Joint
from .kinematics import find_joints

_REACH = 10  # samples on each side; a wider filter is still told by its middle
_INPUTS = 3  # present and past inputs, for a command that acts late
_LEAST_SAMPLES = 200  # several for each term
_MOST_SAMPLES = 2000  # more change no verdict
# The share of the error that later steps may leave. A perfect sensor on a mass that white noise
# pushes gives 0.7, and a noisy one more.
_FORESEEN = 0.3
_ROUNDING = 1e-6  # of the velocity's size


def smoothed_afterwards(data: Data, states: Sequence[str], sample_time: float) -> list[Joint]:
    """Return the joints in raw ``data`` whose velocity was computed from later positions."""
    x, u = max(data.episodes or [(np.zeros(0),) * 2], key=lambda episode: len(episode[0]))
    if len(u) < _LEAST_SAMPLES:
        return []
    x = x[: _MOST_SAMPLES + 1]
    with np.errstate(all="ignore"):
        joints = find_joints(states, [x], sample_time)
        return [joint for joint in joints if joint.velocity is not None and _foresees(x, u, joint)]


def _foresees(x: Array, u: Array, joint: Joint) -> bool:
    steps = np.diff(x[:, joint.position])
    k = np.arange(_REACH, len(steps) - _REACH)
    velocity = x[:, joint.velocity]
    inputs = [u[k - lag] for lag in range(_INPUTS)]
    past = [steps[k - lag] for lag in range(1, _REACH + 1)] + [velocity[k - 1], velocity[k - 2]]
    later = [steps[k + lead] for lead in range(_REACH)]
    # A true velocity also fixes the next step, and does so exactly in a simulation.
    present = [steps[k], np.delete(x[k], joint.velocity or 0, axis=1)]
    causal = min(_error(velocity[k], [*terms, *inputs]) for terms in (past, present))
    resolved = causal > _ROUNDING * velocity.std()
    return bool(resolved and _error(velocity[k], [*past, *later]) < _FORESEEN * causal)


def _error(target: Array, columns: list[Array]) -> float:
    """Return the RMS error of a least-squares fit with a constant."""
    terms = np.column_stack(columns)
    terms = terms - terms.mean(axis=0)
    terms /= np.linalg.norm(terms, axis=0).clip(min=1e-300)
    target = target - target.mean()
    return float((target - terms @ np.linalg.lstsq(terms, target, rcond=None)[0]).std())

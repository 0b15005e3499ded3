"""From measured positions to motion: smoothed derivatives, and which way each joint slides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_opening, correlate1d

from ..arrays import Array
from ..signals.joints import Joint, named_joints

_SMOOTHING = 0.2  # s, a Hann window: it passes 5 Hz, above an arm's motion and below its flexing
_LEAST_WINDOW = 10  # samples, fewer than which smooth too little
_ROWS_PER_WINDOW = 4  # a Hann window's output holds no more than that
_MARGIN = 2  # samples at each end, which the two differences lack
_SLOWEST = 5.0  # times slower than usual, from which a joint on a coarse encoder sticks
_LONGEST_RUN = 10  # samples without a count, from which any joint sticks
_PAIRED = 0.9  # the share of a velocity's variance that a position's motion must explain
_SAME_SCALE = 0.2  # by which its factor may differ from 1: degrees a second are another state
# The noise of a position, from the lowest tenth of its fourth differences, which motion disturbs
# least: that is 1.05 σ for white noise, and a first difference stays within 3.5 σ.
_QUIETEST = 0.1
_NOISE_STEP = 3.3


def window_length(sample_time: float) -> int:
    """Return the number of samples that `smooth` averages, an odd one."""
    return max(_LEAST_WINDOW, round(_SMOOTHING / sample_time)) | 1


def smooth(signals: Array, length: int) -> Array:
    """Low-pass the columns without phase, with a Hann window of ``length`` samples."""
    window = np.hanning(length + 2)[1:-1]
    return correlate1d(signals, window / window.sum(), axis=0, mode="nearest")


def resolution(positions: Array) -> Array:
    """Return, for each column, the change in one sample that may be no motion at all."""
    steps = np.abs(np.diff(positions, axis=0))
    count = np.where(steps > 0, steps, np.inf).min(axis=0)
    noise = _NOISE_STEP * np.quantile(np.abs(np.diff(positions, 4, axis=0)), _QUIETEST, axis=0)
    counted = (steps == 0).any(axis=0) & np.isfinite(count)
    return np.where(counted, count / 2, noise).clip(min=1e-300)


def sliding(positions: Array, least: Array) -> tuple[Array, Array]:
    """Return how T+1 positions slide in each of their T intervals, and whether they stick.

    The first is the mean sign of the velocity, which lies between −1 and 1 where the joint turns
    round. ``least`` is the `resolution`.
    """
    parts = [_sliding(*each) for each in zip(positions.T, least, strict=True)]
    direction, stuck = (np.column_stack(part) for part in zip(*parts, strict=True))
    return direction, stuck


def _sliding(positions: Array, least: float) -> tuple[Array, Array]:
    steps = np.diff(positions)
    usual = np.sqrt(np.mean(steps**2))
    # A coarse encoder repeats itself while its joint slides, so it is judged over more samples.
    run = int(np.clip(np.ceil(_SLOWEST * 2 * least / max(usual, least)), 2, _LONGEST_RUN))
    stuck = binary_opening(np.abs(steps) <= least, np.ones(run))
    if run > 2:
        steps = smooth(steps, run | 1)
    padded = np.pad(steps, 1, mode="edge")
    speeds = (padded[1:] + padded[:-1]) / 2
    total = np.abs(speeds[1:]) + np.abs(speeds[:-1])
    return (speeds[1:] + speeds[:-1]) / np.maximum(total, 4 * least / run) * ~stuck, stuck


@dataclass(frozen=True, eq=False)
class MotionRows:
    """Smoothed samples, `_ROWS_PER_WINDOW` to a window, of J joints and m inputs.

    Attributes:
        motion: [q, v, a].
        direction: The mean sign of each velocity.
        stuck: The share of the time for which each joint stuck.
        inputs, input_rates: u and its derivative.
        measured: The measured velocities; 0 for a joint that has none.
        follows: Whether a row comes straight after the one before.
    """

    motion: Array
    direction: Array
    stuck: Array
    inputs: Array
    input_rates: Array
    measured: Array
    follows: Array

    @classmethod
    def of(
        cls, x: Array, u: Array, joints: Sequence[Joint], sample_time: float, least: Array
    ) -> MotionRows:
        """Take one episode of T+1 states and T inputs. ``least`` is the positions' `resolution`."""
        length = window_length(sample_time)
        kept = slice(margin(sample_time), len(u) - margin(sample_time), row_stride(sample_time))
        positions = x[:, [joint.position for joint in joints]]
        velocities = x[:, [joint.velocity or 0 for joint in joints]]
        velocities *= [joint.velocity is not None for joint in joints]
        direction, stuck = sliding(positions, least)
        # Inputs are held, so they belong to the middle of each interval.
        q, measured = (smooth((a[1:] + a[:-1]) / 2, length) for a in (positions, velocities))
        v = np.gradient(q, sample_time, axis=0)
        inputs = smooth(u, length)
        return cls(
            np.hstack([q, v, np.gradient(v, sample_time, axis=0)])[kept],
            smooth(direction, length)[kept],
            smooth(stuck * 1.0, length)[kept],
            inputs[kept],
            np.gradient(inputs, sample_time, axis=0)[kept],
            measured[kept],
            np.arange(len(u[kept])) > 0,
        )

    @classmethod
    def join(cls, parts: Sequence[MotionRows]) -> MotionRows:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, chosen: Array | slice) -> MotionRows:
        places = np.arange(len(self))[chosen]
        *arrays, follows = (array[places] for array in vars(self).values())
        return MotionRows(*arrays, follows & (np.diff(places, prepend=-2) == 1))  # type: ignore[call-arg]


def row_stride(sample_time: float) -> int:
    """Return how many samples lie between two rows."""
    return window_length(sample_time) // _ROWS_PER_WINDOW


def margin(sample_time: float) -> int:
    """Return how many samples at each end of an episode give no row."""
    return window_length(sample_time) // 2 + _MARGIN


def find_joints(
    names: Sequence[str], episodes: Sequence[Array], sample_time: float
) -> tuple[Joint, ...]:
    """Return the joints that the states' names show, and those whose velocity the data show."""
    joints = {joint.position: joint for joint in named_joints(names)}
    taken = {joint.velocity for joint in joints.values()}
    taken |= {joint.position for joint in joints.values() if joint.velocity is not None}
    edge = margin(sample_time)
    parts = [smooth(x, window_length(sample_time)) for x in episodes if len(x) > 3 * edge]
    if len(taken - {None}) == len(names) or not parts:
        return tuple(joints.values())
    values = np.vstack([part[edge:-edge] for part in parts])
    rates = np.vstack([np.gradient(part, sample_time, axis=0)[edge:-edge] for part in parts])
    values -= values.mean(axis=0)
    products = rates.T @ values
    powers = ((rates - rates.mean(axis=0)) ** 2).sum(axis=0).clip(min=1e-300)[:, None]
    explained = products**2 / powers / (values**2).sum(axis=0).clip(min=1e-300)
    explained[np.abs(products / powers - 1) > _SAME_SCALE] = 0.0
    for position, velocity in np.argwhere(explained > _PAIRED).tolist():
        if position != velocity and not {position, velocity} & taken and velocity not in joints:
            joints[position] = Joint(position, velocity)
            taken |= {position, velocity}
    return tuple(joint for _, joint in sorted(joints.items()))

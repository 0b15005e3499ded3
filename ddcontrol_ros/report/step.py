"""A step of the setpoint as a law with a pace takes it, with its spread over the set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..solvers import Settling
from ..synthesis.settling import within_limits
from ..validation.figures import SETTLED
from ..validation.following import Following, least_jerk
from ..validation.loop import ClosedLoop
from .context import ReportContext
from .drawing import (
    AMBER,
    BLUE,
    CURVE_POINTS,
    GREEN,
    GREY,
    MOST_ROWS,
    Picture,
    figure_text,
    grid,
    label,
)
from .pid import band, members_of

_SHOWN = 1.6  # times the move or the settling time, whichever is longer


@dataclass(frozen=True, eq=False)
class PacedStep:
    """Each integrated state's step in turn.

    Attributes:
        time: The T times, in seconds.
        sizes: The p steps.
        reference: The share of the way that the reference has come at each time.
        paths: Plants × T × (p outputs, then m inputs) × p steps. The likeliest plant is the first.
    """

    time: Array
    sizes: Array
    reference: Array
    paths: Array

    @classmethod
    def of(cls, context: ReportContext) -> PacedStep | None:
        """Simulate the objective's usual step, or else one as large as the data's spread."""
        design, objective = context.design, context.result.objective
        plants, K, figures = design.plants, design.K, design.loop
        if not (design.pace and plants and K is not None and figures and figures.stable):
            return None
        following = Following(plants, context.step)
        sizes, seconds = context.data.std[following.outputs], design.pace.seconds
        if isinstance(objective, Settling) and objective.step is not None:
            usual = objective.step[following.outputs]
            sizes = np.where(np.isfinite(usual), usual, sizes)
            seconds = within_limits(following, plants, objective, seconds)
        span = _SHOWN * max(seconds, figures.settling_time)
        loops = [ClosedLoop(plant, K, design.memory) for plant in members_of(context, plants)]
        runs = [following.paths(loop, [seconds], span) for loop in loops if loop.stable]
        if not runs:
            return None
        drawn = slice(None, None, 1 + len(runs[0][0]) // CURVE_POINTS)
        time, paths = runs[0][0][drawn], np.array([each[drawn, :, 0] for _, each in runs])
        return cls(time, sizes, least_jerk(time, seconds)[0], paths * sizes)


def step_picture(context: ReportContext) -> Picture | None:
    """Draw a row for each step: the state that takes it, and the input that moves most for it."""
    step, design = PacedStep.of(context), context.design
    if step is None or design.loop is None or design.plants is None:
        return None
    count = len(step.sizes)
    figure, axes = grid(min(count, MOST_ROWS), [1, 1], 2.2 if count == 1 else 1.4, gap=0.6)
    for j, (left, right) in enumerate(axes):
        size, state = step.sizes[j], label(design.states[design.memory.integral[j]], 30)
        left.axhspan(
            size * (1 - SETTLED), size * (1 + SETTLED), color=GREY, alpha=0.12, linewidth=0
        )
        left.axvline(design.loop.settling_time, color=GREEN)
        band(left, step.time, step.paths[:, :, j, j], BLUE)
        left.plot(step.time, size * step.reference, color=GREY, linestyle="--")
        left.set(title=f"{state}, after a step of {figure_text(size)}", xlim=(0, step.time[-1]))
        inputs = step.paths[:, :, count:, j]
        most = int(
            (np.abs(inputs[0]) / design.plants.units[design.memory.size :]).max(axis=0).argmax()
        )
        right.axhline(0, color=GREY, linewidth=0.5)
        band(right, step.time, inputs[:, :, most], AMBER)
        right.set(title=label(design.inputs[most], 45), xlim=(0, step.time[-1]))
    for each in axes[-1]:
        each.set_xlabel(context.time_label)
    key = [("line", BLUE, "likeliest plant"), ("band", f"{BLUE}33", "plants in the set")]
    key += [("dash", GREY, "reference"), ("line", GREEN, "settling time"), ("line", AMBER, "input")]
    return Picture.of(figure, "A step of the setpoint, and the input that it needs", key)

"""Judge a stored gain on new data by its effect: is it stable there, and about as good?

Two logs of one real machine always differ significantly, so significance is no test of a gain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, spectral_radius
from ..data import Data
from ..data.regressors import RegressorLayout
from ..data.transforms import slower
from ..plants import Estimated, NoSet, PlantSet
from ..solvers import Goal, Problem
from ..solvers.game import gramian
from ..solvers.pid import PID_PEAK
from ..validation.checks import STABILITY, Proposal, first_finding
from ..validation.figures import Locus
from ..validation.loop import ClosedLoop, Predictor
from ..validation.validator import Background, Validator
from .agreement import agreement
from .document import Design

#: The factor on the promised cost or peak from which a gain is much worse. Logs of one rotary
#: pendulum differ by a tenth. Where the model does not explain the new data, its costs are rough.
_MUCH_WORSE = 1.4
_MUCH_WORSE_IF_ROUGH = 2.5
_UNKNOWN = " They lack the excitation to show whether the gain is stable."


@dataclass(frozen=True)
class Effect:
    """What a gain does on the plant that new data show.

    Attributes:
        stabilises: Whether it is stable there, or None if the data do not show it.
        holds: Whether it is stable, and not much worse than promised.
        reason: One sentence.
        cost_ratio: Its cost there over that on the design's own plant, under the same noise.
    """

    stabilises: bool | None
    holds: bool
    reason: str
    cost_ratio: float | None = None


def effect(design: Design, data: Data, stride: int = 1) -> Effect:
    """Hold a design's gain against new data of the same signals.

    Args:
        design: The stored design.
        data: The new experiment.
        stride: How many of its samples make one of the design's.
    """
    old, K, memory = design.plants, design.K, design.memory
    if old is None or K is None:
        return Effect(None, False, "The design holds no gain to try on the new data.")
    slow = data if stride == 1 else slower(data, stride)
    if slow is None:
        return Effect(None, False, "The new data cannot confirm the design: they are too short.")
    with np.errstate(all="ignore"):
        validator = _validator(design, data, slow, stride)
        of_a_process = design.pid or "process" in design.notes
        if of_a_process and (judged := _on_a_process(design, validator)):
            return judged
        new = Estimated().plants(slow, memory, old.unread)
        if isinstance(new, NoSet):
            return Effect(None, False, f"The new data cannot confirm the design. {new.reason}")
        if not _shows_the_loop(new, K, validator):
            verdict = agreement(old, None, slow)
            return Effect(None, verdict.holds, verdict.reason + _UNKNOWN * verdict.holds)
        if _radius(validator, new, K) >= 1:  # A load's poles are no fault of the gain.
            new = validator.under_load(memory, old.unread, Estimated().confidence) or new
        radius = _radius(validator, new, K)
        shown = f"on the plant that the {new.samples:,} new samples show"
        finding = first_finding(validator, Proposal(new, K, proven=False), STABILITY)
        # Data that could not have confirmed the gain on its own plant say little by a bad fit.
        telling = ClosedLoop(Predictor.of(replace(new, centre=old.centre)), K, memory).clearance > 1
        if finding or (radius >= 1 and telling):
            where = f" with the inertia at {finding.subject}" if finding and finding.subject else ""
            return Effect(False, False, f"The gain is unstable {shown}{where}: design again.")
        if radius >= 1:
            found = f"The {new.samples:,} new samples do not speak against the gain."
            return Effect(None, True, found + _UNKNOWN)
        shown += f" (radius {radius:.4f})"
        ratio = _cost_ratio(design, old, new, K)
        limit = _MUCH_WORSE_IF_ROUGH if validator.in_doubt(new) else _MUCH_WORSE
    if ratio is None:
        return Effect(True, True, f"The gain is stable {shown}.")
    found = f"The gain is stable {shown}, at {ratio:.3g} times the promised cost"
    if ratio > limit and not agreement(old, None, slow).holds:
        return Effect(True, False, f"{found}: design again.", ratio)
    return Effect(True, True, f"{found}.", ratio)


def _on_a_process(design: Design, validator: Validator) -> Effect | None:
    """Judge the gain by its peak on the new data's process model, if that explains them."""
    process, K = validator.process, design.K
    if not process or K is None or validator.process_fault or validator.better_than_the_process:
        return None
    new = process.plants(process.best, design.memory, Estimated().confidence)
    if new is None:
        return None
    loop = ClosedLoop(Predictor.of(new), K, design.memory)
    shown = f"on the process that the {new.samples:,} new samples show"
    if not loop.stable:
        return Effect(False, False, f"The gain is unstable {shown}: design again.")
    peak, promised = Locus(loop).peak, design.loop.peak if design.loop else np.inf
    found = f"The gain is stable {shown}, with a sensitivity peak of {peak:.3g}"
    if peak > _MUCH_WORSE * max(promised, PID_PEAK):
        return Effect(True, False, f"{found} in place of {promised:.3g}: design again.")
    return Effect(True, True, f"{found}.")


def _validator(design: Design, data: Data, slow: Data, stride: int) -> Validator:
    """Return the validator that a design from the ``slow`` data would get."""
    memory, inputs = design.memory, list(design.inputs)
    reach = RegressorLayout.beyond(memory.n, memory.m, memory.lags, memory.delay)
    background = Background(None, Validator.of(data, memory), stride) if stride > 1 else None
    return Validator(slow, reach, inputs, design.sample_time, design.states, background)


def _radius(validator: Validator, plants: PlantSet, K: Array) -> float:
    return ClosedLoop(validator.scrutiny(plants).likeliest, K, plants.memory).radius


def _shows_the_loop(new: PlantSet, K: Array, validator: Validator) -> bool:
    """Say whether the new data visit every direction that the loop under K takes."""
    bookkeeping = validator.relations.derived or validator.relations.noiseless
    within = Problem.of(new, Goal.stability(new.memory), K) is not None
    return within or bool(bookkeeping and new.memory.lags > 1)


def _cost_ratio(design: Design, old: PlantSet, new: PlantSet, K: Array) -> float | None:
    """Compare the two centres under the new noise. None if a centre's loop is unstable."""
    memory, units = old.memory, old.units
    output = design.goal.output if design.goal else np.zeros((0, len(units)))
    if not output.any():
        output = np.diag(1 / units)[[*range(memory.n), *range(memory.size, len(units))]]
    scale = units[: memory.size]
    close = np.vstack([np.eye(memory.size), K]) * scale
    noise = np.pad(new.residual, (0, memory.size - memory.n)) / scale / scale[:, None]
    costs = []
    for plants in (old, new):
        loop = plants.theta @ close / scale[:, None]
        if spectral_radius(loop) >= 1:
            return None
        costs.append(np.vdot(output @ close @ gramian(loop, noise), output @ close))
    return float(costs[1] / costs[0]) if costs[0] > 0 else None

"""Whether a process model can be believed. docs/validation.md gives the reasons."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..plants.output_error import OutputError
from ..plants.process import ProcessModel
from .actuator import Knee
from .causes import Cause, Finding
from .long_fit import LongFit

#: Twice the log of the likelihood ratio that the search over delays and poles finds at most in a
#: drifting reading that no input moves, and that by which an input's effect must show.
_FEIGNED = 70.0
_EVIDENCE = 100.0
#: A quarter of that does where the effect has this many times the power of all drift and misfit.
_CLEAN = 100.0
#: The same by which a state moves ahead of an input, from which it does: by chance, once in 25,000.
#: A misfit can feign that, so it must also be a quarter of the evidence for the effect.
_AHEAD = 30.0
#: The power of the inputs' effect over that of the errors, from which a load that the input answers
#: can hide a quarter of that effect at most. Gains that this made unstable had under 1.
LOUD = 3.0
#: The factor on a long fit's prediction error within which a process model explains as much.
#: It allows for the long fit's many more unknowns, and does not rule out an unstable plant.
_AS_GOOD = 1.25


def fault_of(process: ProcessModel, inputs: list[str]) -> Finding | None:
    """Return why the data do not vouch for this model, or None."""
    for j, name in enumerate(inputs):
        answering = [model for model in process.best if answers(model, j)]
        judged = answering or process.best
        if any(m.anticipation(j) > max(_AHEAD, m.evidence(j) / 4) for m in judged):
            return Finding(Cause.AHEAD, subject=name)
        if not answering:
            return Finding(Cause.NO_EFFECT, subject=name)
        if not any(_outweighs(model, LOUD) for model in answering):
            return Finding(Cause.DROWNED)
    return None


def spoils_any_fit(fault: Finding, process: ProcessModel, inputs: list[str]) -> bool:
    """Say whether a fault is one of the log itself. A load alone leaves other models a chance."""
    if fault.cause is Cause.NO_EFFECT:
        return all(m.evidence(inputs.index(fault.subject)) < _FEIGNED for m in process.best)
    return fault.cause is Cause.AHEAD


def explains(process: ProcessModel, fit: LongFit) -> bool:
    """Say whether the model predicts each state as well as a long fit, or within the floor."""
    errors = np.linalg.norm(fit.noise, axis=1)
    for model, error in zip(process.best, errors, strict=True):
        floor = model.record.floor * np.linalg.norm(model.D) / np.sqrt(len(model.record.y))
        if model.noise > _AS_GOOD * np.hypot(error, floor):
            return False
    return True


def evidence_of(knee: Knee, process: ProcessModel) -> float:
    """Return twice the log of the likelihood ratio that the commands which took effect bring."""
    record = process.best[0].record
    effective = knee.effective(process.samples[:, len(process.best) + knee.input])
    u = record.u.copy()
    u[:, knee.input] = effective - effective[np.arange(len(u)) - record.age]
    others = (replace(model, record=replace(model.record, u=u)) for model in process.best)
    return sum(m.misfit for m in process.best) - sum(m.refined().misfit for m in others)


def answers(model: OutputError, input: int) -> bool:
    """Say whether a model's state answers an input beyond what a drift could feign."""
    return model.evidence(input) > _EVIDENCE / (4 if _outweighs(model, _CLEAN) else 1)


def _outweighs(model: OutputError, factor: float) -> bool:
    """Say whether the inputs' effect has that many times the power of the errors' coloured part."""
    load = np.var(model.record.y - model.simulated) - model.noise**2
    return bool(np.var(model.simulated) > factor * load)

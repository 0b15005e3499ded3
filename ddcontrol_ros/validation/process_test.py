"""Whether a process model can be believed. docs/validation.md gives the reasons."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data.regressors import average_poles, averaged
from ..plants.output_error import OutputError
from ..plants.process import ProcessModel
from .causes import Cause, Finding
from .long_fit import LongFit

#: Twice the log of the likelihood ratio by which an input's effect must show. The search over
#: delays and poles finds up to 70 in a drifting reading that no input moves.
_EVIDENCE = 100.0
#: A quarter of that does where the effect has this many times the power of all drift and misfit.
_CLEAN = 100.0
#: The power of the inputs' effect over that of the errors, from which a load that the input answers
#: can hide a quarter of that effect at most. Gains that this made unstable had under 1.
LOUD = 3.0
#: An input only answers the states if the newest reading explains more than `_ANSWERED` of what is
#: new in it, and a linear law leaves less than this many times that part. Rounding leaves under 1.
_UNEXPLAINED = 4.0
_ANSWERED = 0.3
#: The factor on a long fit's prediction error within which a process model explains as much.
#: Real step tests come to 1.1, and an unstable plant under feedback to 1.5 or far more.
_AS_GOOD = 1.25


def fault_of(process: ProcessModel, inputs: list[str]) -> Finding | None:
    """Return why the data do not vouch for this model, or None."""
    n, age = len(process.models), process.best[0].record.age
    for j, name in enumerate(inputs):
        answering = [model for model in process.best if answers(model, j)]
        if _only_feedback(process.samples[:, :n], process.samples[:, n + j], age):
            return Finding(Cause.NO_EXCITATION, subject=name)
        if not answering:
            return Finding(Cause.NO_EFFECT, subject=name)
        if not any(_outweighs(model, LOUD) for model in answering):
            return Finding(Cause.DROWNED)
    return None


def explains(process: ProcessModel, fit: LongFit) -> bool:
    """Say whether the model predicts each state as well as a long fit, or within the floor."""
    errors = np.linalg.norm(fit.noise, axis=1)
    for model, error in zip(process.best, errors, strict=True):
        floor = model.record.floor * np.linalg.norm(model.D) / np.sqrt(len(model.record.y))
        if model.noise > _AS_GOOD * np.hypot(error, floor):
            return False
    return True


def answers(model: OutputError, input: int) -> bool:
    """Say whether a model's state answers an input beyond what a drift could feign."""
    return model.evidence(input) > _EVIDENCE / (4 if _outweighs(model, _CLEAN) else 1)


def _outweighs(model: OutputError, factor: float) -> bool:
    """Say whether the inputs' effect has that many times the power of the errors' coloured part."""
    load = np.var(model.record.y - model.simulated) - model.noise**2
    return bool(np.var(model.simulated) > factor * load)


def _only_feedback(x: Array, u: Array, age: Array) -> bool:
    """Say whether an input is a law of the states alone. A fit then finds that law's inverse."""
    k = np.flatnonzero(age[:-1] * age[1:] > 3**2)
    episodes = np.eye(int(np.count_nonzero(age == 0)))[np.cumsum(age == 0) - 1]
    sums = np.cumsum(x - x.mean(axis=0), axis=0)
    filtered = [averaged(x, age, pole) for pole in average_poles()]
    memory = np.hstack([episodes, episodes * age[:, None], sums, *filtered])[k]
    past = np.hstack([memory, x[k - 1], x[k - 2], x[k - 3]])
    unexplained = _left(np.hstack([past, x[k]]), u[k])
    past = np.column_stack([past, u[k - 1], u[k - 2], u[k - 3]])
    new = _left(past, u[k])
    answered = new - _left(np.hstack([past, x[k]]), u[k])
    return answered > _ANSWERED * new and unexplained < _UNEXPLAINED * answered


def _left(columns: Array, target: Array) -> float:
    """Return the sum of squares that least squares leaves."""
    scaled = columns / np.linalg.norm(columns, axis=0).clip(min=1e-300)
    errors = target - scaled @ np.linalg.lstsq(scaled, target, rcond=None)[0]
    return float(errors @ errors)

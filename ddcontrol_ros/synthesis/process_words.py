"""A process model in an engineer's terms: gain, time constants and dead time, with their ranges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..plants.output_error import OutputError
from ..plants.process import ProcessModel
from ..validation.process_test import answers

#: Models that are drawn from a fit's own scatter. The ranges hold the middle 99 % of them.
_DRAWS = 400
_TAILS = (0.005, 0.995)
#: The damping ratio from which a pair of poles overshoots by under 2 %, and is told as two lags.
_LIKE_LAGS = 0.8
#: A zero within this share of a pole's rate leaves too little of its mode to speak of.
_CANCELLED = 0.1

Range = tuple[float, float, float]
"""The likeliest value, the least and the largest."""


@dataclass(frozen=True)
class ProcessResponse:
    """How one state answers one input. Times are in seconds.

    Attributes:
        state: Its name.
        input: Likewise.
        integrates: Whether the log is too short to show the state settle, if it ever does.
        gain: The change of the state for a step of 1; that of its rate if it integrates.
        time_constants: The slowest first.
        resonances: The undamped period and the damping ratio of each.
        dead_time: Its range covers the rival models, in which a lag may stand for a part of it.
        inverse: Whether the state first moves the wrong way.
    """

    state: str
    input: str
    integrates: bool
    gain: Range
    time_constants: tuple[Range, ...]
    resonances: tuple[tuple[Range, Range], ...]
    dead_time: Range
    inverse: bool

    def __str__(self) -> str:
        kind = "it integrates, at a gain of" if self.integrates else "gain"
        parts = [f"{kind} {_text(self.gain, ' a second' * self.integrates)}"]
        if lags := [_text(each, " s") for each in self.time_constants]:
            parts.append(f"time constant{'s' * (len(lags) > 1)} {' and '.join(lags)}")
        for period, damping in self.resonances:
            parts.append(f"a resonance of period {_text(period, ' s')}, damping {_text(damping)}")
        parts.append(f"dead time {_text(self.dead_time, ' s')}")
        parts += ["and it first moves the wrong way"] * self.inverse
        return f"From {self.input} to {self.state}: {', '.join(parts)}."


def responses_of(
    process: ProcessModel, states: Sequence[str], inputs: Sequence[str], step: float
) -> list[ProcessResponse]:
    """Describe each answer of a state to an input that the data show."""
    return [
        _response([model, *found.rivals], j, (state, name), step)
        for state, model, found in zip(states, process.models, process.found, strict=True)
        for j, name in enumerate(inputs)
        if answers(found.rivals[0], j)
    ]


def _response(
    models: list[OutputError], j: int, names: tuple[str, str], step: float
) -> ProcessResponse:
    best = models[0]
    alike = [model for model in models if model.order == best.order]
    drawn = np.random.default_rng(0).standard_normal((_DRAWS, len(best.scatter))) @ best.scatter
    effects, poles = np.split(drawn, [best.numerators.size], axis=1)
    B = best.numerators[j] + effects.reshape(_DRAWS, len(best.delays), -1)[:, j]
    totals = np.append([model.numerators[j].sum() for model in alike], B.sum(axis=1))
    A = np.vstack([*(model.A for model in alike), best.A + np.pad(poles, ((0, 0), (1, 0)))])
    roots = np.array([np.roots(each) for each in A], dtype=complex)
    roots = np.take_along_axis(roots, np.abs(np.log(roots + 1e-300)).argsort(axis=1), axis=1)
    rates = -np.log(roots + 1e-300) / step

    def spread(values: Array) -> Range:
        own = values[: len(alike)]
        low, high = np.quantile(values[len(alike) :], _TAILS)
        return float(own[0]), float(min(low, own.min())), float(max(high, own.max()))

    # It integrates if a pole may be as slow as a third of an e-fold in the whole log.
    least = 1 / (3 * len(best.record.y) * step)
    summed = sum(spread(rate.real)[1] < least > abs(rate[0].imag) for rate in rates.T[:1])
    lags, resonances, zeros = [], [], np.roots(best.numerators[j])
    for place in range(summed, best.order):
        rate = rates[:, place]
        damping = rate.real / np.abs(rate)
        if (np.abs(zeros - roots[0, place]) < _CANCELLED * abs(1 - roots[0, place])).any():
            continue  # It is a mode of another input's answer.
        if damping[0] > _LIKE_LAGS or not roots[0, place].imag:
            lags.append(spread(1 / np.abs(rate)))
        elif rate[0].imag > 0:
            resonances.append((spread(2 * np.pi / np.abs(rate)), spread(damping)))
    gains = totals / (1 - roots[:, summed:]).prod(axis=1).real / step**summed
    late = np.array([_dead_time(model, j) for model in models]) * step
    inverse = bool(np.count_nonzero((zeros.imag == 0) & (zeros.real > 1)) % 2)
    # A delay is known to half a sample at best.
    dead_time = late[0], max(min(late.min(), late[0] - step / 2), 0), max(*late, late[0] + step / 2)
    return ProcessResponse(
        *names, bool(summed), spread(gains), tuple(lags), tuple(resonances), dead_time, inverse
    )


def _dead_time(model: OutputError, j: int) -> float:
    """Return it in samples. Sampling alone makes B late by half a sample for each further lag."""
    B = model.numerators[j]
    late = model.lateness[j] if B.min() * B.max() >= 0 else model.delays[j] + model.zeros / 2
    return max(float(late) - (model.order - 1) / 2, 0.0)


def _text(figure: Range, unit: str = "") -> str:
    value, low, high = (f"{float(f'{each:.3g}'):g}" for each in figure)
    return f"{value}{unit} ({low} to {high})"

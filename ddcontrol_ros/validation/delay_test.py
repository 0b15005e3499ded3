"""The same model with its inputs acting later, which shows up a delay in few samples.

A longer-memory fit needs a coefficient for every sample of delay, and few data cannot pay for them.
A rival has no more coefficients than the model, so their errors compare directly.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data import ArxStructure
from ..data.lagged import LaggedData
from ..plants.fit import error_root, least_squares

_FEW = 400  # transitions; with more, the longer-memory fits see as much
_SPARE = 6  # transitions beyond the coefficients, without which errors say nothing


def later_plants(history: LaggedData, memory: ArxStructure) -> Iterator[tuple[ArxStructure, Array]]:
    """Yield each rival that explains few data better than the model: its memory and [A B] on ξ."""
    n, m, reach = memory.n, memory.m, history.reach
    if history.count() > _FEW:
        return
    own = np.array(reach.regressors(memory.lags, memory.depth))
    for shift in range(1, reach.inputs - memory.depth + 1):
        longer = replace(memory, delay=memory.delay + shift)
        samples = history.count(longer.depth)
        if samples < len(own) + n + _SPARE:
            return
        columns = np.array(reach.regressors(memory.lags, longer.depth))
        states = n * memory.lags
        kept = np.r_[:states, states + m * (shift - 1) : states + m * longer.depth]
        F, sizes = history.centred(longer.depth)
        model, rival = (
            least_squares(F[:, V], F[:, reach.x(-1)], sizes[[*V, *reach.x(-1)]], samples)
            for V in (own, columns[kept])
        )
        floor = 1e3 * np.maximum(model.rounding, rival.rounding)
        ours, theirs = (error_root(fit.residual, floor).diagonal() for fit in (model, rival))
        if np.log(ours / theirs).sum() > 1e-6:  # a tie is rounding
            theta = longer.known_rows()
            theta[:n, kept] = rival.centre
            yield longer, theta

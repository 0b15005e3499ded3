"""Delay and hidden states: choosing the memory, and holding a gain against a longer one."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

from ..arrays import Array, spectral_radius
from ..data import ArxStructure, Data
from ..data.regressors import LaggedData, RegressorLayout
from ..plants import Estimated, PlantSet
from ..plants.delay_test import later_plants
from ..plants.order_test import likely_memories, longer_fits

_TRIED_FIRST = 3
_TRIED_NEXT = 6


def fails_on_longer_fit(data: Data, plants: PlantSet, K: Array) -> bool:
    """Say whether the data ask for more memory, and K is not safely stable once they get it.

    Both must hold. Every real log asks for more memory, mostly to no effect on the gain; and a
    longer fit that the data do not ask for only adds its own scatter. Few data ask by
    fitting the same model better with its inputs acting later.
    """
    memory = plants.memory
    history = data.history(
        RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay), clean=True
    )
    fits = longer_fits(history, memory)
    if any(fit.contradicts(plants) and fit.upsets(K, memory) for fit in fits):
        return True
    rivals = later_plants(history, memory)
    return any(spectral_radius(theta @ late.closing(K, memory)) >= 1 for late, theta in rivals)


def memories_to_try(data: Data, least: ArxStructure, lags: bool, delay: bool) -> list[ArxStructure]:
    """Return the smallest memories that explain the data, then others that are small.

    A smaller one has a smaller set, and serves if its gain holds on the longer fits. ``lags`` and
    ``delay`` say which of the two are free.
    """
    reach = RegressorLayout.beyond(
        data.n, data.m, "auto" if lags else least.lags, "auto" if delay else least.delay
    )
    history = data.history(reach, clean=True)
    options = likely_memories(history, least, lags, delay)
    enough = (m for m, predicts in options if predicts or _only_sensor_noise(history, m))
    first = list(islice(enough, _TRIED_FIRST))
    return list(dict.fromkeys([*first, *(m for m, _ in options[:_TRIED_NEXT]), least]))


def better_memory(data: Data, memory: ArxStructure) -> ArxStructure | None:
    """Return a memory that the data ask for, if it holds more than this one."""
    first = memories_to_try(data, replace(memory, lags=1, delay=0), True, True)[0]
    return first if first.lags > memory.lags or first.depth > memory.depth else None


def _only_sensor_noise(history: LaggedData, memory: ArxStructure) -> bool:
    """More lags also predict better by averaging sensor noise, which is no reason to take them."""
    if memory.lags > 1:
        return False
    plants = Estimated().from_history(history, memory)
    return isinstance(plants, PlantSet) and not any(
        fit.contradicts(plants) for fit in longer_fits(history, memory)
    )

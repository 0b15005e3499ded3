"""Choose the model order, the delay and the states to use, by their effect on the gain.

The smallest structure that explains the data is tried first. Where a longer past still predicts
its errors, each candidate's LQR gain is costed on one long fit, and the best are designed for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..arrays import Array
from ..data import ArxStructure, Data
from ..data.lagged import LaggedData
from ..data.regressors import RegressorLayout
from ..plants import Estimated, PlantSet
from ..plants.process import ProcessModel
from ..solvers import Goal, Problem, riccati
from ..validation.long_fit import LongData
from ..validation.order_test import likely_memories, longer_fits, visible_delay
from ..validation.validator import Validator

_TRIED_FIRST = 3
_TRIED_NEXT = 6
_LAGS = (1, 2, 3, 4, 6, 8, 12, 16)
#: The longest ξ that is chosen. A design for it takes some tenths of a second.
MOST_SIZE = 100
#: The share of the cost that each further entry of ξ must save, for the work and the noise that
#: it brings. The cost on the fit is also flattered by about two entries in as many samples.
_PRICE_OF_AN_ENTRY = 0.001
_FLATTERY = 2.0


@dataclass(frozen=True)
class Structure:
    """The regressors of a model: all of ξ and u, but for what is left out.

    Attributes:
        memory: The layout of ξ, which always holds every state.
        left_out: States that are predicted and weighed, and that the gain does not read.
        present_only: States whose past is left out, since it follows from the other entries.
        loaded: Whether the errors hold a load, so that only the excitation vouches for the plant.
        process: The process model that makes the set, and adds to the memory as it needs.
    """

    memory: ArxStructure
    left_out: tuple[int, ...] = ()
    present_only: tuple[int, ...] = ()
    loaded: bool = False
    process: ProcessModel | None = None

    @property
    def unread(self) -> Array:
        """True for each entry of ξ that is no regressor, and has a zero column in K."""
        memory = self.memory
        states = np.zeros((memory.lags, memory.n), dtype=bool)
        states[:, list(self.left_out)] = True
        states[1:, list(self.present_only)] = True
        return np.pad(states.ravel(), (0, memory.size - states.size))


def readings_of(memory: ArxStructure, validator: Validator, K: Array | None) -> list[Structure]:
    """Return the structures to try for one memory: all states, and fewer where some are derived.

    With a given gain ``K``, only what it does not read can be left out.
    """
    relations = validator.relations
    derived = _droppable(relations.derived, memory)
    options = [Structure(memory, derived if memory.lags > 1 else ())]
    if memory.lags > 1:
        options.append(Structure(memory, derived, relations.noiseless))
        options.append(Structure(memory, _droppable(relations.rates, memory)))
    elif derived:
        options.append(Structure(memory, derived))
    allowed = [each for each in options if K is None or not K[:, each.unread].any()]
    return list(dict.fromkeys(allowed)) or [Structure(memory)]


def memories_to_try(data: Data, least: ArxStructure, lags: bool, delay: bool) -> list[ArxStructure]:
    """Return the smallest memories that explain the data, then others that are small.

    ``lags`` and ``delay`` say which of the two are free.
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
    """Return a memory that predicts the data better, if it holds more than this one."""
    first = memories_to_try(data, replace(memory, lags=1, delay=0), True, True)[0]
    return first if first.lags > memory.lags or first.depth > memory.depth else None


class Ranking:
    """Scores structures and gains by their cost on the long fit. Lower is better.

    Args:
        long: The rows from which the long fit and every candidate are read.
        output: [C D] of the cost ‖Cx + Du‖², on the user's states and inputs.
    """

    def __init__(self, long: LongData, output: Array) -> None:
        self._long = long
        self._judge = long.ladder[long.best]
        self._output = output

    @classmethod
    def of(cls, validator: Validator, least: ArxStructure, goal: Goal) -> Ranking | None:
        """Return None if the data afford no long fit. ``goal`` is on the ξ of ``least``."""
        long = validator.long_data(least)
        if long is None:
            return None
        output = np.delete(goal.output, range(least.n, least.size), axis=1)
        if not output.any():
            std = validator.data.std
            output = np.diag(1 / np.where(std > 0, std, 1.0))
        return cls(long, output)

    def score(self, K: Array, structure: Structure) -> float:
        """Return the gain's cost, with a price on each entry of ξ that it reads."""
        entries = np.count_nonzero(~structure.unread)
        price = 1 + entries * (_PRICE_OF_AN_ENTRY + _FLATTERY / self._long.samples)
        return price * self._judge.loop(K, structure.memory).cost(self._output)

    def ranked(self, structures: list[Structure]) -> list[tuple[float, Structure]]:
        """Return the structures whose plain LQR gain is stable on the long fit, best first."""
        scored = [(self._promise(structure), structure) for structure in structures]
        return sorted((pair for pair in scored if pair[0] < np.inf), key=lambda pair: pair[0])

    def _promise(self, structure: Structure) -> float:
        memory = replace(structure.memory, integral=())
        plain = replace(structure, memory=memory)
        part = RegressorLayout(memory.n, memory.m, memory.lags - 1, memory.depth)
        if not self._long.layout.covers(part):
            return np.inf
        output = np.insert(self._output, [memory.n] * (memory.size - memory.n), 0.0, axis=1)
        goal = Goal("h2", output, np.eye(memory.size, memory.n))
        try:
            problem = Problem.of(self._long.centre(memory, plain.unread), goal)
            claim = problem and riccati.nominal(problem)
            return self.score(claim.K * ~plain.unread, plain) if claim else np.inf
        except np.linalg.LinAlgError:
            return np.inf


def candidates(
    validator: Validator, least: ArxStructure, lags: bool, delay: bool
) -> list[Structure]:
    """Return a ladder of structures, from ``least`` upwards in whichever of the two is free."""
    delays = [least.delay]
    if delay:
        seen = visible_delay(validator.history, least)
        delays = [seen, seen + 2]
    found = []
    for count in _LAGS if lags else [least.lags]:
        # From a few lags on, their own past inputs cover a delay that was seen too short.
        for late in delays if count <= 3 or not lags else delays[:1]:
            if least.n * count + least.m * (count - 1 + late) <= max(MOST_SIZE, least.size):
                found += readings_of(replace(least, lags=count, delay=late), validator, None)
    return found


def _droppable(states: tuple[int, ...], memory: ArxStructure) -> tuple[int, ...]:
    return tuple(state for state in states if state not in memory.integral)


def _only_sensor_noise(history: LaggedData, memory: ArxStructure) -> bool:
    """More lags also predict better by averaging sensor noise, which is no reason to take them."""
    if memory.lags > 1:
        return False
    plants = Estimated().from_history(history, memory)
    return isinstance(plants, PlantSet) and not any(
        fit.contradicts(plants) for fit in longer_fits(history, memory)
    )

"""Find, and name, the directions in which the data are poor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..certificate.search import Search
from ..plants import PlantSet
from ..solvers import Goal


def describe_unseen(plants: PlantSet, columns: Sequence[str]) -> str:
    """Say what never moved, or never moved alone, and what to do about it."""
    memory, unseen = plants.memory, np.linalg.qr((plants.N * plants.units).T)[0]
    if plants.samples < plants.centre.shape[1]:
        return (
            f"showing the effect of every state and input takes at least {plants.centre.shape[1]} "
            f"samples, and the data hold {plants.samples}: record more"
        )
    share = np.linalg.norm(unseen, axis=1)
    states, inputs = range(memory.n), range(memory.size, memory.size + memory.m)
    if still := [columns[i] for i in inputs if share[i] > 0.999]:
        if len(still) > 1:
            return (
                f"the inputs {_listed(still)} never moved, so their effect is unknown: excite them"
            )
        return f"the input {still[0]} never moved, so its effect is unknown: excite it"
    if still := [columns[i] for i in states if share[i] > 0.999]:
        s, it = ("s", "them") if len(still) > 1 else ("", "it")
        advice = f"make {it} move, or leave {it} out of the states"
        return f"the state{s} {_listed(still)} never moved: {advice}"
    involved = _listed([name for name, part in zip(columns, share, strict=True) if part > 0.1])
    if share[inputs].max() > 0.01:
        return (
            f"the signals {involved} only ever moved together, as under feedback without "
            "excitation, so the input's own effect is unknown: add excitation to each input"
        )
    remedy = "use fewer lags" if memory.depth else "leave out a state that the others determine"
    return f"the signals {involved} only ever moved together: excite more richly, or {remedy}"


def least_excited(plants: PlantSet, columns: Sequence[str]) -> str:
    """Name the combination of signals, each divided by its own size, that is known least."""
    direction = np.linalg.svd(plants.H * plants.units)[2][0]
    direction = direction / direction[np.abs(direction).argmax()]
    main = [i for i in np.argsort(-np.abs(direction))[:4] if abs(direction[i]) > 0.25]
    if len(main) == 1:
        return columns[main[0]]
    terms = [
        f"{'+' if direction[i] > 0 else '−'} {abs(direction[i]):.2f}·{columns[i]}" for i in main[1:]
    ]
    return f"the combination {' '.join([columns[main[0]], *terms])} (each divided by its own size)"


def best_input_to_excite(search: Search) -> int:
    """Return the input whose doubled, independent excitation would raise the margin most."""
    plants = search.plants
    if plants.memory.m == 1:
        return 0
    stability = replace(search, goal=Goal.stability(plants.memory), solver="riccati")
    margins = [
        replace(stability, plants=replace(plants, shape=_better_known(plants, column))).margin()
        for column in range(-plants.memory.m, 0)
    ]
    return int(np.argmax(margins))


def _better_known(plants: PlantSet, column: int) -> Array:
    """Return H after adding to G three times the energy that one column has in the data."""
    h = plants.shape[:, column] * plants.scale[column] * np.sqrt(3)
    size = h @ h
    if size == 0:
        return plants.shape
    return plants.shape - (1 - 1 / np.sqrt(1 + size)) / size * np.outer(h, h @ plants.shape)


def _listed(names: Sequence[str]) -> str:
    shown = [*names[:6], f"{len(names) - 6} more"] if len(names) > 7 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))

"""How far the data move each signal on its own, and each direction of [ξ; u]."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .context import ReportContext

_NOTHING = 1e-7  # a relative motion that is only rounding


@dataclass(frozen=True)
class ExcitationSection:
    """Both lists run from the poorest to the richest."""

    signals: list[tuple[str, float]]
    """The share of each signal's motion that no combination of the others explains."""
    directions: list[tuple[str, float]]
    """The principal directions of the signals, each divided by its own size, and their spread."""


def excitation(context: ReportContext) -> ExcitationSection | None:
    """Measure how independently the regressors moved. None if no transition is usable."""
    memory = context.design.memory
    if not context.tractable or not (count := context.history.count(memory.depth)):
        return None
    factor = context.history.factor(memory.depth)
    V = factor[:, context.history.reach.regressors(memory.lags, memory.depth)]
    whole = np.linalg.norm(V, axis=0)
    if context.has_offset:
        V = V - np.outer(factor[:, 0], factor[:, 0] @ V / count)
    sizes = np.linalg.norm(V, axis=0)
    V = np.divide(V, sizes, out=np.zeros_like(V), where=sizes > 1e-12 * whole)
    _, spread, directions = np.linalg.svd(V)
    spread = np.pad(spread, (0, len(directions) - len(spread)))
    alone = 1 / np.linalg.norm(directions / spread.clip(min=1e-12)[:, None], axis=0)
    alone, spread = (np.where(each > _NOTHING, each, 0.0) for each in (alone, spread))
    names = [*context.columns[: memory.measured], *context.design.inputs]
    return ExcitationSection(
        [(names[i], float(alone[i])) for i in np.argsort(alone, kind="stable")],
        [
            (_combination(direction, names), float(value / (spread[0] or 1.0)))
            for direction, value in zip(directions[::-1], spread[::-1], strict=True)
        ],
    )


def _combination(direction: Array, names: list[str]) -> str:
    order = np.argsort(-np.abs(direction).round(9), kind="stable")
    direction = direction / direction[order[0]]
    first, *rest = (i for i in order if abs(direction[i]) > 0.2)
    terms = [
        f"{'+' if direction[i] > 0 else '−'} {abs(direction[i]):.2f} × {names[i]}" for i in rest
    ]
    return " ".join([names[first], *terms[:2], *["…"] * (len(terms) > 2)])

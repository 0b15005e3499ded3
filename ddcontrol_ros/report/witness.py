"""The witness of a refusal, with the checks that a reader can repeat."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .context import ReportContext
from .drawing import figure_text, radius_text
from .verdict import Matrix


@dataclass(frozen=True, eq=False)
class WitnessSection:
    """A plant in the set that no gain stabilises, with the mode that no input reaches."""

    theta: Array  # [A B] on ξ
    mode: complex
    rank_defect: float
    distance: float
    matrix: Matrix

    @property
    def mode_text(self) -> str:
        """The mode, with its conjugate if it is complex."""
        if not self.mode.imag:
            return "−" * (self.mode.real < 0) + radius_text(abs(self.mode.real))
        return f"{figure_text(self.mode.real, 4)} ± {figure_text(abs(self.mode.imag), 4)}i"

    @property
    def json(self) -> str:
        """A and B in full precision."""
        size = len(self.theta)
        return json.dumps({"A": self.theta[:, :size].tolist(), "B": self.theta[:, size:].tolist()})


def witness(context: ReportContext) -> WitnessSection | None:
    """Return the result's witness, with its mode found anew by the Hautus test."""
    result = context.result
    plants = context.result.plants
    if context.certified or plants is None or result.witness is None:
        return None
    memory = plants.memory
    theta = np.hstack(result.witness)
    scaled = theta * plants.units / plants.units[: memory.size, None]
    poles = np.linalg.eigvals(scaled[:, : memory.size])

    def defect(pole: complex) -> float:
        values = np.linalg.svd(scaled - pole * np.eye(*scaled.shape), compute_uv=False)
        return float(values[-1] / max(values[0], abs(pole)))

    mode = min(poles[np.abs(poles) >= min(1 - 1e-6, np.abs(poles).max())], key=defect)
    told = np.delete(theta[: memory.n], slice(memory.measured, memory.size), axis=1)
    rows = [f"next {name}" for name in context.design.states]
    columns = [*context.columns[: memory.measured], *context.design.inputs]
    matrix = Matrix.of(told, rows, columns, np.zeros(len(columns)))
    return WitnessSection(theta, complex(mode), defect(mode), plants.distance(told), matrix)

"""The head of the page: the verdict, its figures, the gain, and what was asked."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..certificate import Design
from ..certificate.figures import bound_text, duration, loop_texts, margin_text
from ..certificate.law_text import law_texts
from ..solvers import LQR, PID, Settling, Stabilize
from ..synthesis.findings import left_out_notes
from .context import ReportContext
from .drawing import figure_text, radius_text

_HEADLINES = {
    "certified": ("good", "Certified"),
    "best_effort": ("doubtful", "Best effort, not certified"),
    "not_informative": ("bad", "No certificate: the data do not tell enough"),
    "inconsistent": ("bad", "No certificate: the data contradict the assumptions"),
    "solver_failed": ("bad", "No certificate: the solver failed"),
}
_NOISE = {
    "estimated": "estimated from the data",
    "energy": "bound on the energy, W Wᵀ ⪯ phi",
    "sample": "bound on each sample, ‖w‖² ≤ eps",
    "covariance": "bound on the sample covariance",
    "relative": "bound relative to the states, W Wᵀ ⪯ gamma·X₊X₊ᵀ",
    "quadratic": "general quadratic bound",
    "sensor": "bound on each measurement error",
}


@dataclass(frozen=True)
class Cell:
    """One entry of a `Matrix`."""

    text: str
    weight: float = 0.0  # from −1 to 1, for the shading


@dataclass(frozen=True)
class Matrix:
    """A table of numbers with named rows and columns."""

    columns: list[str]
    rows: list[tuple[str, list[Cell]]]

    @classmethod
    def of(cls, values: Array, rows: list[str], columns: list[str], sizes: Array) -> Matrix:
        """Shade each entry by its share of its row, when each column has its size in the data."""
        effect = values * sizes
        effect = effect / np.abs(effect).max(axis=1, keepdims=True).clip(min=1e-300)
        cells = [
            [Cell(figure_text(value, 5), share) for value, share in zip(*pair, strict=True)]
            for pair in zip(values, effect, strict=True)
        ]
        return cls(columns, list(zip(rows, cells, strict=True)))

    def transposed(self) -> Matrix:
        """Return the table with rows and columns exchanged."""
        cells = zip(*(row for _, row in self.rows), strict=True)
        rows = [(name, list(row)) for name, row in zip(self.columns, cells, strict=True)]
        return Matrix([name for name, _ in self.rows], rows)

    @property
    def wide(self) -> bool:
        """Whether it fits the page better when transposed."""
        letters = sum(max(len(name), 10) + 4 for name in self.columns)
        return letters > 110 and len(self.columns) > len(self.rows)


@dataclass(frozen=True)
class Head:
    """What the top of the page shows. ``tone`` is the CSS class of the verdict."""

    tone: str
    headline: str
    reason: str
    tiles: list[tuple[str, str, str]]  # label, figure, remark
    gain: Matrix | None
    advice: list[str]
    request: list[tuple[str, str]]
    margins: list[tuple[str, str, str]]  # as the tiles
    warnings: list[str]
    likeliest: list[tuple[str, str, str]] = field(default_factory=list)  # as the tiles
    left_out: list[str] = field(default_factory=list)  # why K is zero on some states


def head(context: ReportContext) -> Head:
    """Gather what the top of the page shows."""
    design = context.design
    plants = design.plants
    tone, headline = _HEADLINES[design.status]
    reason = design.reason
    gain = None
    if design.certified and not context.certified:
        tone = "bad"
        headline = "The certificate does not hold"
        reason = context.verdict.reason
    elif design.certified and design.loop and design.loop.warning:
        tone = "doubtful"
        headline = "Certified, but fragile"
    if context.gain is not None:
        sizes = plants.units[: design.memory.size] if plants else np.zeros(design.memory.size)
        gain = Matrix.of(context.gain, list(design.inputs), context.columns, sizes)
    advice = context.result.advice if context.result.status == design.status else []
    margins = design.routine_margins
    return Head(
        tone,
        headline,
        reason,
        _tiles(context),
        gain,
        advice,
        _request(context),
        _margin_tiles(margins.describe(design.sample_time)) if margins else [],
        margins.warnings if margins else [],
        _likeliest_tiles(design),
        left_out_notes(context.result),
    )


def _margin_tiles(text: dict[str, str]) -> list[tuple[str, str, str]]:
    samples, _, seconds = text["delay"].partition(" (")
    return [
        ("Gain margin", text["gain"], "all inputs by one factor"),
        ("Phase margin", text["phase"], "each input on its own"),
        ("Disk margin", text["disk"], "gain and phase together"),
        ("Delay margin", samples, seconds.rstrip(")") or "of further input delay"),
    ]


def _likeliest_tiles(design: Design) -> list[tuple[str, str, str]]:
    loop = design.loop or design.present
    if not (loop and loop.stable):
        return []
    text = loop_texts(loop, design.sample_time)
    return [
        ("Gain margin", text["gain"], "all inputs by one factor"),
        ("Phase margin", text["phase"], "all inputs at once"),
        ("Sensitivity peak", text["peak"], "2 or less is robust"),
        ("Delay margin", text["delay"], "of further input delay"),
    ]


def _tiles(context: ReportContext) -> list[tuple[str, str, str]]:
    design = context.design
    tiles = []
    if design.pace and design.loop and design.loop.stable:
        remark = f"{design.pace.asked:g} s asked for" if design.pace.asked else "chosen"
        tiles.append(("Settling time", duration(design.loop.settling_time, 1.0), remark))
    if design.plants is not None and design.margin is not None:
        remark = "above 1 is needed"
        if design.margin > 1 and not context.certified:
            remark = "enough; the obstacle is another"
        tiles.append(("Data margin", margin_text(design.margin), remark))
    if context.certified and design.gamma and design.goal and not design.pace:
        norm = "H∞" if design.goal.kind == "hinf" else "H2"
        tiles.append((f"Guaranteed {norm} norm", bound_text(design.gamma), "for every plant"))
    if context.radius is not None:
        tiles.append(("Guaranteed decay", radius_text(context.radius, True), "largest pole radius"))
    log = context.log
    total = (log.data if log else context.data).samples
    step = log.sample_time if log else design.sample_time
    remarks = [f"every {step:g} s"] if step else []
    if design.samples != total:
        slower = design.sample_time and design.sample_time != step
        remarks.append(
            f"{design.samples:,} used" + (f", at {design.sample_time:g} s" if slower else "")
        )
    tiles.append(("Transitions", f"{total:,}", "; ".join(remarks)))
    memory = design.memory
    remark = f"lags {memory.lags}, delay {memory.delay}"
    tiles.append(("States, inputs", f"{memory.n}, {memory.m}", remark))
    return tiles


def _request(context: ReportContext) -> list[tuple[str, str]]:
    design = context.design
    objective = context.result.objective
    noise = dict(design.noise or context.result.noise.describe())
    kind = noise.pop("type")
    stated = [f"{name} = {_brief(value)}" for name, value in noise.items()]
    if isinstance(objective, LQR):
        goal = "LQR, tuned for the " + ("worst plant" if objective.worst_case else "best fit")
        goal += f"; Q = {_brief(objective.Q)}, R = {_brief(objective.R)}"
    elif isinstance(objective, PID):
        time = objective.settling_time
        goal = f"the {objective.law.upper()} that rejects a load best"
        goal = f"the gentlest {objective.law.upper()} that settles in {time:g} s" if time else goal
    elif isinstance(objective, Settling):
        time = objective.seconds
        goal = f"a step settles in {time:g} s" if time else "a brisk settling time"
    elif isinstance(objective, Stabilize):
        goal = f"spectral radius below {objective.decay:g}"
    else:
        level = getattr(objective, "gamma", None)
        goal = "H∞ norm" if objective.name == "hinf" else "H2 norm"
        goal = f"{goal} at most {level:g}" if level else f"smallest guaranteed {goal}"
    if objective.pattern is not None:
        goal += "; with a pattern of zeros in K"
    if objective.peak:
        goal += f"; sensitivity peak at most {objective.peak:g}"
    if objective.spare_delay:
        goal += f"; {objective.spare_delay:g} s of delay to spare"
    lines = [("Objective", goal), ("Noise", "; ".join([_NOISE.get(kind, kind), *stated]))]
    if any(friction := design.notes.get("friction", ())):
        pairs = zip(friction, design.inputs, strict=True)
        sizes = ", ".join(f"{figure_text(size, 3)} of {name}" for size, name in pairs if size)
        lines.append(("Dry friction", f"{sizes}, in the input's unit; taken out of the inputs"))
    lines += law_texts(design).items()
    if design.memory.integral:
        lines.append(
            ("Integral action", ", ".join(design.states[i] for i in design.memory.integral))
        )
    return lines


def _brief(value: Any) -> str:
    array = np.asarray(value, dtype=float)
    if array.size == 1:
        return figure_text(array.item(), 6)
    if array.ndim == 1:
        more = ", …" * (len(array) > 12)
        return f"diag({', '.join(map(figure_text, array[:12]))}{more})"
    return f"a {' × '.join(map(str, array.shape))} matrix"

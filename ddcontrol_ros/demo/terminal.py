"""The demo in words: its progress while it runs, and its summary."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from ..sim.hardware import Hardware
from ..wording import counted
from .outcome import Applied, Outcome
from .plan import DemoPlan

QUIET = 3.0  # simulated seconds between lines that tell of nothing new in kind
WIDEST_GAIN = 12  # columns of K that fit in a terminal


class Narrator:
    """Prints a line for each event, above a progress bar if there is a terminal.

    Use it in a `with` block, and pass its `show` to `play`.
    """

    def __init__(self, plan: DemoPlan) -> None:
        self.console = Console(markup=False, highlight=False, emoji=False)
        self._plan = plan
        self._bar = Progress(
            BarColumn(30),
            TextColumn("{task.description}", markup=False),
            console=self.console,
            transient=True,
            disable=not self.console.is_terminal,
        )
        self._task = self._bar.add_task("starting the nodes", total=plan.options.duration)
        self._falls = self._marks = self._applied = 0
        self._spoke = 0.0

    def __enter__(self) -> Narrator:
        s = self._plan.settings
        start = "a soft starting gain" if any(s.initial_gain) and not s.starts_cold else "no gain"
        start = "the design that it was given" if s.initial_design else f"{start} and no model"
        self.console.print(
            Text.assemble(
                (self._plan.name, "bold"),
                f": {count(s.n, 'state')} and {count(s.m, 'input')} at {1 / s.sample_time:g} Hz, "
                f"for {self._plan.options.duration:g} s. It starts with {start}.",
            ),
            soft_wrap=True,
        )
        if effects := _effects(self._plan.robot.hardware):
            self.console.print(f"Hardware effects: {', '.join(effects)}.", soft_wrap=True)
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, outcome: Outcome) -> None:
        """Tell what has happened since the last call."""
        now = outcome.time
        fresh = outcome.applied[self._applied :]
        for fall in range(self._falls + 1, outcome.falls + 1):
            self._say(now, "fell", "yellow", f"and is put back (fall {fall})")
        for _, mark in outcome.marks[self._marks :]:
            self._say(now, "next" if self._plan.figure else "trial", "cyan", mark)
        self._falls = outcome.falls
        self._marks = len(outcome.marks)
        if fresh and (now - self._spoke >= 1 or not self._applied):
            newest = fresh[-1]
            verdict = "certified" if newest.design.certified else "best effort"
            self._say(newest.time, verdict, "bold green", _figures(newest))
            self._applied = len(outcome.applied)
        elif self._plan.figure and len(outcome.marks) != 2:
            pass  # frozen for a figure, and so not learning
        elif now - self._spoke >= QUIET and not outcome.applied:
            self._say(now, "learning", "dim", re.split("[,:] (?!above)", outcome.advice)[0])
        elif now - self._spoke >= 2 * QUIET:
            self._say(now, "running", "dim", f"with gain {outcome.applied[-1].design.version}")
        state = _figures(outcome.applied[-1]) if outcome.applied else "no certificate yet"
        if outcome.over:
            state = "stopping the nodes and writing the results"
        self._bar.update(self._task, completed=now, description=f"{now:5.1f} s  {state}")

    def _say(self, time: float, word: str, style: str, rest: str) -> None:
        self._spoke = max(self._spoke, time)
        line = Text.assemble(f"{time:6.1f} s  ", (f"{word:<10}", style), " ", rest)
        self.console.print(line, soft_wrap=True)

    def summarise(self, outcome: Outcome, files: Sequence[Path]) -> None:
        """Print the verdict, the figures behind it and the files written."""
        table = Table.grid(padding=(0, 2))
        table.add_column(style="dim", no_wrap=True)
        table.add_column(overflow="fold")
        for name, value in [*summary(outcome), *_gain(outcome)]:
            table.add_row(f"  {name}", Text(value))
        self.console.print()
        self.console.print(headline(outcome), style="bold", soft_wrap=True)
        self.console.print(table)
        for path in files:
            inside = path.is_relative_to(Path.cwd())
            shown = path.relative_to(Path.cwd()) if inside else path
            self.console.print(f"Wrote {shown}", soft_wrap=True)


def headline(outcome: Outcome) -> str:
    """The run in one sentence."""
    first = outcome.first
    if first is None:
        return f"No gain was certified in {outcome.time:.1f} s ({count(outcome.falls, 'fall')})."
    before = outcome.falls_until(first)
    later = max(outcome.falls - before, 0)
    return (
        f"Certified after {first.time:.1f} s and {count(before, 'fall')}, with "
        f"{count(later, 'fall')} in the {outcome.time - first.time:.1f} s since."
    ) + " The last gain was then withdrawn." * outcome.withdrawn


def count(number: int, noun: str) -> str:
    """Return "no fall", "1 fall" or "2 falls"."""
    return counted(number, noun) if number else f"no {noun}"


def _effects(hardware: Hardware) -> list[str]:
    present = {
        "dry friction": any(hardware.friction),
        "encoder steps": any(hardware.encoder_step),
        f"a motor lag of {1e3 * hardware.motor_lag:g} ms": hardware.motor_lag,
        f"commands {hardware.lateness:g} of a sample late": hardware.lateness,
    }
    return [text for text, there in present.items() if there]


def _figures(applied: Applied) -> str:
    design = applied.design
    parts = [f"gain {design.version} from {design.samples} samples"]
    if design.margin is not None and math.isfinite(design.margin):
        parts.append(f"data margin {_figure(design.margin)}")
    if applied.unstable:
        parts.append("UNSTABLE on the true robot")
    elif applied.cost is not None:
        parts.append(f"cost {applied.cost:.3f} × optimal")
    return ", ".join(parts)


def _figure(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def summary(outcome: Outcome) -> list[tuple[str, str]]:
    """The figures behind the headline, as (label, text)."""
    if not outcome.applied:
        return ([("Why", outcome.advice)] if outcome.advice else []) + _tracking(outcome)
    first = outcome.applied[0]
    last = outcome.applied[-1]
    rows = [("First", _figures(first)), ("Last", _figures(last))]
    if last.radius is not None:
        verdict = "stable" if last.radius < 1 else "UNSTABLE"
        if any(outcome.plan.robot.hardware.friction):
            verdict += " while its joints slide"
        rows.append(("True robot", f"{verdict}, spectral radius {last.radius:.4f}"))
    if unstable := {each.design.version for each in outcome.applied if each.unstable}:
        total = len({each.design.version for each in outcome.applied})
        rows.append(("Unstable", f"{len(unstable)} of {count(total, 'gain')} seen"))
    return rows + _tracking(outcome)


def millimetres(metres: float) -> str:
    """Return "0.42 mm" or "27 mm"."""
    return f"{1e3 * metres:.{'2g' if metres < 0.01 else '0f'}} mm"


def _tracking(outcome: Outcome) -> list[tuple[str, str]]:
    figure = outcome.plan.figure
    if figure is None:
        return []
    robot = outcome.plan.robot
    units = dict(zip(robot.sensors.joints, robot.sensors.units, strict=False))
    rows = []
    for when, drawing in outcome.drawings.items():
        errors = 1e3 * np.sqrt(np.mean(drawing.joint_errors**2, axis=0))
        joints = ", ".join(
            f"{name} {_figure(error)} m{units[name]}"
            for name, error in zip(figure.names, errors, strict=True)
        )
        tip = f"{millimetres(drawing.rms)} RMS, at most {millimetres(drawing.tip_error.max())}"
        rows.append((f"{when} learning", f"tip error {tip}\n{joints}"))
    return rows


def _gain(outcome: Outcome) -> list[tuple[str, str]]:
    if not outcome.applied:
        return []
    last = outcome.applied[-1]
    K = np.array(last.design.K)
    certificate = ("Certificate", last.design.reason)
    if K.shape[1] > WIDEST_GAIN:
        memory = f"lags {last.design.lags}, delay {last.design.delay}"
        return [("K of u = Kx", f"{len(K)} × {K.shape[1]} ({memory}), in design.json"), certificate]
    digits = 4 if K.shape[1] <= 6 else 2
    columns = []
    for column in K.T:
        decimals = max(0, digits - 1 - math.floor(math.log10(np.abs(column).max() or 1)))
        cells = [f"{entry:.{decimals}f}" for entry in column]
        columns.append([cell.rjust(max(map(len, cells))) for cell in cells])
    gain = "\n".join(" ".join(row) for row in zip(*columns, strict=True))
    return [("K of u = Kx", gain), certificate]

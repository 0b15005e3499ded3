"""Options that turn a refusal into a certificate. Each is tried on the log before it is offered."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ddcontrol_ros as dd

from ..data.transforms import shifted
from ..errors import InputError
from ..synthesis.automatic import Choice, design_automatically
from ..validation.causes import CURABLE, Cause
from .corrections import Corrected, as_the_learner_would

#: Factors on the inputs' weights.
_PRICES = (10, 100)


@dataclass(frozen=True)
class Task:
    """One run of `design` on a log that has been read.

    Attributes:
        data: The log's samples.
        arguments: Those of `dd.design`.
        auto: Whether `--auto` is given.
        may_slow: Whether `--auto` may choose the sample time.
        feedforward: The nodes' parameter of that name.
        prepared: Whether the data are those of a linearised arm, whose friction is out already.
    """

    data: dd.Data
    arguments: dict[str, Any]
    auto: bool
    may_slow: bool
    feedforward: str = "steady"
    prepared: bool = False

    def run(self) -> Choice:
        """Design. `--auto` and a settling time first take friction or a dead band out."""
        arguments, plain = self.arguments, Corrected(self.data)
        corrects = self.auto or isinstance(arguments["objective"], dd.Settling)
        if corrects and arguments["noise"].name == "estimated" and not self.prepared:
            how = arguments["names"], arguments["sample_time"], self.feedforward
            plain = as_the_learner_would(self.data, *how)
        if self.auto:
            choice = design_automatically(plain.data, may_slow=self.may_slow, **arguments)
        else:
            choice = Choice(dd.design(plain.data, **arguments), 1, ())
        return replace(choice, notes=(*plain.notes, *choice.notes), carried=plain.carried)

    def changed(self, **arguments: Any) -> Task:
        """Return the task with other arguments, and without best effort."""
        return replace(self, arguments=self.arguments | arguments | {"best_effort": False})


def remedies(task: Task, refusal: dd.Result) -> list[str]:
    """Return a line for each change of options that gives a certificate, the least change first.

    Those that keep the weights come before those that soften the gain.
    """
    if refusal.noise.name != "estimated":
        return []
    try:
        return [*_of_the_structure(task, refusal), *_softer(task, refusal)]
    except InputError:  # a pattern that fits only one memory, or a log too short to shift
        return []


def _of_the_structure(task: Task, refusal: dd.Result) -> Iterator[str]:
    options = ""
    if refusal.cause is Cause.LATE_INPUT:
        options = "--input-shift 1 "
        task = replace(task.changed(), data=shifted(task.data, 1))
        if (found := task.run()).result.certified:
            yield _line(options, found)
            return
    free = task.arguments["lags"] == task.arguments["delay"] == "auto"
    if task.auto and free:
        return
    found = replace(task.changed(lags="auto", delay="auto"), auto=True).run()
    result = found.result
    if not result.certified:
        return
    fixed = replace(task.changed(lags=result.lags, delay=result.delay), auto=False)
    if found.stride == 1 and (exact := fixed.run()).result.certified:
        yield _line(f"{options}--lags {result.lags} --delay {result.delay}", exact)
    untouched = free or (task.arguments["lags"], task.arguments["delay"]) == (1, 0)
    yield _line(options + "--auto" + " --lags auto --delay auto" * (not untouched), found)


def _softer(task: Task, refusal: dd.Result) -> Iterator[str]:
    objective = refusal.objective
    if task.auto or refusal.cause not in CURABLE or not isinstance(objective, dd.LQR):
        return
    for price in _PRICES:
        R = np.array([float(f"{r:.3g}") for r in np.ravel(objective.R * price)])
        softer = replace(objective, R=R.reshape(np.shape(objective.R)))
        if (found := task.changed(objective=softer).run()).result.certified:
            yield _line(f"--r {','.join(f'{r:g}' for r in R)}", found, "a softer gain, ")
            return


def _line(options: str, found: Choice, what: str = "") -> str:
    result = found.result
    if found.stride > 1:
        what += f"at a sample time of {result.validator.sample_time:g} s, "
    return f"{options.strip()}   ({what}margin {result.margin:.3g})"

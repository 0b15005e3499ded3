"""`design --auto`: choose the structure and, where that helps, a slower sample time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data import ArxStructure, Data
from ..data.transforms import slower
from ..plants.process import MOST_SAMPLES
from ..solvers import PID, Objective, Stabilize
from ..solvers.objectives import USUAL_PEAK
from ..validation.causes import Cause
from ..validation.scrutiny import few_states_under_feedback
from ..validation.validator import Background, Validator
from .pipeline import design
from .result import Result

#: The factors by which the sample time may grow, tried in turn.
_STRIDES = (2, 3, 5, 10, 20)
#: Transitions that a slower sample time must leave. Fewer cannot confirm a structure.
_LEAST_SAMPLES = 150
#: A reading's period counts as a whole number of samples if it is this near to one.
_WHOLE = 0.02
#: Samples of delay margin from which sampling, with its half a sample, costs a loop under a tenth.
_SPARE = 5


@dataclass(frozen=True)
class Choice:
    """A result, for a sample time ``stride`` times the log's, with sentences on each choice.

    ``carried`` holds the "mechanics" or "dead_band" of its design, and entries for its notes.
    """

    result: Result
    stride: int
    notes: tuple[str, ...]
    carried: dict[str, Any] = field(default_factory=dict)


def design_automatically(
    data: Data,
    lags: int | str = "auto",
    delay: int | str = "auto",
    may_slow: bool = True,
    sample_time: float | None = None,
    best_effort: bool = False,
    **arguments: Any,
) -> Choice:
    """Design at the log's own rate or, if that gives no certificate, at a slower one.

    Args:
        data: The experiment.
        lags: A number, which stays fixed, or "auto".
        delay: Likewise.
        may_slow: Whether the sample time may grow.
        sample_time: The log's, in seconds, for the sentences.
        best_effort: As for `design`, at the log's own rate.
        arguments: The other arguments of `design`. An objective without a peak gets `USUAL_PEAK`.

    Returns:
        The choice. If no rate gives a certificate, it holds the refusal at the log's own.
    """
    objective = arguments.get("objective") or Stabilize()
    if isinstance(objective, Objective) and objective.peak is None:
        objective = replace(objective, peak=USUAL_PEAK)
    arguments |= {"lags": lags, "delay": delay, "objective": objective}
    slow_pid = may_slow and isinstance(objective, PID) and _thinned(data, sample_time, arguments)
    if slow_pid:
        return slow_pid
    own = design(data, sample_time=sample_time, **arguments)
    choice = Choice(own, 1, ())
    if may_slow and not own.certified and own.noise.name == "estimated":
        for stride in _strides(own):
            slow = slower(own.data, stride)
            if slow is None or (slow.samples < _LEAST_SAMPLES and own.cause is not Cause.REPEATS):
                break
            step = sample_time and sample_time * stride
            thinned = Background(own.validator.poses, own.validator, stride)
            result = design(slow, sample_time=step, background=thinned, **arguments)
            if result.certified:
                choice = Choice(result, stride, (_why_slower(own, stride),))
                break
    if best_effort and not choice.result.certified:
        choice = Choice(design(data, sample_time=sample_time, best_effort=True, **arguments), 1, ())
    notes = _why_this_structure(choice.result, lags == "auto", delay == "auto")
    return replace(choice, notes=(*choice.notes, *notes))


def _thinned(data: Data, sample_time: float | None, arguments: dict[str, Any]) -> Choice | None:
    """Design a PID from a long log at a slower rate, if the loop is slow even beside that."""
    stride = int(np.ceil(2 * data.excerpt().samples / MOST_SAMPLES))
    slow = slower(data, stride) if stride > 2 else None
    if slow is None or not sample_time:
        return None
    own = Validator.of(data, ArxStructure(data.n, data.m), arguments.get("names"), sample_time)
    step, background = sample_time * stride, Background(own.poses, own, stride)
    result = design(slow, sample_time=step, background=background, **arguments)
    if not (result.certified and result.loop and result.loop.delay_margin > _SPARE * step):
        return None
    note = (
        f"Chose a sample time of {step:g} s, {stride} times the log's: the loop is slow even "
        "beside that. Run the gain at that rate."
    )
    return Choice(result, stride, (note,))


def _strides(refusal: Result) -> list[int]:
    if refusal.cause in (Cause.LATE_INPUT, Cause.NO_EFFECT):
        return []
    if refusal.cause is not Cause.REPEATS:
        # Thinned data would show still less of a mode that such states hardly show, or of a fault.
        hiding = refusal.plants and few_states_under_feedback(refusal.validator, refusal.plants)
        return [] if hiding or refusal.validator.step_test_fault else list(_STRIDES)
    # Only a multiple of the true period gives readings of one age.
    period = refusal.validator.period
    return [round(period), 2 * round(period)] if abs(period - round(period)) < _WHOLE else []


def _why_slower(own: Result, stride: int) -> str:
    step = own.validator.sample_time
    time = f"of {stride * step:g} s, " if step else ""
    why = "the log's own gives no certificate"
    if own.cause is Cause.REPEATS:
        why = f"the states change only every {own.validator.period:.3g} samples"
        why += f", at {1 / (own.validator.period * step):.3g} Hz" if step else ""
    return f"Chose a sample time {time}{stride} times the log's: {why}. Run the gain at that rate."


def _why_this_structure(result: Result, lags: bool, delay: bool) -> list[str]:
    chosen = [f"lags {result.lags}"] * lags + [f"delay {result.delay}"] * delay
    if result.K is None or result.pid or not chosen:
        return []
    why = "the smallest structure that explains the data"
    if result.kept_for:
        why = "of the structures tried, its gain costs least on a long fit of the data"
    return [f"Chose {' and '.join(chosen)}: {why}."]

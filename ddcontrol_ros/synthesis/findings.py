"""What validation found, in words. A remedy is named only after it has been tried on the data."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..certificate.figures import duration
from ..errors import InputError
from ..plants import Estimated, PlantSet
from ..solvers import PID
from ..validation.causes import Cause, Finding
from ..validation.figures import LoopFigures
from ..validation.loop import ClosedLoop, Predictor
from ..validation.scrutiny import SHORT
from .pid_limits import PidLimits
from .wording import experiment

if TYPE_CHECKING:
    from .result import Result

#: The margin below which the data do not show that an input has any effect: the inputs' reach is
#: then within about half a standard error of none, and more samples need not raise it.
_SOME_EFFECT = 0.01
#: Richer data are taken to shrink the set to this share of what could just be certified.
_RICHER = 0.5
#: The factor on the least cost from which a gain is said to be held back by its data.
_HELD_BACK = 1.2
#: A peak counts as met within this factor, since it is tuned on a coarser grid than it is read on.
_PEAK_TOLERANCE = 1.01


def left_out_notes(result: Result) -> list[str]:
    """Say which states the gain does not read, and why."""
    notes = []
    for state in result.left_out if result.K is not None and not result.pid else ():
        exact = state in result.validator.relations.derived
        why = "is an exact function of the others" if exact else "is the rate of another state"
        notes.append(
            f"The gain does not read {result.names[0][state]}, which {why}. It is still weighed."
        )
    return notes


class Findings:
    """Clauses and sentences on one result, for `Diagnosis`."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._validator = result.validator
        self._estimated = result.noise.name == "estimated"

    def fault(self) -> str:
        """Name the fault in the data under which no model was fitted, and its remedy."""
        return self._repeats() if self._result.cause is Cause.REPEATS else self._late_input()

    def objection(self) -> str:
        """Say why a gain with a proof failed validation, and the one thing that would help."""
        result = self._result
        cause = result.cause
        assert isinstance(cause, Cause)
        finding = result.finding or Finding(cause)
        knees = self.knees
        if knees and cause in (Cause.ACTUATOR, Cause.MEMORY, Cause.UNCONFIRMED, Cause.IDLE):
            return (
                f"{knees}, where this gain is not safely stable: compensate that in the driver, or "
                "keep the commands where it follows them"
            )
        if cause is Cause.NO_EFFECT:
            return self.no_effect(finding.subject)
        if cause is Cause.AHEAD:
            return (
                f"the states move before {finding.subject} does, so it has answered a load or is "
                "logged late: record steps at times of your own choice, and on one clock"
            )
        if cause is Cause.NO_PID:
            return self._no_pid()
        if cause is Cause.REPLAY:
            return (
                f"the input ({finding.subject}) was too smooth, so the gain would only replay it "
                "and do no feedback: record again with steps of short and long holds"
            )
        if cause is Cause.POSE:
            return (
                "one gain cannot serve all the poses visited: with the inertia at "
                f"{finding.subject}, this one is unstable. Give an arm's URDF as "
                "robot_description, or learn over fewer poses"
            )
        if cause is Cause.SHORT_LOG:
            return (
                "the log is too short to rule out a slow motion that the states do not show: "
                f"record at least {self._time(SHORT)}"
            )
        if cause is Cause.DROWNED:
            return (
                "a load moves the plant more than the inputs do, so their effect may be far "
                "larger than it seems: record again, and excite "
                f"{' and '.join(result.names[1])} more strongly"
            )
        if cause is Cause.SPARE_DELAY:
            return self._too_little_delay()
        if self.memory_remedy:
            found = "the gain is not safely stable on a longer-memory fit of the same data"
            return f"{found}, which points to a delay or to hidden states: {self.memory_remedy}"
        if cause is Cause.MEMORY and self._validator.process_of(result.plants):
            return (
                "this gain is unstable on another model that explains the data: use a gentler one"
            )
        if cause is Cause.MEMORY and self._given:
            return "this gain is unstable on a longer-memory fit of the data: use a gentler one"
        found = {
            Cause.IDLE: "the data allow only a gain that does next to nothing",
            Cause.MEMORY: "the gain fails on a longer-memory fit of the same data",
            Cause.UNCONFIRMED: "the data are too few to confirm the gain on a longer-memory fit",
        }[cause]
        return f"{found}: {self.experiment(finding.angle)}"

    @property
    def knees(self) -> str:
        """The clause on dead bands and clipping, which is empty if there are none."""
        result = self._result
        return (
            self._validator.describe_knees(result.memory, result.plants) if self._estimated else ""
        )

    def no_effect(self, inputs: str) -> str:
        """Say that the states do not answer these inputs, or that the log cannot show it."""
        if inputs in self._validator.smooth_inputs:
            return (
                f"the input {inputs} was too smooth to show any effect on the states: record again "
                "with steps of short and long holds"
            )
        return (
            f"the input {inputs} has no effect on the states, as far as the log shows: see that "
            "its motor is powered and free, and record again with larger steps"
        )

    def experiment(self, angle: float | None, inputs: str | None = None) -> str:
        """Name the experiment that shows more at a frequency, or where the set is widest."""
        result = self._result
        angle = self.weakest_angle if angle is None else angle
        names = inputs or " and ".join(result.names[1])
        return experiment(angle, names, result.data.samples, self._validator.sample_time)

    @cached_property
    def weakest_angle(self) -> float:
        """The frequency at which the set comes nearest to upsetting the gain that is asked for."""
        search = self._result.search
        assert search is not None
        K = self._result.unhindered if search.gain is None else search.gain
        if K is None:
            return 0.0
        response = ClosedLoop(Predictor.of(search.plants), K, search.plants.memory).response
        return float(response.angles[response.distances.argmin()])

    def caveats(self, loop: LoopFigures | None) -> list[str]:
        """Return the sentences that go with a certificate. ``loop`` holds its gain's figures."""
        result, sentences = self._result, []
        if self.knees:
            sentences.append(f"Note that {self.knees}. The gain is stable there too.")
        if result.plants and self._validator.loaded_fit(result.plants):
            sentences.append(
                "It allows for a load, or for other errors that the input did not cause."
            )
        if self._estimated and result.samples < SHORT:
            sentences.append(
                f"A log of under {SHORT} samples can hide a mode: try the gain with care."
            )
        if loop and (result.doubted or result.cost_ratio > _HELD_BACK) and not self._given:
            sentences.append(self._held_back(loop))
        elif result.input_price > 1 and result.finding and result.finding.cause is Cause.POSE:
            pose = result.finding.subject
            sentences.append(f"It is gentler than the weights ask for, to serve the pose {pose}.")
        peak = result.objective.peak
        if loop and peak and loop.stable and loop.peak > peak * _PEAK_TOLERANCE:
            found = "This gain has" if self._given else "The least within reach is"
            sentences.append(f"The sensitivity peak is above {peak:g}. {found} {loop.peak:.3g}.")
        asked = result.objective.settling_time if isinstance(result.objective, PID) else None
        if loop and asked and loop.settling_time > asked:
            sentences.append(self._too_slow(asked))
        if loop and loop.warning:
            remedy = "" if peak or self._given else " Ask for a lower peak, such as 2."
            sentences.append(f"Warning: {loop.warning}{remedy}")
        return sentences

    def _held_back(self, loop: LoopFigures) -> str:
        result, step = self._result, self._validator.sample_time or 1.0
        found = "The data allow only a gentler gain than the weights ask for"
        asked = None if self._result.unhindered is None else result.loop_of(self._result.unhindered)
        if asked and asked.settling_time < loop.settling_time:
            times = (self._time(each.settling_time / step) for each in (loop, asked))
            found = "The data allow a loop that settles in {}, where the weights ask for {}"
            found = found.format(*times)
        angle = result.finding.angle if result.finding else None
        return f"{found}: for more, {self.memory_remedy or self.experiment(angle)}."

    def _too_slow(self, asked: float) -> str:
        """Say what keeps a PID from settling in time."""
        result = self._result
        why = f"the plant's delay and lags allow no more within a peak of {result.objective.peak:g}"
        limits = PidLimits(result.tuner, self._validator.sample_time or 1.0)
        if limits.held_back(result.pid or ()):
            why = "the log shows too little of how the plant answers quick changes"
        return f"It does not settle in {asked:g} s, and is the fastest that was found: {why}."

    def _no_pid(self) -> str:
        result = self._result
        assert isinstance(result.objective, PID)
        law = result.objective.law
        if result.asked is not None:
            found = f"no {law.upper()} was found that holds for all the plants that explain the log"
            return f"{found}: {self.experiment(None)}"
        remedies = ["pid"] * (law != "pid") + ["state"]
        pairing = ", or another pairing of inputs and states" * (result.memory.n > 1)
        return (
            f"no {law.upper()} was found that stabilises this plant: try the law "
            f"{' or '.join(remedies)}{pairing}"
        )

    def _too_little_delay(self) -> str:
        result = self._result
        who = "this gain does not survive" if self._given else "no gain was found that survives"
        found = f"{who} {result.objective.spare_delay:g} s of further delay"
        return f"{found}: {'use a gentler one' if self._given else 'ask for less'}"

    @property
    def _given(self) -> bool:
        return self._result.search is not None and self._result.search.gain is not None

    def _time(self, samples: float) -> str:
        return duration(samples, self._validator.sample_time)

    def warnings(self) -> list[str]:
        """Return what speaks against a gain that rests on a stated bound."""
        result, validator = self._result, self._validator
        if self._estimated or result.K is None:
            return []
        start = "Warning: the certificate is true only if the stated bound is, and "
        try:
            if validator.period > 1:
                return [f"{start}{self._repeats()}."]
            if validator.relations.late_input:
                return [f"{start}{self._late_input()}."]
            plants = Estimated().plants(result.data, result.memory)
            if not isinstance(plants, PlantSet) or len(plants.unseen):
                return []
            cause = validator.objection(plants, result.K, proven=validator.in_doubt(plants))
        except (InputError, np.linalg.LinAlgError):
            return []
        if cause is Cause.ACTUATOR:
            return [f"{start}{validator.describe_knees(result.memory)}."]
        if cause is Cause.NO_EFFECT:
            return [f"{start}the states show no answer to an input."]
        if cause in (None, Cause.SHORT_LOG, Cause.DROWNED, Cause.AHEAD):
            return []
        return [
            f"{start}the data speak against these lags and this delay: the gain is not safely "
            "stable on a longer-memory fit, which points to a delay or to hidden states."
        ]

    def better_memory_advice(self) -> list[str]:
        """Return the advice, for a certified gain, to take a memory that suits the data better."""
        result = self._result
        if not (self._estimated and result.certified and result.plants):
            return []
        if result.doubted or not (self._validator.in_doubt(result.plants) and self.memory_remedy):
            return []
        return [f"The plant seems to have a delay or hidden states: {self.memory_remedy}."]

    @cached_property
    def memory_remedy(self) -> str | None:
        """The lags and the delay with which these data give a certificate, if any do."""
        result, retry = self._result, self._result.retry
        if not self._estimated or retry is None:
            return None
        if retry.keywords["lags"] == retry.keywords["delay"] == "auto":
            return None
        try:
            better = retry(lags="auto", delay="auto")
        except InputError:  # a pattern that fits only one memory
            return None
        if not better.certified or (result.certified and better.memory.size <= result.memory.size):
            return None
        settings = [f"lags to {better.lags}"] * (better.lags != result.lags)
        settings += [f"delay to {better.delay}"] * (better.delay != result.delay)
        data = result.data if result.data.covers(better.memory) else result.data.excerpt()
        fixed = retry.keywords | {"lags": better.lags, "delay": better.delay}
        if settings and retry.func(data, *retry.args[1:], **fixed).certified:
            return f'set {" and ".join(settings)} (or to "auto"), which gives a certificate'
        softer = " for a gentler gain" * better.doubted
        return f'set lags and delay to "auto", which gives a certificate{softer}'

    def more_would_help(self, margin: float) -> bool:
        """Say whether a narrower set around the same centre would give a gain that validates."""
        search = self._result.search
        if search is None or not _SOME_EFFECT <= margin < 1 or self._validator.smooth_inputs:
            return False
        if not self._validator.in_doubt(search.plants):
            return True
        goal = replace(search.goal, level=None)
        claim = replace(search, goal=goal, shrink=_RICHER * margin).best()
        long = self._validator.long_data(search.plants.memory)
        if claim is None or long is None:
            return False
        return long.ladder[long.best].loop(claim.K, search.plants.memory).radius < 1

    def _repeats(self) -> str:
        period, step = self._validator.period, self._validator.sample_time
        found = f"the states change only every {period:.3g} samples"
        remedy = f"a sample time {period:.3g} times as long"
        if step:
            found += f", so the hardware is read at {1 / (period * step):.3g} Hz"
            found += f" and not at {1 / step:.4g} Hz"
            remedy = f"a sample time of {period * step:.3g} s"
        return f"{found}, and its values repeat under new stamps: read it faster, or use {remedy}"

    def _late_input(self) -> str:
        result = self._result
        late = self._validator.relations.late_input
        assert late is not None
        state, name = result.names[0][late[0]], result.names[1][late[1]]
        return (
            f"the input {name} seems to be logged one row late, since {state} follows the {name} "
            "of its own row and not that of the row above: shift the inputs up by one row "
            "(--input-shift 1). If instead it is computed from that state, add excitation"
        )

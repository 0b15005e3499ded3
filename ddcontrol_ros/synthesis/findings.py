"""What validation found, in words. A remedy is named only after it has been tried on the data."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..plants import Estimated, PlantSet
from ..validation.causes import Cause

if TYPE_CHECKING:
    from .result import Result

#: The margin below which the data do not show that an input has any effect: the inputs' reach is
#: then within about half a standard error of none, and more samples need not raise it.
_SOME_EFFECT = 0.01
#: Richer data are taken to shrink the set to this share of what could just be certified.
_RICHER = 0.5
_ROUGHER = "with steps of short and long holds"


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
        """Say why a gain with a proof failed validation, and what would help."""
        result, validator = self._result, self._validator
        if result.cause is Cause.ACTUATOR:
            return (
                f"{validator.describe_knees(result.memory)}, where this gain is not safely stable: "
                "compensate that in the driver, or keep the commands where it follows them"
            )
        if result.cause is Cause.REPLAY:
            names = " and ".join(validator.smooth_inputs)
            return (
                f"the input ({names}) was too smooth, so the gain would only replay it and do no "
                f"feedback: record again {_ROUGHER}"
            )
        if result.cause is Cause.MEMORY:
            found = "the gain fails on a longer-memory fit of the same data"
            found += ", which points to a delay or to hidden states"
        else:
            found = "a longer-memory fit of the same data is too uncertain to confirm the gain"
            found += ", so a delay or hidden states could make it unstable"
        found += "".join(f"; {clause}" for clause in self.hindrances())
        remedy = self.memory_remedy or f"record more, and excite more strongly, {_ROUGHER}"
        return f"{found}: {remedy}"

    def hindrances(self) -> list[str]:
        """Name what else in the data stands in the way of a certificate."""
        if not self._estimated:
            return []
        clauses = [self._validator.describe_knees(self._result.memory)]
        if (smooth := self._validator.smooth_inputs) and not self.memory_remedy:
            clauses.append(
                f"the input ({', '.join(smooth)}) was too smooth to show a fast response"
            )
        return [clause for clause in clauses if clause]

    def caveats(self) -> list[str]:
        """Return the sentences that go with a certificate: on a knee, and on a softened gain."""
        result, sentences = self._result, []
        if self._estimated and (found := self._validator.describe_knees(result.memory)):
            sentences.append(f"Note that {found}. The gain is stable there too.")
        if result.input_price > 1:
            sentences.append(
                f"It is tuned for {result.input_price:g} times the inputs' weights, since the data "
                "do not confirm a stronger gain."
            )
        return sentences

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
        if cause is None:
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
        if not self._validator.in_doubt(result.plants) or not self.memory_remedy:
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
        softer = " for a softer gain" * (better.input_price > 1)
        return f'set lags and delay to "auto", which gives a certificate{softer}'

    def more_would_help(self, margin: float) -> bool:
        """Say whether a narrower set around the same centre would give a gain that validates."""
        search = self._result.search
        if search is None or margin < _SOME_EFFECT or self._validator.smooth_inputs:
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

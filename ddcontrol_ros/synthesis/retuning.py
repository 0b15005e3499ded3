"""A second gain for the same plant set: a robust one on request, or a gentler one on a refusal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..validation.causes import CURABLE, Cause, Finding
from ..validation.checks import NO_BETTER
from .attempt import proved, refused, validated
from .result import Result


def robust(result: Result, start: Result | None = None) -> Result:
    """Return a certified result with the best gain that meets the objective's peak and delay.

    If the peak is out of reach, the gain has the least that was found. Without the spare delay
    there is no certificate.

    Args:
        result: The outcome for the weights alone.
        start: An earlier result for similar data.
    """
    if not (result.objective.robust and result.certified and result.search):
        return result
    assert result.K is not None
    tuner = result.tuner
    as_asked = result.search.gain is None and result.asked is None
    if as_asked and (_saves_little(result, result.K) or not tuner.satisfied(result.K)):
        found = _retuned(result, result.K, start)
        if found.certified:
            assert found.K is not None
            result = found
    assert result.K is not None
    return result if tuner.survives(result.K) else refused(result, Finding(Cause.SPARE_DELAY))


def gentler(refusal: Result, start: Result | None = None) -> Result:
    """Return the best gain that passes validation, where the one asked for did not.

    It is certified for the weights that were asked for, and must still do useful feedback.
    Otherwise a refusal is returned.
    """
    search, asked = refusal.search, refusal.asked
    if search is None or asked is None or search.gain is not None or refusal.cause not in CURABLE:
        return refusal
    found = _retuned(replace(refusal, doubted=True), asked, start)
    if found.K is None:
        return found if found.cause is Cause.IDLE else refusal
    units = search.plants.units
    scale = units[: asked.shape[1]] / units[asked.shape[1] :, None]
    ratio = np.linalg.norm(asked * scale) / np.linalg.norm(found.K * scale)
    return replace(found, input_price=max(1.0, float(ratio) ** 2), finding=found.finding or refusal.finding)


def _retuned(result: Result, asked: Array, start: Result | None) -> Result:
    """Tune, prove and validate. Where any of the three fails, a refusal is returned."""
    tuner, search = result.tuner, result.search
    assert search is not None
    failed = refused(result, Finding(Cause.UNCONFIRMED))
    if len(search.plants.unseen):
        return failed
    again = start and start.memory == result.memory and start.asked is not None
    with np.errstate(all="ignore"):
        try:
            K = tuner.tune(asked, start.K if start and again else None)
            # No feedback helps a plant that is quick beside its noise, but against a slow load.
            if K is not None and _saves_little(result, K):
                K = replace(tuner, steady=True).tune(K)
            claim = None if K is None else proved(search, K)
            if claim is None:
                return failed
            limit = tuner.holding_back(claim.K)
            return validated(replace(result, claim=claim, asked=asked, finding=limit))
        except (np.linalg.LinAlgError, ValueError):
            return failed


def _saves_little(result: Result, K: Array) -> bool:
    cost, idle = result.cost_of(K), result.cost_of(0 * K)
    return bool(cost and idle and cost > NO_BETTER * idle)

"""Where the plant set is widest for the design at hand, so that the excitation can go there."""

from __future__ import annotations

import numpy as np

from ...synthesis.result import Result
from ...validation.loop import ClosedLoop, Predictor
from ..protocol.messages import Focus

_MATTERS = 0.5  # of the most useful input's effect
_LONGEST = 7  # doublings of a sample, in a hold


def focus_for(result: Result, wanting: bool) -> Focus:
    """Return the hold whose power lies where the loop is nearest to a doubt, and the inputs.

    Those are the inputs that would narrow the set there, and none unless the data are ``wanting``.
    """
    plants, K = result.plants, result.unhindered if result.K is None else result.K
    if plants is None or K is None:
        return Focus(0, (True,) * result.memory.m)
    with np.errstate(all="ignore"):
        response = ClosedLoop(Predictor.of(plants), K, plants.memory).response
        place = int(response.distances.argmin())
        doubt = np.linalg.svd(response.uncertain(response.to_noise)[place])[0][:, 0]
        effects = np.abs(doubt.conj() @ response.uncertain(response.to_command)[place])
    hold = 2 ** int(np.log2(np.pi / 2 / response.angles[place]).clip(0, _LONGEST))
    return Focus(hold, tuple((wanting & (effects >= _MATTERS * effects.max())).tolist()))

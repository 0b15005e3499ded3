"""Hold new data against the plant set of an earlier design."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, root
from ..data import Data
from ..plants import Estimated, NoSet, PlantSet
from ..validation.checks import fails_on_longer_fit
from .verify import Verdict


def agreement(old: PlantSet, K: Array | None, data: Data) -> Verdict:
    """Say whether the old set and the new data's confidence set can share a plant.

    They cannot if some a and b separate them, which is when

        aᵀ(Θ̂₂ − Θ̂₁)b > ‖S₁^½ a‖‖H₁b‖ + ‖S₂^½ a‖‖H₂b‖
    """
    with np.errstate(all="ignore"):
        new = Estimated().plants(data, old.memory)
        if isinstance(new, NoSet):
            return Verdict(False, f"The new data cannot confirm the design. {new.reason}")
        if not len(new.shape):
            return Verdict(False, "The new data cannot confirm the design: nothing moves in them.")
        distance = _separation(old, new)
        if distance > 1:
            return Verdict(
                False,
                f"The new data contradict the design: their plant is {distance:.3g} times as far "
                "from its plants as the uncertainty of both allows, so design again.",
            )
        if K is not None and not len(new.unseen) and fails_on_longer_fit(data, new, K):
            return Verdict(
                False,
                "The gain fails on a longer-memory fit of the new data, which points to a delay "
                "or to hidden states: design again.",
            )
    return Verdict(
        True,
        f"The {new.samples} new samples agree with the design: their plant differs by "
        f"{distance:.2g} of what the uncertainty of both allows.",
    )


def _separation(old: PlantSet, new: PlantSet) -> float:
    """Return the largest ratio of that inequality's two sides that a search finds."""
    n, scale = old.memory.n, old.scale
    unseen = np.vstack([old.unseen, new.unseen]) * scale
    seen = np.eye(len(scale))
    if len(unseen):
        _, values, right = np.linalg.svd(unseen / np.linalg.norm(unseen, axis=1)[:, None])
        seen = right[int((values > 1e-6).sum()) :].T
    if not seen.size:
        return 0.0
    change = (new.centre - old.centre) * scale / scale[:n, None] @ seen
    lefts = [root(plants.spread).T / scale[:n] for plants in (old, new)]
    rights = [plants.shape * scale @ seen for plants in (old, new)]
    worst = 0.0
    balance = [np.linalg.norm(pair[0]) / np.linalg.norm(pair[1]) for pair in (lefts, rights)]
    # By Cauchy–Schwarz the right side is at most √(‖S₁^½a‖² + t²‖S₂^½a‖²) √(‖H₁b‖² + ‖H₂b‖²/t²),
    # and for each t the best a and b for that are singular vectors.
    for t in np.geomspace(
        min(balance[0], 1 / balance[1]) / 30, max(balance[0], 1 / balance[1]) * 30, 25
    ):
        left = np.linalg.pinv(np.linalg.qr(np.vstack([lefts[0], t * lefts[1]]), mode="r"))
        right = np.linalg.pinv(np.linalg.qr(np.vstack([rights[0], rights[1] / t]), mode="r"))
        a, _, b = np.linalg.svd(left.T @ change @ right)
        a, b = left @ a[:, 0], right @ b[0]
        allowed = sum(
            np.linalg.norm(L @ a) * np.linalg.norm(H @ b)
            for L, H in zip(lefts, rights, strict=True)
        )
        worst = max(worst, float(a @ change @ b / allowed))
    return worst

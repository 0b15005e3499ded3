"""Change a gain for the least H2 cost under limits on peak gains, all on a grid of frequencies.

Around a stabilising gain, every closed-loop response is X(δ) = a + b (I − δΛ)⁻¹ δc for a change δ
of the gain. The function minimised is

    log J(δ) + Σ over limits of (w/β) · log(1 + Σ over frequencies of σ^β)

where σ is a response's largest singular value over its limit. As β grows, the second term becomes
w · max(0, log max σ): an exact penalty, so a limit is met if that costs less than its weight w.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import Array, largest_gain

_STEPS = 20  # of Newton's method for one β; about ten are usual
#: A step that promises less than this relative gain in cost ends the descent.
_LEAST_GAIN = 5e-4
#: Terms of a sum over frequencies are dropped below e⁻⁹.
_NEGLIGIBLE = 9.0


@dataclass(frozen=True, eq=False)
class Channel:
    """X(δ) = ``direct`` + ``out`` (I − δ ``loop``)⁻¹ δ ``seen``, with one matrix per frequency.

    Attributes:
        direct: The response without a change.
        out: That of the same outputs to an addition to the command.
        seen: That of ξ to the channel's own inputs.
        loop: That of ξ to an addition to the command.
    """

    direct: Array
    out: Array
    seen: Array
    loop: Array

    def scaled(self, factors: Array | float) -> Channel:
        """Return the channel with its outputs multiplied by one factor for each frequency."""
        factors = np.reshape(factors, (-1, 1, 1))
        return Channel(self.direct * factors, self.out * factors, self.seen, self.loop)


@dataclass(frozen=True, eq=False)
class PeakLimit:
    """The gain of each channel is to stay below 1, if 1 % of it costs less than ``weight`` %."""

    channels: Sequence[Channel]
    weight: float


class _Changed:
    """A channel after a change δ."""

    def __init__(self, channel: Channel, change: Array) -> None:
        self._channel = channel
        difference = np.eye(len(change)) - change @ channel.loop
        self._inverse = 1 / difference if len(change) == 1 else np.linalg.inv(difference)
        self._added = self._inverse @ (change @ channel.seen)
        self.response = channel.direct + channel.out @ self._added
        self.bounds = np.linalg.norm(self.response, axis=(1, 2))

    def factors(self, where: Array | slice) -> tuple[Array, Array]:
        """Return L and R of dX = L dδ R at these frequencies."""
        channel = self._channel
        right = channel.seen[where] + channel.loop[where] @ self._added[where]
        return channel.out[where] @ self._inverse[where], right

    def largest(self, floor: float) -> tuple[Array, Array]:
        """Return the frequencies at which the gain may be above ``floor``, and the gain there."""
        where = np.flatnonzero(self.bounds > floor)
        return where, largest_gain(self.response[where])

    def of_log_energy(self) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the logarithm of the response's summed squares.

        The Hessian is taken as a product of one over the inputs and one over ξ, as it is at the
        optimum of an LQR.
        """
        L, R = self.factors(slice(None))
        back = L.conj().transpose(0, 2, 1)
        slope = np.tensordot(back @ self.response, R.conj(), ((0, 2), (0, 2))).real.ravel()
        inputs = (back @ L).sum(axis=0).real
        weighted = R * np.linalg.norm(L, axis=(1, 2))[:, None, None]
        flat = np.ascontiguousarray(weighted.transpose(1, 0, 2)).view(float).reshape(R.shape[1], -1)
        energy = self.bounds @ self.bounds
        return 2 * slope / energy, np.kron(inputs / inputs.trace(), flat @ flat.T) * (2 / energy)

    def slopes(self, where: Array) -> Array:
        """Return the complex gradient of log σ at each of these frequencies, flattened."""
        left, values, right = np.linalg.svd(self.response[where], full_matrices=False)
        L, R = self.factors(where)
        rows = np.einsum("fr,frm->fm", left[:, :, 0].conj(), L) / values[:, :1]
        columns = np.einsum("fsc,fc->fs", R, right[:, 0].conj())
        return (rows[:, :, None] * columns[:, None, :]).reshape(len(where), -1)


class _Trial:
    """The function at one δ. Its derivatives are worked out only for a step that is taken."""

    def __init__(
        self, costs: Sequence[Channel], limits: Sequence[PeakLimit], beta: float, change: Array
    ) -> None:
        self.change = change
        self._beta = beta
        self._costs = [_Changed(cost, change) for cost in costs]
        self.value = float(np.mean([np.log(cost.bounds @ cost.bounds) for cost in self._costs]))
        self._terms = []
        for limit in limits:
            changed = [_Changed(channel, change) for channel in limit.channels]
            found = [each.largest(np.exp(-_NEGLIGIBLE / beta)) for each in changed]
            powers = beta * np.log(np.concatenate([gains for _, gains in found]))
            total = np.logaddexp.reduce(powers, initial=0.0)
            self.value += limit.weight / beta * total
            ends = np.cumsum([len(where) for where, _ in found])[:-1]
            shares = np.split(powers - total, ends)
            self._terms.append((limit.weight, changed, [where for where, _ in found], shares))

    def derivatives(self) -> tuple[Array, Array]:
        """Return the gradient, and the Gauss–Newton approximation of the Hessian."""
        parts = [cost.of_log_energy() for cost in self._costs]
        gradient, hessian = (np.mean(each, axis=0) for each in zip(*parts, strict=True))
        for weight, changed, places, shares in self._terms:
            rows, counted = [], []
            for each, where, share in zip(changed, places, shares, strict=True):
                if (counts := share > -_NEGLIGIBLE).any():
                    rows.append(each.slopes(where[counts]))
                    counted.append(np.exp(share[counts]))
            if rows:
                slopes, share = np.vstack(rows), np.concatenate(counted)
                mean = share @ slopes.real
                spread = (slopes.real.T * share) @ slopes.real
                turning = (slopes.imag.T * share) @ slopes.imag
                gradient += weight * mean
                hessian += weight * (
                    self._beta * (spread - np.outer(mean, mean)) + spread + turning
                )
        return gradient, hessian


def best_change(
    costs: Sequence[Channel],
    limits: Sequence[PeakLimit],
    free: Array,
    beta: float,
    allowed: Callable[[Array], bool],
) -> tuple[Array, float]:
    """Return the change of the gain at which the module's function is least, and what it saves.

    Args:
        costs: J is the geometric mean of their energies, each the sum of its squared entries. So
            they hold the weights of the quadrature.
        limits: What is to be met.
        free: True for the entries of the gain that may change, m × (size of ξ).
        beta: How sharply the limits set in.
        allowed: Whether the grid still speaks for the loops after a change. A step for which it
            does not is shortened, and is the last.
    """
    here = start = _Trial(costs, limits, beta, np.zeros(free.shape))
    chosen = free.ravel()
    length = 1.0
    last = False
    for _ in range(_STEPS):
        gradient, hessian = here.derivatives()
        gradient, hessian = gradient[chosen], hessian[np.ix_(chosen, chosen)]
        hessian.flat[:: len(hessian) + 1] *= 1 + 1e-10
        hessian.flat[:: len(hessian) + 1] += 1e-14 * hessian.trace()
        step = np.zeros(free.shape)
        step[free] = -linalg.cho_solve(linalg.cho_factor(hessian), gradient)
        promise = -float(gradient @ step[free])
        length = min(1.0, 4 * length)
        while length * promise > _LEAST_GAIN:
            there = _Trial(costs, limits, beta, here.change + length * step)
            if there.value < here.value - 0.1 * length * promise:
                if allowed(there.change):
                    break
                last = True
            length /= 3
        else:
            break
        here = there
        if last:
            break
    return here.change, start.value - here.value

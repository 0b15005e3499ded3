"""The controller's state ξ: the present measurement and what is remembered with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, whole
from ..errors import InputError

MAX_SIGNALS = 1000
MAX_LAGS = 32
MAX_DELAY = 200
MAX_SIZE = 2000


@dataclass(frozen=True)
class ArxStructure:
    """The layout of ξ(k) = [x(k), …, x(k−lags+1), u(k−1), …, u(k−(lags−1+delay)), z(k)].

    z sums the states listed in ``integral``: z(k+1) = z(k) + x(k)[integral].
    """

    n: int
    m: int
    lags: int = 1
    delay: int = 0
    integral: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        integral = tuple(whole(i, "integral", 0, self.n - 1) for i in self.integral)
        if len(set(integral)) < len(integral):
            raise InputError(f"integral lists a state twice: {list(integral)}")
        for name, value in {
            "n": whole(self.n, "the number of states", 1, MAX_SIGNALS),
            "m": whole(self.m, "the number of inputs", 1, MAX_SIGNALS),
            "lags": whole(self.lags, "lags", 1, MAX_LAGS),
            "delay": whole(self.delay, "delay", 0, MAX_DELAY),
            "integral": integral,
        }.items():
            object.__setattr__(self, name, value)
        if self.size > MAX_SIZE:
            raise InputError(f"lags and delay make {self.size} states; the limit is {MAX_SIZE}")

    @classmethod
    def least(
        cls, n: int, m: int, lags: Any, delay: Any, integral: tuple[int, ...] = ()
    ) -> ArxStructure:
        """Return the smallest memory that ``lags`` and ``delay``, numbers or "auto", allow."""
        return cls(n, m, 1 if lags == "auto" else lags, 0 if delay == "auto" else delay, integral)

    @property
    def depth(self) -> int:
        """How many past inputs ξ holds, which is how many samples back it reaches."""
        return self.lags - 1 + self.delay

    @property
    def measured(self) -> int:
        """The length of ξ without the integrators."""
        return self.n * self.lags + self.m * self.depth

    @property
    def size(self) -> int:
        """The length of ξ."""
        return self.measured + len(self.integral)

    def at_rest(self, x: Array, u: Array) -> Array:
        """Return ξ after x and u have been constant, with the integrators at zero."""
        return np.concatenate([x] * self.lags + [u] * self.depth + [np.zeros(len(self.integral))])

    def known_rows(self) -> Array:
        """Return [A B] of ξ⁺ = Aξ + Bu with the shifts and sums filled in.

        The first n rows, those that data must tell, are zero.
        """
        n, m, states = self.n, self.m, self.n * self.lags
        theta = np.zeros((self.size, self.size + m))
        theta[n:states, : states - n] = np.eye(states - n)
        if self.depth:
            theta[states : states + m, self.size :] = np.eye(m)
            older = self.measured - states - m
            theta[states + m : self.measured, states : states + older] = np.eye(older)
        for row, state in enumerate(self.integral, self.measured):
            theta[row, [row, state]] = 1.0
        return theta

    def closing(self, K: Array, short: ArxStructure) -> Array:
        """Return [I; K] on this ξ, for a gain on the ξ of a shorter memory."""
        states = short.n * short.lags
        gain = np.zeros((self.m, self.size))
        gain[:, :states] = K[:, :states]
        gain[:, self.n * self.lags :][:, : short.measured - states] = K[:, states : short.measured]
        gain[:, self.measured :] = K[:, short.measured :]
        return np.vstack([np.eye(self.size), gain])

    def names(self, states: Sequence[str], inputs: Sequence[str]) -> list[str]:
        """Name each entry of ξ, which is also each column of K."""
        return (
            list(states)
            + [f"{name}(k−{j})" for j in range(1, self.lags) for name in states]
            + [f"{name}(k−{j})" for j in range(1, self.depth + 1) for name in inputs]
            + [f"sum of {states[i]}" for i in self.integral]
        )

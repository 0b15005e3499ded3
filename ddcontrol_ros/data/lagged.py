"""Transitions with their past, compressed to triangular factors whose size is free of T.

Any matrix F with the same FᵀF as the rows of a `RegressorLayout` serves every later stage as well
as they do. Near the start of an episode a row has less past, so rows are grouped into tiers by
their depth: the number of earlier samples that they have.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..arrays import MOST_ENTRIES, Array
from .regressors import RegressorLayout, transitions
from .triangles import centred, joined_triangle, statistical_triangle, triangle

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class LaggedData:
    """One factor and one count of transitions for each depth; the last takes all deeper ones."""

    reach: RegressorLayout
    tiers: tuple[Array, ...]
    counts: tuple[int, ...]

    @classmethod
    def of(
        cls,
        samples: Array,
        age: Array,
        reach: RegressorLayout,
        first: int = 0,
        statistical: bool = False,
    ) -> LaggedData:
        """Compress the transitions that arrive at sample ``first`` or later.

        ``statistical`` is as for `RegressorLayout.factor`.
        """
        leaving = transitions(age, first)
        step = max(MOST_ENTRIES // reach.width(reach.inputs), 8 * reach.width(reach.inputs))
        chunks = np.array_split(leaving, max(1, len(leaving) // step))
        return cls.merge([cls._of_chunk(samples, age, reach, k, statistical) for k in chunks])

    @classmethod
    def _of_chunk(
        cls, samples: Array, age: Array, reach: RegressorLayout, k: Array, statistical: bool
    ) -> LaggedData:
        depth = np.minimum(age[k], reach.inputs)
        deep = depth == reach.inputs
        early = reach.rows(samples, age, k[~deep])
        depth = depth[~deep]
        groups = [early[depth == d, : reach.width(d)] for d in range(reach.inputs)]
        tiers = [triangle(group, overwrite=True) if len(group) > 1 else group for group in groups]
        tiers.append(reach.factor(samples, age, k[deep], statistical))
        return cls(reach, tuple(tiers), (*map(len, groups), len(k) - len(early)))

    @classmethod
    def merge(cls, parts: Sequence[LaggedData]) -> LaggedData:
        """Return the history of all the parts' transitions."""
        if len(parts) == 1:
            return parts[0]
        tiers = zip(*(part.tiers for part in parts), strict=True)
        counts = zip(*(part.counts for part in parts), strict=True)
        return cls(
            parts[0].reach,
            tuple(map(joined_triangle, tiers)),
            tuple(map(sum, counts)),
        )

    def narrowed(self, reach: RegressorLayout) -> LaggedData:
        """Return the same transitions with less past, for statistical use."""
        columns = [0, *self.reach.x(-1)]
        for lag in range(reach.inputs + 1):
            columns += [*(self.reach.x(lag) if lag <= reach.states else ()), *self.reach.u(lag)]
        groups = [self.tiers[d][:, columns[: reach.width(d)]] for d in range(reach.inputs)]
        groups.append(self.factor(reach.inputs)[:, columns])
        tiers = tuple(statistical_triangle(each) if len(each) > 1 else each for each in groups)
        return LaggedData(reach, tiers, (*self.counts[: reach.inputs], self.count(reach.inputs)))

    def remembered(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return ``compute()``, which is worked out once for each key.

        The value must not refer to this history, or both would outlive their use.
        """
        if key not in self._remembered:
            self._remembered[key] = compute()
        return self._remembered[key]

    @cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}

    def centred(self, depth: int) -> tuple[Array, Array]:
        """Return `factor` with each column's mean removed, and the columns' norms before that."""
        factor = self.factor(depth)
        return self.remembered(
            ("centred", depth),
            lambda: (centred(factor), np.sqrt(np.einsum("ij,ij->j", factor, factor))),
        )

    def count(self, depth: int = 0) -> int:
        """Return the number of transitions with at least ``depth`` earlier samples."""
        return sum(self.counts[depth:])

    def factor(self, depth: int = 0) -> Array:
        """Return a factor F of those transitions. It is tall, and not triangular."""
        return self._stacked[sum(map(len, self.tiers[:depth])) :]

    @cached_property
    def _stacked(self) -> Array:
        """All tiers at full width, with the oldest sample standing in for the missing past."""
        reach = self.reach
        signal, lag, _ = reach.origins()
        place = np.zeros((reach.inputs + 1, reach.n + reach.m), dtype=int)
        place[lag[reach.n + 1 :], signal[reach.n + 1 :]] = np.arange(reach.n + 1, len(lag))
        padded = []
        for depth, tier in enumerate(self.tiers[:-1]):
            if len(tier):
                columns = np.where(lag > depth, place[depth, signal], np.arange(len(lag)))
                padded.append(tier[:, columns])
        return np.vstack([*padded, self.tiers[-1]]) if padded else self.tiers[-1]

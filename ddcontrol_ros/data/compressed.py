"""All that a design needs of a stretch of samples, at a size that does not grow with it."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, whole
from ..errors import InputError
from .lagged import LaggedData
from .outliers import count_events, without
from .regressors import RegressorLayout, transitions
from .stretch import Stretch
from .structure import MAX_DELAY, MAX_LAGS, MAX_SIGNALS
from .triangles import upper_part

FORMAT = 1
_EXTREMES = 48


@dataclass(frozen=True, eq=False)
class Compressed:
    """The history of a stretch with and without its outliers, and its most telling rows.

    ``extremes`` are transitions kept as they are, for bounds that speak of single samples. Their
    first column, in place of the constant 1, holds their depth. ``excerpt`` holds the newest raw
    samples; data that an earlier release wrote have none.
    """

    whole: LaggedData
    clean: LaggedData
    outliers: int
    extremes: Array
    excerpt: Stretch | None = None

    @classmethod
    def of(
        cls, samples: Array, age: Array, flags: Array, reach: RegressorLayout, first: int
    ) -> Compressed:
        """Compress the transitions that arrive at sample ``first`` or later."""
        history = LaggedData.of(samples, age, reach, first)
        clean = (
            LaggedData.of(samples, without(age, flags), reach, first) if flags.any() else history
        )
        k = transitions(age, first)
        k = k[_most_telling(RegressorLayout(reach.n, reach.m).rows(samples, age, k), reach)]
        extremes = reach.rows(samples, age, k)
        extremes[:, 0] = np.minimum(age[k], reach.inputs)
        return cls(history, clean, count_events(flags, first), extremes)

    @classmethod
    def merge(cls, parts: Sequence[Compressed]) -> Compressed:
        if len(parts) == 1:
            return parts[0]
        history = clean = LaggedData.merge([part.whole for part in parts])
        if any(part.clean is not part.whole for part in parts):
            clean = LaggedData.merge([part.clean for part in parts])
        rows = np.vstack([part.extremes for part in parts])
        outliers = sum(part.outliers for part in parts)
        return cls(history, clean, outliers, rows[_most_telling(rows, history.reach)])

    def to_bytes(self) -> bytes:
        """Return arrays in NumPy's format: sizes, the factors' upper parts, the extremes.

        An excerpt adds two more: its rows, and its marks for starts and outliers. A third holds
        its excitation, if that is known.
        """
        reach = self.whole.reach
        histories = [self.whole] if self.clean is self.whole else [self.whole, self.clean]
        sizes = [FORMAT, reach.n, reach.m, reach.states, reach.inputs, self.outliers]
        entries = []
        for history in histories:
            for tier, count in zip(history.tiers, history.counts, strict=True):
                sizes += [len(tier), count]
                entries.append(tier[upper_part(*tier.shape)])
        stream = io.BytesIO()
        arrays = [np.array(sizes, dtype=np.int64), np.concatenate(entries), self.extremes]
        if self.excerpt is not None:
            arrays += [self.excerpt.rows, np.array([self.excerpt.starts, self.excerpt.flags])]
            arrays += [] if self.excerpt.excitation is None else [self.excerpt.excitation]
        for array in arrays:
            np.save(stream, array, allow_pickle=False)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, payload: bytes) -> Compressed:
        try:
            stream = io.BytesIO(payload)
            compressed = cls._unpack(*(np.lib.format.read_array(stream) for _ in range(3)))
            if stream.tell() == len(payload):
                return compressed
            rows, marks = (np.lib.format.read_array(stream) for _ in range(2))
            known = np.lib.format.read_array(stream) if stream.tell() < len(payload) else None
            return compressed._with_excerpt(rows, marks, known)
        except Exception as error:  # NumPy's header parser raises half a dozen kinds.
            raise InputError(f"the compressed data are damaged: {error}") from None

    def _with_excerpt(self, rows: Array, marks: Array, known: Array | None) -> Compressed:
        reach = self.whole.reach
        if rows.shape[1:] != (reach.n + reach.m,) or marks.shape != (2, len(rows)):
            raise ValueError("the excerpt's sizes do not match")
        if known is not None and known.shape != (len(rows), reach.m):
            raise ValueError("the excitation's size does not match")
        if not (np.isfinite(rows).all() and (known is None or np.isfinite(known).all())):
            raise ValueError("a number is not finite")
        starts, flags = marks.astype(bool)
        return replace(self, excerpt=Stretch(rows.astype(float), starts, flags, known))

    @classmethod
    def _unpack(cls, sizes: Array, entries: Array, extremes: Array) -> Compressed:
        version, n, m, states, inputs, outliers, *rest = sizes.tolist()
        if version != FORMAT:
            raise ValueError(f"their format is {version}, and this version reads {FORMAT}")
        inputs = whole(inputs, "the depth", 0, 2 * (MAX_LAGS + MAX_DELAY))
        n, m = whole(n, "n", 1, MAX_SIGNALS), whole(m, "m", 1, MAX_SIGNALS)
        reach = RegressorLayout(n, m, whole(states, "the lags", 0, inputs), inputs)
        if not (np.isfinite(entries).all() and np.isfinite(extremes).all()):
            raise ValueError("a number is not finite")
        histories, used = [], 0
        for listed in np.reshape(rest, (-1, inputs + 1, 2)).tolist():
            tiers = []
            for depth, (rows, count) in enumerate(listed):
                width = reach.width(depth)
                whole(rows, "a factor's height", min(count, 1), min(count, width))
                upper = upper_part(rows, width)
                tier = np.zeros(upper.shape)
                tier[upper] = entries[used : used + upper.sum()]
                used += int(upper.sum())
                tiers.append(tier)
            histories.append(LaggedData(reach, tuple(tiers), tuple(count for _, count in listed)))
        if used != len(entries) or extremes.shape[1:] != (reach.width(inputs),):
            raise ValueError("the sizes do not match the numbers")
        if not histories[0].count():
            raise ValueError("they hold no transition")
        return cls(histories[0], histories[-1], outliers, extremes.astype(float))


def _most_telling(rows: Array, reach: RegressorLayout) -> Array:
    """Return the rows of most leverage in [x⁺, x, u]: far out, or badly predicted."""
    if len(rows) <= _EXTREMES:
        return np.arange(len(rows))
    basis = np.linalg.qr(rows[:, 1 : reach.width(0)])[0]
    return np.sort(np.argsort(np.einsum("ij,ij->i", basis, basis))[-_EXTREMES:])

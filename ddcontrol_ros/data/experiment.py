"""`Data`: the states and inputs of one or more episodes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import MOST_ENTRIES, Array, finite
from ..errors import InputError
from .compressed import Compressed
from .lagged import LaggedData
from .outliers import count_events, find_outliers, without
from .regressors import RegressorLayout, ages, remove_starts, transitions
from .stretch import Stretch
from .structure import ArxStructure
from .triangles import centred, triangle


class Data:
    """Measured states and the inputs applied in answer to them, one row per sample.

    Args:
        x: The states, (T+1) × n. A vector is one signal. The arrays are copied.
        u: The inputs, T × m, or (T+1) × m with the last row unused.

    Attributes:
        n: The number of states.
        m: The number of inputs.
        samples: The number of transitions, over all episodes.

    Raises:
        InputError: The shapes do not fit, or a value is not finite.

    >>> Data([[0.0, 1.0], [0.1, 0.9], [0.2, 0.7]], [1.0, -1.0])
    Data(n=2, m=1, samples=2)
    """

    def __init__(self, x: Any, u: Any) -> None:
        self._keep([_episode(x, u, "")])

    @classmethod
    def from_episodes(cls, episodes: Iterable[tuple[Any, Any]]) -> Data:
        """Return the data of several experiments on one plant. No transition crosses two.

        Args:
            episodes: Pairs (x, u), each as for `Data`.

        Raises:
            InputError: There is no episode, one is malformed, or their signals differ in number.
        """
        try:
            pairs = [(x, u) for x, u in episodes]
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"episodes must be pairs (x, u): {error}") from None
        data = cls.__new__(cls)
        data._keep([_episode(x, u, f" of episode {i}") for i, (x, u) in enumerate(pairs)])
        return data

    @classmethod
    def from_compressed(cls, compressed: Compressed) -> Data:
        data = cls.__new__(cls)
        data._compressed = compressed
        data.n, data.m = compressed.whole.reach.n, compressed.whole.reach.m
        data.samples = compressed.whole.count()
        return data

    @classmethod
    def from_bytes(cls, payload: bytes) -> Data:
        """Return compressed data.

        Args:
            payload: What `to_bytes` wrote.

        Raises:
            InputError: The bytes are damaged, or are something else.
        """
        return cls.from_compressed(Compressed.from_bytes(payload))

    @classmethod
    def _from_stretch(cls, stretch: Stretch, n: int) -> Data:
        """Return raw data whose outliers are known already."""
        data = cls.__new__(cls)
        data.n = n
        data.m = stretch.rows.shape[1] - n
        data._rows = stretch.rows
        data._age = ages(stretch.starts)
        data.samples = int(np.count_nonzero(data._age))
        data._histories = {}
        data.flags = stretch.flags
        data.excitation = stretch.excitation
        return data

    def excerpt(self) -> Data:
        """Return raw samples, whose `episodes` are never None.

        Raw data return themselves. Compressed data return their newest samples: up to 20,000, and
        up to 210,000 values. Bytes that an earlier release wrote give an excerpt of no samples.
        """
        return self._excerpt if self._compressed else self

    @cached_property
    def _excerpt(self) -> Data:
        assert self._compressed is not None
        stretch = self._compressed.excerpt
        if stretch is None:
            stretch = Stretch(np.empty((0, self.n + self.m)), np.empty(0, bool), np.empty(0, bool))
        return Data._from_stretch(stretch, self.n)

    def _keep(self, episodes: list[tuple[Array, int]]) -> None:
        if not episodes:
            raise InputError("episodes is empty: give at least one pair (x, u)")
        sizes = [(n, samples.shape[1] - n) for samples, n in episodes]
        for i, size in enumerate(sizes):
            if size != sizes[0]:
                raise InputError(
                    f"episode {i} has {size[0]} states and {size[1]} inputs, "
                    f"but episode 0 has {sizes[0][0]} and {sizes[0][1]}"
                )
        self.n, self.m = sizes[0]
        self._rows = np.vstack([s for s, _ in episodes]) if len(episodes) > 1 else episodes[0][0]
        self._age = np.concatenate([np.arange(len(samples)) for samples, _ in episodes])
        self.samples = len(self._age) - len(episodes)
        if self.samples == 0:
            raise InputError("x must have at least two rows: one transition needs two states")
        self._histories: dict[tuple[RegressorLayout, bool], LaggedData] = {}

    _compressed: Compressed | None = None
    #: The part of each raw sample's u that was added at random, if the controller recorded it.
    excitation: Array | None = None

    def __repr__(self) -> str:
        return f"Data(n={self.n}, m={self.m}, samples={self.samples})"

    @property
    def episodes(self) -> list[tuple[Array, Array]] | None:
        """The episodes (x, u), of T+1 and T rows, or None if only their compression is held."""
        if self._compressed:
            return None
        parts = np.split(self._rows.copy(), np.flatnonzero(self._age == 0)[1:])
        return [(part[:, : self.n], part[:-1, self.n :]) for part in parts if len(part)]

    @property
    def mean(self) -> Array:
        """The mean of each state, then of each input, outliers aside."""
        factor, count = self._present()
        return factor[:, 0] @ factor[:, 1:] / count

    @property
    def std(self) -> Array:
        """The standard deviation of each state, then of each input, likewise; 0 for a constant."""
        factor, count = self._present()
        std = np.linalg.norm(centred(factor)[:, 1:], axis=0) / np.sqrt(count)
        return np.where(std > 1e-12 * np.abs(self.mean), std, 0.0)

    @cached_property
    def largest(self) -> float:
        """The order of the largest value in the data."""
        arrays = self._compressed.whole.tiers if self._compressed else [self._rows]
        return float(np.max([(a.max(initial=0.0), -a.min(initial=0.0)) for a in arrays]))

    @property
    def outliers(self) -> int:
        """The number of glitches that a clean history leaves out."""
        return self._compressed.outliers if self._compressed else count_events(self.flags)

    @cached_property
    def flags(self) -> Array:
        """Which samples are outliers, over all episodes end to end. Needs the raw samples."""
        return find_outliers(self._rows, self._age, self.n)

    def history(self, reach: RegressorLayout, clean: bool = False) -> LaggedData:
        """Return the transitions with that much past, or with what was kept if compressed.

        A ``clean`` history leaves out the outliers, and is for statistical use: see
        `RegressorLayout.factor`.
        """
        if self._compressed:
            return self._compressed.clean if clean else self._compressed.whole
        if (reach, clean) not in self._histories:
            # Never narrowed from a wider one: a gain's last digits would depend on earlier calls.
            age = self._clean_age if clean else self._age
            self._histories[reach, clean] = LaggedData.of(self._rows, age, reach, statistical=clean)
        return self._histories[reach, clean]

    def samples_and_ages(self) -> tuple[Array, Array]:
        """Return raw data's own rows [x, u], not copied, and each one's place in its episode."""
        return self._rows, self._age

    def with_samples(self, rows: Array, screened: bool = True) -> Data:
        """Return raw data with other rows [x, u], and the same episodes.

        The same samples are outliers, or none unless ``screened``.
        """
        stretch = Stretch(rows, self._age == 0, self.flags & screened, self.excitation)
        return Data._from_stretch(stretch, self.n)

    def derived(self, episodes: Iterable[tuple[Array, Array]], places: Array | slice) -> Data:
        """Return other episodes, whose samples stand for those at ``places`` in these raw data."""
        data = Data.from_episodes(episodes)
        data.excitation = None if self.excitation is None else self.excitation[places]
        return data

    def covers(self, memory: ArxStructure) -> bool:
        """Say whether the data hold enough past for an estimated set of this structure."""
        needed = RegressorLayout(self.n, self.m, memory.lags + 1, memory.depth + 1)
        return self._compressed is None or self._compressed.whole.reach.covers(needed)

    def count(self, depth: int = 0) -> int:
        """Return how many transitions have ``depth`` earlier samples, and no outlier among them."""
        if self._compressed:
            return self._compressed.clean.count(depth)
        return int(np.count_nonzero(self._clean_age > depth))

    def rows(self, layout: RegressorLayout) -> Array:
        """Return the rows of the transitions that have all of the layout's past, without outliers.

        Compressed data give those of their excerpt, and a very long log gives evenly spread ones.
        """
        raw = self.excerpt()
        return layout.rows(raw._rows, raw._clean_age, raw.with_past(layout))

    def factor(self, layout: RegressorLayout, free_starts: bool = False) -> tuple[Array, int]:
        """Return a triangular factor of `rows` for statistical use, and how many rows count.

        With ``free_starts``, it is that of the rows after `remove_starts`.
        """
        raw = self.excerpt()
        k = raw.with_past(layout)
        if not (free_starts and layout.averages and len(k)):
            return layout.factor(raw._rows, raw._clean_age, k, statistical=True), len(k)
        rows = layout.rows(raw._rows, raw._clean_age, k)
        taken = remove_starts(rows, raw._clean_age, k, layout.averages)
        return triangle(rows, overwrite=True), len(k) - taken

    def with_past(self, layout: RegressorLayout) -> Array:
        """Return the places in raw data of the transitions that `rows` holds."""
        k = np.flatnonzero(self._clean_age > layout.inputs) - 1
        return k[:: 1 + len(k) * layout.columns // MOST_ENTRIES]

    @cached_property
    def _clean_age(self) -> Array:
        return without(self._age, self.flags)

    def regression(self, memory: ArxStructure) -> tuple[Array, int]:
        """Return a factor of the rows [1, ξ, u, x⁺], and how many rows it stands for."""
        history = self.history(self._reach(memory))
        columns = _columns(history.reach, memory)
        return history.factor(memory.depth)[:, columns], history.count(memory.depth)

    def transitions(self, memory: ArxStructure) -> Array:
        """Return the rows [1, ξ, u, x⁺] themselves; only the most telling ones if compressed."""
        reach = self._reach(memory)
        if self._compressed:
            rows = self._compressed.extremes
            rows = rows[rows[:, 0] >= memory.depth]
            rows[:, 0] = 1.0
            return rows[:, _columns(self._compressed.whole.reach, memory)]
        k = transitions(self._age)
        rows = reach.rows(self._rows, self._age, k[self._age[k] >= memory.depth])
        return rows[:, _columns(reach, memory)]

    def to_bytes(self) -> bytes:
        """Return the compressed form, whose size is bounded whatever the number of samples."""
        if self._compressed:
            return self._compressed.to_bytes()
        reach = RegressorLayout.beyond(self.n, self.m)
        compressed = Compressed.of(self._rows, self._age, self.flags, reach, 0)
        excerpt = Stretch(self._rows, self._age == 0, self.flags, self.excitation).excerpt()
        return replace(compressed, excerpt=excerpt).to_bytes()

    def _reach(self, memory: ArxStructure) -> RegressorLayout:
        reach = RegressorLayout(self.n, self.m, memory.lags - 1, memory.depth)
        if self._compressed:
            self._compressed.whole.reach.require(reach, memory)
        return reach

    def _present(self) -> tuple[Array, int]:
        """Return a factor of the rows [1, x, u] without outliers, and how many there are."""
        history = self.history(RegressorLayout(self.n, self.m), clean=True)
        if not history.count():
            history = self.history(RegressorLayout(self.n, self.m))
        return history.factor()[:, [0, *history.reach.regressors(1, 0)]], history.count()


def _columns(reach: RegressorLayout, memory: ArxStructure) -> list[int]:
    return [0, *reach.regressors(memory.lags, memory.depth), *reach.x(-1)]


def _episode(x: Any, u: Any, where: str) -> tuple[Array, int]:
    """Check one episode, and return its rows [x, u] with the number of states."""
    x, u = finite(x, f"x{where}"), finite(u, f"u{where}")
    for name, array in (("x", x), ("u", u)):
        if array.ndim not in (1, 2) or array.shape[1:] == (0,):
            raise InputError(f"{name}{where} must have one row per sample, got shape {array.shape}")
    if len(x) == 0 or len(u) not in (len(x) - 1, len(x)):
        raise InputError(
            f"u{where} must have as many rows as x or one fewer (one row per sample), "
            f"but x has shape {x.shape} and u has shape {u.shape}"
        )
    x, u = (array[:, None] if array.ndim == 1 else array for array in (x, u))
    n = ArxStructure(x.shape[1], u.shape[1]).n
    samples = np.zeros((len(x), n + u.shape[1]))
    samples[:, :n] = x
    samples[:-1, n:] = u[: len(x) - 1]
    return samples, n

"""A bounded window over a stream of samples.

The window is a short list of blocks, each compressed once. Forgetting drops a whole block and
merges the others afresh: nothing is ever subtracted from a factor, so rounding cannot build up.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, finite, whole
from ..errors import InputError
from ..threads import on_one_thread
from .compressed import Compressed
from .experiment import Data
from .outliers import JUDGED_TOGETHER, find_outliers
from .regressors import RegressorLayout, ages
from .stretch import Stretch, excerpt_length
from .triangles import centred, triangle

MAX_LENGTH = 10_000_000
_BLOCKS = 24
_CONTEXT = 600  # earlier samples against which new ones are screened


@dataclass(eq=False)
class _Block:
    """Settled samples. ``past`` leads up to them, and ``tail`` is the past of the next ones."""

    past: Stretch
    tail: Stretch
    moments: Array  # a factor of the rows [1, x, u], outliers aside
    size: int = 0
    pieces: list[Stretch] = field(default_factory=list)
    compressed: Compressed | None = None


class Window:
    """Keep at most ``length`` samples, or with ``length=None`` the compression of them all.

    When full, it drops its oldest block, unless newer ones tell far less: then the poorest goes,
    so that a robot at rest does not push out what was learned while it moved. Without
    `keep_richest` it is always the oldest.
    """

    def __init__(
        self, n: int, m: int, length: int | None, lags: int | str = 1, delay: int | str = 0
    ) -> None:
        self._reach = RegressorLayout.beyond(n, m, lags, delay)
        self._length = None if length is None else whole(length, "the window", 4, MAX_LENGTH)
        if self._length is None:
            self._block, self._step, self._unsettled = 0, JUDGED_TOGETHER, _CONTEXT
        else:
            # A kept block may stand alone, and must still be long enough to show a delay.
            least = min(2 * self._reach.inputs, self._length // 4)
            self._block = max(1, least, self._length // _BLOCKS)
            self._step, self._unsettled = min(self._block, 500), min(self._block, 100)
        self.keep_richest = True
        self._nothing = Stretch(np.empty((0, n + m)), np.empty(0, bool), np.empty(0, bool))
        self._clear()

    def _clear(self) -> None:
        self._blocks: list[_Block] = []
        self._closed: Compressed | None = None  # all blocks but the last, merged
        self._context = self._nothing  # the newest settled samples
        self._pending: list[Stretch] = []
        self._waiting = self._settled = 0

    @property
    def samples(self) -> int:
        """The number of samples held."""
        return self._settled + self._waiting

    @on_one_thread
    def add(self, x: Any, u: Any, fresh: bool = False, excitation: Array | None = None) -> None:
        """Take consecutive rows of x and u. With ``fresh``, the first starts a new episode.

        ``excitation`` is the part of u that was added at random, if that is known.
        """
        n, m = self._reach.n, self._reach.m
        x, u = np.atleast_2d(finite(x, "x")), np.atleast_2d(finite(u, "u"))
        if x.shape[1:] != (n,) or u.shape != (len(x), m):
            raise InputError(f"x and u must be (k, {n}) and (k, {m}), got {x.shape} and {u.shape}")
        starts = np.zeros(len(x), dtype=bool)
        starts[:1] = fresh
        self._take(Stretch(np.hstack([x, u]), starts, np.zeros(len(x), dtype=bool), excitation))

    def reset(self, keep: int = 0) -> None:
        """Forget all but the newest ``keep`` samples."""
        kept = self._raw()[-keep:] if keep > 0 else self._nothing
        self._clear()
        self._take(kept)

    def episodes(self) -> list[tuple[Array, Array]]:
        """Return the samples held, as episodes (x, u) with equally many rows."""
        raw, n = self._raw(), self._reach.n
        parts = np.split(raw.rows, np.flatnonzero(raw.starts))
        return [(part[:, :n], part[:, n:]) for part in parts if len(part)]

    @on_one_thread
    def data(self) -> Data | None:
        """Return the window compressed, with an excerpt, or None while it holds no transition."""
        waiting = self._nothing
        parts = [self._compressed(block) for block in self._blocks[-1:]]
        if len(self._blocks) > 1:
            if self._closed is None:
                self._closed = Compressed.merge([self._compressed(b) for b in self._blocks[:-1]])
            parts.append(self._closed)
        if self._waiting:
            past = self._blocks[-1].tail if self._blocks else self._nothing
            waiting = self._screened(self._nothing.then(*self._pending))
            parts.append(self._compress(waiting, past))
        merged = Compressed.merge(parts) if parts else None
        if merged is None or not merged.whole.count():
            return None
        return Data.from_compressed(replace(merged, excerpt=self._excerpt(waiting)))

    def _excerpt(self, waiting: Stretch) -> Stretch:
        pieces = [waiting]
        missing = excerpt_length(waiting.rows.shape[1]) - len(waiting)
        for piece in (p for block in reversed(self._blocks) for p in reversed(block.pieces)):
            if missing <= 0:
                break
            pieces.append(piece)
            missing -= len(piece)
        return self._nothing.then(*reversed(pieces)).excerpt()

    def _compress(self, stretch: Stretch, past: Stretch) -> Compressed:
        both = past.then(stretch)
        return Compressed.of(both.rows, ages(both.starts), both.flags, self._reach, len(past))

    def _take(self, stretch: Stretch) -> None:
        self._pending.append(stretch)
        self._waiting += len(stretch)
        # The newest samples wait, since an outlier is told by its neighbours on both sides.
        ahead = self._step + self._unsettled
        if self._waiting >= ahead:
            pending, start = self._nothing.then(*self._pending), 0
            while len(pending) - start >= ahead:
                self._settle(self._screened(pending[start : start + ahead])[: self._step])
                start += self._step
                self._waiting = min(len(pending) - start, self._unsettled)
                self._make_room()
            self._pending, self._waiting = [pending[start:]], len(pending) - start
        self._make_room()

    def _screened(self, stretch: Stretch) -> Stretch:
        both = self._context.then(stretch)
        flags = find_outliers(both.rows, ages(both.starts), self._reach.n, self._context.flags)
        return replace(stretch, flags=flags[len(self._context) :])

    def _settle(self, stretch: Stretch) -> None:
        if not self._blocks or (self._length and self._blocks[-1].size >= self._block):
            past = self._blocks[-1].tail if self._blocks else self._nothing
            if self._closed:
                self._closed = Compressed.merge([self._closed, self._compressed(self._blocks[-1])])
            self._blocks.append(_Block(past, past, np.empty((0, 1 + stretch.rows.shape[1]))))
        block = self._blocks[-1]
        if block.compressed or self._length is None:
            parts = [block.compressed, self._compress(stretch, block.tail)]
            block.compressed = Compressed.merge([part for part in parts if part])
        if self._length:
            block.pieces.append(stretch)
            sound = stretch.rows[~stretch.flags]
            block.moments = triangle(np.vstack([block.moments, np.insert(sound, 0, 1.0, axis=1)]))
        else:
            block.pieces = [self._nothing.then(*block.pieces, stretch).excerpt()]
        block.tail = block.tail.then(stretch)[-self._reach.inputs - 2 :]
        block.size += len(stretch)
        self._settled += len(stretch)
        self._context = self._context.then(stretch)[-_CONTEXT:]

    def _make_room(self) -> None:
        while self._length and self.samples > self._length and len(self._blocks) > 1:
            index = self._least_needed() if self.keep_richest else 0
            self._settled -= self._blocks.pop(index).size
            self._closed = None
            # What led up to the next block is gone, so an episode starts there.
            after = self._blocks[index]
            after.pieces[0].starts[0] = True
            after.past, after.compressed = self._nothing, None
            for earlier, later in zip(
                self._blocks[index:], [*self._blocks[index + 1 :], None], strict=True
            ):
                tail = earlier.past.then(*earlier.pieces[-self._reach.inputs - 2 :])
                earlier.tail = tail[-self._reach.inputs - 2 :]
                if later is None or earlier.size >= self._reach.inputs + 2:
                    break
                later.past, later.compressed = earlier.tail, None

    def _least_needed(self) -> int:
        """Choose the block to drop, by its leverage: its share of what the window knows."""
        spreads = [
            centred(b.moments)[:, 1:] if len(b.moments) else b.moments[:, 1:]
            for b in self._blocks[:-1]
        ]
        basis = np.linalg.qr(np.vstack(spreads))[0]
        owner = np.repeat(np.arange(len(spreads)), [len(spread) for spread in spreads])
        leverage = np.bincount(owner, (basis**2).sum(axis=1), len(spreads))
        # The oldest block goes if the newest is worth half as much; else the oldest of the poor.
        return int(np.flatnonzero(leverage <= 2 * leverage[-1])[0])

    def _compressed(self, block: _Block) -> Compressed:
        if block.compressed is None:
            block.compressed = self._compress(self._nothing.then(*block.pieces), block.past)
        return block.compressed

    def _raw(self) -> Stretch:
        settled = [p for b in self._blocks for p in b.pieces] if self._length else []
        return self._nothing.then(*settled, *self._pending)

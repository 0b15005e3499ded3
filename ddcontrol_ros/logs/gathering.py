"""Collect samples in bounded memory: whole while they are few, compressed once they are many."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data.experiment import Data
from ..data.jumps import Jumps, Unwrapper
from ..data.window import Window
from ..signals import Sample, Samples
from ..signals.wraps import box_centres, whole_periods
from .log import Break, Preview
from .source import Request
from .table.clock import SAME_RATE

MOST_RAW_SAMPLES = 200_000  # a longer log is compressed as it is read: an hour at 55 Hz
_MOST_RAW_VALUES = 3_000_000  # and so is one with more values than this: 24 MB
_MOST_DRAWN = 20_000  # samples kept for the pictures: far more than these have pixels
_MOST_BREAKS = 1000  # breaks between episodes that are kept for the pictures
_BATCH = 8192  # samples handled at a time
_STRETCH = 64  # transitions over which the rate is checked


class Gatherer:
    """Takes samples in order, and gives `Data` and a `Preview`.

    Attributes:
        episodes: How many have at least one transition.
        outside: Samples left out for lying outside the box.
        off_rate: Samples left out because the log's rate had changed.
        jumps: Those of the readings as they came.
        unwrapper: What is applied to the readings before anything else.
    """

    def __init__(
        self,
        request: Request,
        sample_time: float,
        lags: int | str,
        delay: int | str,
        unwrapper: Unwrapper | None = None,
    ) -> None:
        n = len(request.states)
        m = len(request.inputs)
        self.episodes = self.outside = self.off_rate = 0
        self.compressed = False
        self.jumps = Jumps(n)
        self.unwrapper = unwrapper or Unwrapper(np.zeros(n))
        self._n = n
        self._sample_time = sample_time
        self._low = np.array(request.state_min or [-np.inf] * n)
        self._high = np.array(request.state_max or [np.inf] * n)
        self._open_window = lambda: Window(n, m, None, lags, delay)
        self._window: Window | None = None
        self._room = min(MOST_RAW_SAMPLES, _MOST_RAW_VALUES // (n + m))
        self._waiting: list[Sample] = []
        self._pieces: list[tuple[Array, Array]] = []  # rows [time, x, u], and which start episodes
        self._pending = 0
        self._raw: list[tuple[Array, Array]] = []
        self._broken = self._started = False
        self._turns = np.zeros(n)  # those that brought the last sample into the box
        self._sketch = _Sketch(n + m, sample_time)

    def add(self, item: Sample | Samples) -> None:
        """Take the next sample, or many."""
        if isinstance(item, Sample):
            self._waiting.append(item)
            self._pending += 1
        else:
            self._stack()
            self._pieces.append((np.column_stack(item), np.zeros(len(item.time), dtype=bool)))
            self._pending += len(item.time)
        if self._pending >= _BATCH:
            self._settle()

    def end_file(self) -> None:
        """Note that the next sample comes from another file."""
        self._settle()
        self._sketch.new_file = True

    def data(self) -> Data | None:
        """Return all that was taken, or None if it holds no transition."""
        if self._window is not None:
            return self._window.data()
        if not self.episodes:
            return None
        rows, starts = map(np.concatenate, zip(*self._raw, strict=True))
        parts = np.split(rows, np.flatnonzero(starts)[1:])
        return Data.from_episodes((part[:, : self._n], part[:, self._n :]) for part in parts)

    def preview(self) -> Preview:
        """Return the samples to draw."""
        return self._sketch.preview(self._n)

    def _stack(self) -> None:
        if self._waiting:
            time, x, u, fresh = map(np.array, zip(*self._waiting, strict=True))
            self._pieces.append((np.column_stack([time, x, u]), fresh))
            self._waiting = []

    def _settle(self) -> None:
        self._stack()
        if not self._pieces:
            return
        rows, starts = map(np.concatenate, zip(*self._pieces, strict=True))
        self._pieces = []
        self._pending = 0
        x = rows[:, 1 : 1 + self._n]
        self.jumps.add(x, starts)
        x[:] = self._unwrapped(x, starts)
        inside = ((x >= self._low) & (x <= self._high)).all(axis=1)
        keep = inside & _on_rate(rows[:, 0], starts, self._sample_time)
        self.outside += int((~inside).sum())
        self.off_rate += int((inside & ~keep).sum())
        starts |= np.append(self._broken, ~keep[:-1])
        rows = rows[keep]
        starts = starts[keep]
        self._broken = not keep[-1]
        if len(rows):
            self.episodes += int((np.append(self._started, starts[:-1]) & ~starts).sum())
            self._started = bool(starts[-1])
            self._sketch.add(rows, starts)
            self._store(rows[:, 1:], starts)

    def _unwrapped(self, x: Array, starts: Array) -> Array:
        """Unwrap, and turn states into their box. Where those turns change, an episode starts."""
        periods = self.unwrapper.periods
        x = self.unwrapper.step(x, starts)
        centres = box_centres(self._low, self._high, periods)
        if np.isnan(centres).all():
            return x
        turns = np.nan_to_num(whole_periods(x, centres, periods))
        starts |= np.diff(turns, axis=0, prepend=[self._turns]).any(axis=1)
        self._turns = turns[-1]
        return x + turns

    def _store(self, rows: Array, starts: Array) -> None:
        self._raw.append((rows, starts))
        self._room -= len(rows)
        if self._room >= 0:
            return
        self._window = self._window or self._open_window()
        self.compressed = True
        for rows, starts in self._raw:
            for i, part in enumerate(np.split(rows, np.flatnonzero(starts))):
                if len(part):
                    self._window.add(part[:, : self._n], part[:, self._n :], fresh=i > 0)
        self._raw = []


def _on_rate(times: Array, starts: Array, sample_time: float) -> Array:
    """Return True for each sample, except in stretches that were logged at another rate."""
    joined = np.flatnonzero(~starts[1:]) + 1
    stretches = joined[: len(joined) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    error = (times[stretches] - times[stretches - 1]) / sample_time - 1
    good = np.ones(len(times), dtype=bool)
    if len(stretches):
        # A stretch's mean spacing may be off by two of its standard errors besides.
        allowed = SAME_RATE + 2 * error.std(axis=1) / np.sqrt(_STRETCH)
        off = np.minimum(np.abs(error.mean(axis=1)), np.abs(np.median(error, axis=1))) > allowed
        good[stretches[off]] = False
        good[stretches[-1, -1] :] = not off[-1]
    return good


class _Sketch:
    """Every stride-th sample, on one time axis. The stride doubles whenever they get too many."""

    def __init__(self, width: int, sample_time: float) -> None:
        self.new_file = False
        self._sample_time = sample_time
        self._rows = np.empty((0, 2 + width))  # episode, time, x, u
        self._breaks: list[Break] = []
        self._stride = 1
        self._count = 0
        self._episode = -1
        self._stamp = np.nan
        self._elapsed = 0.0

    def add(self, rows: Array, starts: Array) -> None:
        steps = np.diff(rows[:, 0], prepend=self._stamp)
        # A step of more than a day is a change of clock, and would squeeze the picture to nothing.
        jumps = ~((steps > 0) & (steps < 86400 + self._sample_time))
        jumps[0] |= self.new_file
        steps[jumps] = self._sample_time
        steps[0] *= self._count > 0
        times = self._elapsed + np.cumsum(steps)
        for k in np.flatnonzero(starts)[: _MOST_BREAKS - len(self._breaks)]:
            cause = "file" if k == 0 and self.new_file else "clock" if jumps[k] else "gap"
            if self._count + k:
                self._breaks.append(Break(float(times[k] - steps[k]), float(times[k]), cause))
        episodes = self._episode + np.cumsum(starts)
        drawn = slice(-self._count % self._stride, None, self._stride)
        added = np.column_stack([episodes[drawn], times[drawn], rows[drawn, 1:]])
        self._rows = np.vstack([self._rows, added])
        while len(self._rows) > _MOST_DRAWN:
            self._rows = self._rows[::2]
            self._stride = 2 * self._stride
        self._count = self._count + len(rows)
        self._episode = int(episodes[-1])
        self._stamp = rows[-1, 0]
        self._elapsed = float(times[-1])
        self.new_file = False

    def preview(self, n: int) -> Preview:
        episode, time, x, u = np.split(self._rows, [1, 2, 2 + n], axis=1)
        breaks = tuple(self._breaks)
        return Preview(time[:, 0], x, u, episode[:, 0].astype(int), self._stride, breaks)

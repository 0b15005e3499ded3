"""The excitation in a log, and the instruments made of it.

The excitation is the part of the input that nothing in the plant has caused. A load is independent
of it, whatever the load's spectrum, which no past state or past input can promise under feedback.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data import Data
from ..data.regressors import RegressorLayout, averaged
from ..data.triangles import scaled_triangle
from ..significance import LIKELY

#: Samples of the past from which a feedback law is taken to compute its command.
LAW_MEMORY = 3
#: Transitions for each instrument, or regressor of the law, that short data can pay for.
SAMPLES_PER_INSTRUMENT = 12
#: The slowest average of the excitation spans this share of the log. A slower one would follow
#: the few slowest swings of the states, the load's among them.
_SLOWEST_SHARE = 0.1
#: The share of the samples in which a command that is held for two or more at a time repeats.
HELD = 0.4


class LoggedExcitation:
    """The excitation of raw data: as recorded, or else estimated.

    The estimate is what the present states and the near past leave unexplained of the input. Of
    the states, only as many lags are used as Schwarz's criterion asks for, and so none in open
    loop: each costs the excitation its share in the slow motion of the plant.

    Args:
        data: The raw samples.
    """

    def __init__(self, data: Data) -> None:
        self.data = data

    @property
    def values(self) -> Array:
        """One row for each sample, and one column for each input."""
        known = self.data.excitation
        return known if known is not None and self.recorded else self._estimate[0]

    @property
    def recorded(self) -> bool:
        """Whether the controller has recorded an excitation of each input."""
        known = self.data.excitation
        return known is not None and bool(known.any(axis=0).all())

    @cached_property
    def dominant(self) -> bool:
        """Whether a recorded excitation makes most of each input's steps, and feedback the rest."""
        if not self.recorded:
            return False
        k = np.flatnonzero(self.data.samples_and_ages()[1] > 1) - 1
        steps, own = np.subtract(*self._steps), self.values[k] - self.values[k - 1]
        return bool((((steps - own) ** 2).sum(axis=0) < (own**2).sum(axis=0)).all())

    @cached_property
    def open_loop(self) -> bool:
        """Whether the input shows that no feedback acted: it is held, and no state predicts it.

        Weak feedback escapes every test on a short log, but it changes the command at each sample.
        """
        now, before = self._steps
        return bool(
            len(now) and (now == before).mean(axis=0).min() > HELD and not self._estimate[1]
        )

    @cached_property
    def fewest_moves(self) -> int:
        """How often the input that changes least often does so."""
        return int(np.not_equal(*self._steps).sum(axis=0).min())

    @cached_property
    def white(self) -> bool:
        """Whether neither the states nor its own last value predict the input.

        Feedback that holds a slow mode would have to be faint beside the excitation to pass.
        """
        if self._estimate[1]:
            return False
        now, before = (each - each.mean(axis=0) for each in self._steps)
        limit = LIKELY * (now**2).sum(axis=0) / np.sqrt(len(now))
        return bool((np.abs((now * before).sum(axis=0)) < limit).all())

    @property
    def _steps(self) -> tuple[Array, Array]:
        """Each input that has one before it in its episode, and that one."""
        samples, age = self.data.samples_and_ages()
        k = np.flatnonzero(age > 1) - 1
        return samples[k, self.data.n :], samples[k - 1, self.data.n :]

    def instruments(self, k: Array, recent: int) -> Array:
        """Return for the transitions ``k`` the ``recent`` last values, and averages of older ones.

        The averages' time constants double from 2 samples on.
        """
        values, age = self.values, self.data.samples_and_ages()[1]
        lags = [values[np.maximum(k - j, 0)] * (age[k] >= j)[:, None] for j in range(recent)]
        octaves = int(np.log2(max(_SLOWEST_SHARE * len(k), 2)))
        from_rest = values * (age > 0)[:, None]
        older = np.maximum(k - recent + 1, 0)
        poles = np.exp(-(0.5 ** np.arange(1, octaves + 1)))
        return np.hstack([*lags, *(averaged(from_rest, age, pole)[older] for pole in poles)])

    @cached_property
    def _estimate(self) -> tuple[Array, int]:
        """The estimate, and how many lags of the states help to predict the input."""
        n, m = self.data.n, self.data.m
        samples, age = self.data.samples_and_ages()
        past = int(np.clip(self.data.samples // (SAMPLES_PER_INSTRUMENT * (n + m)), 1, LAW_MEMORY))
        layout = RegressorLayout(n, m, past, past)
        k = np.flatnonzero(age > past) - 1
        values = np.zeros((len(samples), m))
        if len(k) <= layout.columns:
            return values, past
        rows = layout.rows(samples, age, k)
        rows -= rows.mean(axis=0)
        causes = [column for lag in range(1, past + 1) for column in layout.u(lag)]
        causes += [column for lag in range(past + 1) for column in layout.x(lag)]
        terms = rows[:, [*causes, *layout.u(0)]]
        R, sizes = scaled_triangle(terms)
        counts = np.arange(m * past, len(causes) + 1, n)
        misfits = [np.log((R[count:, -m:] ** 2).sum(axis=0)).sum() for count in counts]
        lags = int(np.argmin(len(k) * np.array(misfits) + counts * m * np.log(len(k))))
        count = counts[lags]
        law = np.linalg.solve(R[:count, :count], R[:count, -m:]) * sizes[-m:] / sizes[:count, None]
        values[k] = terms[:, -m:] - terms[:, :count] @ law
        return values, lags

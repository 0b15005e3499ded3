"""Relations among the logged signals that are bookkeeping and not physics.

A velocity may be computed from a position, a state may be the sum of an input, and an input may
stand a row below the state that it moved. All show in the products of four consecutive samples.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data.lagged import LaggedData
from ..data.regressors import average_poles
from ..data.triangles import centred
from ..significance import BEYOND_CHANCE, SAMPLES_PER_COLUMN

#: An error below this share of what a signal's own past leaves is rounding. Logs with six digits
#: reach 0.002; a measured signal seldom gets below 0.02.
_DETERMINED = 3e-3
#: A derived state's error is also below this share of its innovation, unless it is below
#: `_RESOLVED` of its size, where `_RIDGE` hides it.
_BELOW_NOISE = 0.1
_RESOLVED = 5e-6
#: A state is the rate of another if the other's steps leave less than this share of its error.
_RATE = 0.6
#: A rate's filter keeps less than this share of its last value. A coupled position keeps all.
_FORGETS = 0.95
#: An input is late if it leaves less than this share of the error that the row above leaves…
_LATE = 0.5
#: …and if that row's input then removes less than a tenth of the rest.
_NOTHING_ADDED = 0.9
#: The sum of a state's own coefficients, above which it persists as a physical state does.
#: Solving a feedback law for the state gives about 0.
_PERSISTS = 0.3
#: On the diagonal of the correlation matrix, so errors resolve to 3e-7 of a signal's size.
_RIDGE = 1e-13
#: States above which none is looked for that is derived: the search grows with their fifth power.
_MOST_STATES = 32
_DEPTH = 2


class Relations:
    """Small regressions among x(k+1), …, x(k−2) and u(k), …, u(k−2).

    Args:
        history: Transitions with at least two earlier samples.
    """

    def __init__(self, history: LaggedData) -> None:
        self._layout = history.reach
        self._samples = history.count(_DEPTH)
        width = self._layout.width(_DEPTH)
        self._enough = self._samples >= SAMPLES_PER_COLUMN * width
        self._moving: list[int] = []
        if self._enough:
            whole = history.factor(_DEPTH)[:, :width]
            factor = centred(whole)
            sizes = np.linalg.norm(factor, axis=0)
            moves = sizes > 1e-10 * np.linalg.norm(whole, axis=0)
            factor = factor * (moves / np.where(moves, sizes, 1.0))
            self._products = factor.T @ factor + _RIDGE * np.eye(width)
            self._moving = [i for i, column in enumerate(self._layout.x(0)) if moves[column]]

    @cached_property
    def derived(self) -> tuple[int, ...]:
        """The states that are exact functions of the others, such as differences of positions."""
        if len(self._moving) > _MOST_STATES:
            return ()
        kept, lags = list(self._moving), range(-1, _DEPTH + 1)
        if len(kept) < 2:
            return ()
        # With little noise and few inputs, measured states also nearly determine each other.
        inputs = [column for lag in lags[1:] for column in self._layout.u(lag)]
        innovations = self._fit([*self._x(kept, lags[1:]), *inputs], self._x(kept, [-1]))[1]
        below = dict(zip(kept, (_BELOW_NOISE * innovations).clip(min=_RESOLVED), strict=True))
        while len(kept) > 1:
            precision = np.linalg.inv(self._block(self._x(kept, lags)))
            # Of two states that determine each other, the one that needs no past of its own goes.
            unexplained = {}
            for place, state in enumerate(kept):
                left = precision[place, place] ** -0.5
                exact = left < below[state] and left < _DETERMINED * self._own_error(state)
                if exact and _start_fades(precision[place, place :: len(kept)]):
                    others = self._x([i for i in kept if i != state], lags)
                    error = self._fit(others, self._x([state], [-1]))[1][0]
                    unexplained[state] = max(error, _DETERMINED)
            if not unexplained:
                break
            kept.remove(min(reversed(unexplained), key=unexplained.__getitem__))
        return tuple(i for i in self._moving if i not in kept)

    @cached_property
    def rates(self) -> tuple[int, ...]:
        """The `derived` states, and those that mostly follow the steps of another state."""
        if len(self._moving) > _MOST_STATES:
            return ()
        found = set(self.derived)
        sources: set[int] = set()
        for state in reversed(self._moving):
            others = [i for i in self._moving if i != state and i not in found]
            if others and state not in found | sources:
                follows = self._following_steps(state, others)
                if follows.any():
                    found.add(state)
                    sources.add(others[follows.argmax()])
        return tuple(sorted(found))

    @cached_property
    def noiseless(self) -> tuple[int, ...]:
        """The states whose next value follows exactly from the present states and inputs."""
        if not self._moving:
            return ()
        present = [*self._layout.x(0), *self._layout.u(0)]
        errors = self._fit(present, self._x(self._moving, [-1]))[1]
        steps = [self._fit(self._x([i], [0]), self._x([i], [-1]))[1][0] for i in self._moving]
        return tuple(np.array(self._moving)[errors < _DETERMINED * np.array(steps)].tolist())

    @cached_property
    def late_input(self) -> tuple[int, int] | None:
        """A state, and the input of the same row that explains it better than the row above."""
        if not self._moving:
            return None
        layout, m = self._layout, self._layout.m
        past, targets = self._x(self._moving, [1, 2]), self._x(self._moving, [0])
        on_time_columns = [*past, *layout.u(2), *layout.u(1)]
        on_time, on_time_error = self._fit(on_time_columns, targets)
        late, late_error = self._fit([*past, *layout.u(0)], targets)
        both_error = self._fit([*past, *layout.u(0), *layout.u(1)], targets)[1]
        ratios = late_error / on_time_error
        for place in np.argsort(ratios)[: np.count_nonzero(ratios < _LATE)]:
            index = int(np.abs(late[-m:, place]).argmax())
            persists = late[place : len(past) : len(self._moving), place].sum() > _PERSISTS
            exact = late_error[place] < _DETERMINED * on_time_error[place]
            # Negative feedback also ties a state to its own row's input, but with the other sign.
            variance = np.linalg.inv(self._block(on_time_columns)).diagonal()[index - m]
            effect = on_time[index - m, place] * np.sign(late[index - m, place])
            error = on_time_error[place] * np.sqrt(variance / self._samples)
            feedback = effect < -BEYOND_CHANCE * error
            alone = both_error[place] > _NOTHING_ADDED * late_error[place]
            if persists and (exact or (alone and not feedback)):
                return self._moving[place], index
        return None

    def _own_error(self, state: int) -> float:
        """Return what the state's own past leaves of its next value."""
        return float(self._fit(self._x([state], range(_DEPTH + 1)), self._x([state], [-1]))[1][0])

    def _following_steps(self, state: int, sources: list[int]) -> Array:
        """Say for each source whether the state follows its steps."""
        own = self._x([state], [-1, 0])
        theirs = np.reshape(self._x(sources, range(-1, _DEPTH + 1)), (_DEPTH + 2, -1)).T
        columns = np.hstack([np.broadcast_to(own, (len(sources), 2)), theirs])
        mix = np.eye(columns.shape[1])
        mix = np.vstack([mix[1], mix[2:-1] - mix[3:], mix[0]])
        blocks = self._products[columns[:, :, None], columns[:, None, :]]
        roots = np.linalg.cholesky(mix @ blocks @ mix.T)
        kept = np.linalg.solve(roots[:, :-1, :-1].transpose(0, 2, 1), roots[:, -1, :-1, None])
        explained = roots[:, -1, -1] < _RATE * np.linalg.norm(roots[:, -1, 1:], axis=1)
        return (kept[:, 0, 0] < _FORGETS) & explained

    def _x(self, states: Sequence[int], lags: Sequence[int]) -> list[int]:
        return [first + i for first in (self._layout.x(lag)[0] for lag in lags) for i in states]

    def _block(self, columns: list[int]) -> Array:
        return self._products[np.ix_(columns, columns)]

    def _fit(self, regressors: list[int], targets: list[int]) -> tuple[Array, Array]:
        """Return the coefficients, and each target's error as a share of its size."""
        cross = self._products[np.ix_(regressors, targets)]
        coefficients = np.linalg.solve(self._block(regressors), cross)
        left = self._products[targets, targets] - (cross * coefficients).sum(axis=0)
        return coefficients, np.sqrt(left.clip(min=_RIDGE))


def _start_fades(polynomial: Array) -> bool:
    """Say whether a relation with these factors on a state's own values forgets where it began.

    A position follows exactly from its rate and its own past, but no past of the rate gives it.
    """
    return bool(np.roots(polynomial).real.max() < max(average_poles()))

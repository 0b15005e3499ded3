"""How a plant follows a smooth step: the input that it needs, and what is left for the feedback.

A step of the setpoint becomes a move of least jerk. The states and the inputs that go with such a
move r(t) are V₀r + V₁ṙ + V₂r̈, which is exact while r is a parabola.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..arrays import Array, number
from ..errors import InputError
from ..plants import PlantSet
from .figures import SETTLED
from .loop import ClosedLoop, Predictor

#: What can keep a step from being as quick as was asked for.
LIMITS = ("input", "delay", "noise", "data", "plant")
_SPARED = 0.15  # of the way to an input's limit, which a move leaves to the feedback
_STRETCHES = 1.1 ** np.arange(80)  # the factors on a move's time that are tried, up to 2,000
_WATCHED = 4.0 ** np.arange(1, 6)  # times the longest move, in turn, until a response has settled
_LONGEST = 10_000  # strides of a simulation; the shortest move then spans 300 or more


@dataclass(frozen=True)
class Pace:
    """How a law takes a step of the setpoint.

    Attributes:
        seconds: The length of its move, unless the input's limits make that longer.
        asked: The settling time that was asked for, or None if the design chose one.
        limit: One of `LIMITS`, if that is why a step is not as quick as was asked for.
    """

    seconds: float
    asked: float | None = None
    limit: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Any) -> Pace:
        """Read what `to_dict` gave. Raises `InputError`."""
        if not isinstance(values, dict) or values.get("limit") not in (None, *LIMITS):
            raise InputError(f"pace must be a dict with a known limit, got {values!r:.60}")
        asked = values.get("asked")
        asked = None if asked is None else number(asked, "pace.asked", strict=True)
        seconds = number(values.get("seconds"), "pace.seconds", strict=True)
        return cls(seconds, asked, values.get("limit"))


def least_jerk(elapsed: Array | float, seconds: Array | float) -> Array:
    """Return the share of the way, its rate and its acceleration, along a new first axis."""
    s = np.clip(elapsed / seconds, 0.0, 1.0)
    rate = 30 * (s * (1 - s)) ** 2 / seconds
    acceleration = 60 * s * (1 - s) * (1 - 2 * s) / seconds**2
    return np.array([s**3 * (10 - 15 * s + 6 * s**2), rate, acceleration])


_SHAPE = least_jerk(np.linspace(0.0, 1.0, 15), 1.0)


def stretched(seconds: float, needs: Array, below: Array, above: Array) -> float:
    """Return the least time, from ``seconds`` on, in which the inputs can make a move.

    Args:
        seconds: The time that is wanted.
        needs: 3 × m. What the whole move asks of each input for its way, rate and acceleration.
        below: How far each input may fall from what it is before the move.
        above: How far it may rise.
    """
    times = seconds * _STRETCHES
    held = np.outer(_SHAPE[0], needs[0])
    moving = np.einsum("tk,ks,km->tsm", times[:, None] ** [-1.0, -2.0], _SHAPE[1:], needs[1:])
    # A move to where the input cannot hold the plant is still made, and the governor ends it.
    least = _SPARED * np.minimum(below + above, np.abs(needs[0]))
    room = np.maximum(np.where(moving > 0, above - held, below + held), least)
    fits = (np.abs(moving) <= (1 - _SPARED) * room).all(axis=(1, 2))
    return float(times[fits.argmax()]) if fits.any() else seconds


class Following:
    """The centre of a plant set, as its integrated states follow a reference.

    Attributes:
        outputs: The places of those p states.
        series: 3 × (n + m) × p: V₀, V₁ and V₂, with times in seconds.
        rest: The [x, u] at which the plant rests with its outputs at zero.
    """

    def __init__(self, plants: PlantSet, sample_time: float) -> None:
        memory, plant = plants.memory, Predictor.of(plants)
        n, sizes = memory.n, plant.sizes
        self.outputs = outputs = list(memory.integral)
        self._memory, self._step = memory, sample_time
        signals = np.eye(len(sizes))
        # The plant's equation, as a power series in the derivative.
        terms = [
            (
                (plant.centre * (-plant.lag * sample_time) ** k) @ signals[plant.signal]
                - sample_time**k * signals[:n]
            )
            / (1, 1, 2)[k]
            for k in range(3)
        ]
        rows = np.r_[sizes[:n], sizes[outputs]]
        system = np.vstack([terms[0], signals[outputs]]) * sizes / rows[:, None]
        of_error, of_output = np.split(sizes[:, None] * np.linalg.pinv(system) / rows, [n], axis=1)
        first = -of_error @ terms[1] @ of_output
        second = -of_error @ (terms[1] @ first + terms[2] @ of_output)
        self.series = np.array([of_output, first, second])
        self.rest = -of_error @ plants.constant

    def past(self) -> Array:
        """Return the matrix from [r, ṙ, r̈] to [ξ, u], less their values at `rest`."""
        memory, (way, rate, acceleration) = self._memory, self.series

        def before(samples: int, signals: slice) -> Array:
            t = -samples * self._step
            parts = way, rate + t * way, acceleration + t * rate + t * t / 2 * way
            return np.hstack(parts)[signals]

        states = [before(lag, slice(memory.n)) for lag in range(memory.lags)]
        now, *sent = (before(lag, slice(memory.n, None)) for lag in range(memory.depth + 1))
        return np.vstack([*states, *sent, np.zeros((len(self.outputs), now.shape[1])), now])

    def responses(self, loop: ClosedLoop, lengths: Sequence[float]) -> tuple[Array, Array]:
        """Return the settling time and the overshoot of ``loop``, for a move of each length.

        Each is the worst over a step of each output alone.
        """
        for factor in _WATCHED:
            time, paths = self.paths(loop, lengths, factor * max(lengths))
            error = np.einsum("tplp->tlp", paths[:, : len(self.outputs)]) - 1
            outside = (np.abs(error) > SETTLED).any(axis=2)
            settled = len(time) - outside[::-1].argmax(axis=0)
            if settled.min() < len(time) / 2:
                break
        return time[1] * settled, error.max(axis=(0, 2)).clip(min=0)

    def paths(
        self, loop: ClosedLoop, lengths: Sequence[float], seconds: float
    ) -> tuple[Array, Array]:
        """Return times, and the p outputs and m inputs of ``loop`` as each output moves by 1.

        The axes are the times, those signals, the move's lengths, and the output that moves.
        """
        count, size = len(self.outputs), self._memory.size
        samples = 2 + round(seconds / self._step)
        stride = 1 + samples // _LONGEST
        time, middle = self._step * np.arange(0, samples, stride), (stride - 1) / 2
        move = least_jerk((time + self._step * middle)[:, None], np.array(lengths))
        sums = stride * (np.cumsum(move[0], axis=0) - move[0]) + middle * move[0]
        past, on_sums = self.past(), loop.K[:, self._memory.measured :]
        bias = (past[size:] - loop.K @ past[:size]).reshape(-1, 3, count)
        pushes = np.einsum("mkp,ktl->tmlp", bias, move) - np.einsum("mp,tl->tmlp", on_sums, sums)
        A, B, law, states = loop.realised
        held = np.vstack([np.hstack([A + B @ law, B]), np.eye(len(A) + len(law))[len(A) :]])
        closed, B = np.hsplit(np.linalg.matrix_power(held, stride)[: len(A)], [len(A)])
        read = np.vstack([states[self.outputs], law])
        state, seen = np.zeros((len(A), len(lengths) * count)), []
        for push in pushes.reshape(len(time), len(law), -1):
            seen.append(read @ state)
            state = closed @ state + B @ push
        paths = np.reshape(seen, (len(time), len(read), -1, count))
        paths[:, count:] += pushes
        return time, paths

"""A PID's gains, the objective that asks for them, and the K on ξ that is the same law."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, number, whole
from ..data import ArxStructure
from ..data.structure import MAX_SIGNALS
from ..errors import InputError
from .objectives import Goal, Objective

LAWS = ("pi", "pd", "pid")
#: The sensitivity peak of a PID unless another is asked for: 2.7 times the gain, and 36° of phase.
PID_PEAK = 1.6


@dataclass(frozen=True)
class PidGains:
    """One input's law u = p·e + i·∫e dt + d·ė, where e is the setpoint less the measurement.

    At a sample time h, the integral is h·Σe and includes the present error. The derivative is the
    backward difference over h, or the measured velocity. Its filter keeps ``filter`` / (``filter``
    + h) of its last value. The gains are negative where more input lowers the measurement.

    Args:
        p: In the input's unit for each unit of the state.
        i: That, for each second.
        d: That, times seconds.
        filter: The derivative's time constant, in seconds; 0 for none.
        state: The place of the measurement among the states, from 0.
        velocity: The place of its measured rate, which then stands for the difference.

    Raises:
        InputError: A value is not finite, or the filter is negative.
    """

    p: float
    i: float = 0.0
    d: float = 0.0
    filter: float = 0.0
    state: int = 0
    velocity: int | None = None

    def __post_init__(self) -> None:
        values: dict[str, Any] = {k: number(getattr(self, k), k, -np.inf) for k in "pid"}
        values["filter"] = number(self.filter, "filter") * bool(values["d"])
        values["state"] = whole(self.state, "state", 0, MAX_SIGNALS)
        measured = self.velocity is not None and values["d"]
        values["velocity"] = whole(self.velocity, "velocity", 0, MAX_SIGNALS) if measured else None
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def to_dict(self, states: Sequence[str]) -> dict[str, Any]:
        """Return the gains as JSON values, with the states by name."""
        velocity = None if self.velocity is None else states[self.velocity]
        return vars(self) | {"state": states[self.state], "velocity": velocity}

    @classmethod
    def from_dict(cls, values: Any, states: Sequence[str]) -> PidGains:
        """Read what `to_dict` wrote. Raises `InputError` for anything else."""
        if not isinstance(values, dict):
            raise InputError(f"a PID must be a dict, got {values!r:.40}")
        names = [values["state"], *filter(None, [values.get("velocity")])]
        if any(name not in states for name in names):
            raise InputError(f"a PID reads {names!r:.80}, and the states are {list(states)!r:.80}")
        numbers = (values[key] for key in ("p", "i", "d", "filter"))
        return cls(*numbers, *(states.index(name) for name in names))  # type: ignore[call-arg]


def memory_for(loops: Sequence[PidGains], memory: ArxStructure) -> ArxStructure:
    """Return ``memory`` with the past that these loops read, and with their sums alone."""
    remembers = any(loop.filter or (loop.d and loop.velocity is None) for loop in loops)
    lags = max(memory.lags, 1 + remembers)
    integral = tuple(dict.fromkeys(loop.state for loop in loops if loop.i))
    return replace(memory, lags=lags, integral=integral)


def gain_of(loops: Sequence[PidGains], memory: ArxStructure, step: float) -> Array:
    """Return the K of u = Kξ that is these loops' law.

    Args:
        loops: One for each input.
        memory: A layout of ξ that holds `memory_for` them.
        step: The sample time.
    """
    n = memory.n
    K = np.zeros((memory.m, memory.size))
    for j, (row, loop) in enumerate(zip(K, loops, strict=True)):
        kept = loop.filter / (loop.filter + step)
        row[loop.state] -= loop.p + loop.i * step
        if loop.i:
            row[memory.measured + memory.integral.index(loop.state)] -= (1 - kept) * loop.i * step
        if loop.velocity is not None:
            row[loop.velocity] -= (1 - kept) * loop.d
        elif loop.d:
            row[[loop.state, n + loop.state]] -= (1 - kept) * loop.d / step * np.array([1, -1])
        if kept:  # The last derivative is what P and I leave of the last command.
            row[[n + loop.state, n * memory.lags + j]] += kept * np.array([loop.p, 1])
    return K


@dataclass(frozen=True, eq=False)
class PID(Objective):
    """One PI, PD or PID for each input: the best at rejecting a load, within a sensitivity peak.

    Args:
        law: "pi", "pd" or "pid".
        pair: For each input, the place of the state that it controls. By default input j has
            state j, where a velocity that follows its position does not count.
        settling_time: Seconds. The gains are then the gentlest with which a step of the setpoint
            stays within 5 % from that time on.
        derivative_filter: The time constant of that, in seconds. Most libraries have none.
        pattern: Must be None: ``pair`` stands in its place.
        peak: The most that the sensitivity's peak at the input is to be; 1.6 by default.
        spare_delay: Seconds of further delay with which the loop must stay stable.

    Raises:
        InputError: The law is unknown, a time is negative, or two inputs have one state.
    """

    law: str = "pid"
    pair: Sequence[int] = ()
    settling_time: float | None = None
    derivative_filter: float = 0.0
    name: ClassVar[str] = "pid"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.law not in LAWS:
            raise InputError(f"law must be one of {', '.join(LAWS)}, got {self.law!r:.40}")
        if self.pattern is not None:
            raise InputError("a PID takes no pattern: its pair says which state each input reads")
        pair = tuple(whole(i, "pair", 0, MAX_SIGNALS) for i in np.ravel(self.pair).tolist())
        if len(set(pair)) < len(pair):
            raise InputError(f"pair gives two inputs one state: {list(pair)}")
        self._set(pair=pair, peak=self.peak or PID_PEAK)
        self._set(derivative_filter=number(self.derivative_filter, "derivative_filter"))
        if self.settling_time is not None:
            self._set(settling_time=number(self.settling_time, "settling_time", strict=True))

    def goal(self, memory: ArxStructure) -> Goal:
        """Return what is proved of a PID, which is stability."""
        return Goal.stability(memory)

    def loops(self, n: int, m: int, velocities: dict[int, int]) -> tuple[PidGains, ...]:
        """Return each input's loop, with a gain of 1 on each term of the law.

        Args:
            n: The number of states.
            m: The number of inputs.
            velocities: For each position that has a measured rate, the place of that.

        Raises:
            InputError: The states are too few, or the pair does not fit.
        """
        later = [rate for position, rate in velocities.items() if position < rate]
        pair = self.pair or sorted(range(n), key=later.__contains__)[:m]
        if n < m:
            raise InputError(f"a PID for each of {m} inputs needs as many states, and got {n}")
        if len(pair) != m or max(pair) >= n:
            raise InputError(f"pair must give each of the {m} inputs one of the {n} states")
        i, d = (float(term in self.law) for term in "id")
        time = self.derivative_filter
        return tuple(PidGains(1.0, i, d, time, place, velocities.get(place)) for place in pair)

"""A PID's loop on a fitted plant, as a library runs it: no feedforward, and a step from rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import Array, number
from ..data import ArxStructure
from ..plants import PlantSet
from ..solvers import PidGains
from ..solvers.pid import gain_of, memory_for
from .figures import SETTLED, LoopFigures
from .loop import DOUBLINGS, ClosedLoop, Predictor, Response

#: Times at which a response is taken in each doubling of the time. It is then read within 2 %.
_PER_OCTAVE = 64


@dataclass(frozen=True, eq=False)
class Steps:
    """What each loop's state does after a unit step, as times × steps × loops.

    Attributes:
        times: In samples. They lie further apart as they go on.
        setpoint: After a step of each setpoint, with the derivative on the measurement.
        kicked: The same with the derivative on the error.
        load: After a step that is added to each input.
    """

    times: Array
    setpoint: Array
    kicked: Array
    load: Array

    def errors(self, answers: Array) -> Array:
        """Return how far each loop is from its end after its own step, as a share of that end."""
        own = np.diagonal(answers, axis1=1, axis2=2)
        return own / own[-1] - 1

    @property
    def settling_time(self) -> float:
        """The samples from which every loop stays within `SETTLED`."""
        outside = (np.abs(self.errors(self.setpoint)) > SETTLED).any(axis=1)
        return float(self.times[np.flatnonzero(outside).max(initial=-1) + 1])

    @property
    def integrated_errors(self) -> Array:
        """The sum over the samples of each error's size after each load."""
        sizes = np.abs(self.load)
        return np.tensordot(np.diff(self.times), sizes[1:] + sizes[:-1], 1) / 2


class PidPlant:
    """A plant that PIDs are closed around, with a sample time of ``step`` seconds."""

    def __init__(self, plant: Predictor, step: float) -> None:
        n = len(plant.centre)
        self.plant = plant
        self.step = step
        self._plain = ArxStructure(n, len(plant.sizes) - n)

    @cached_property
    def open_loop(self) -> ClosedLoop:
        return ClosedLoop(self.plant, np.zeros((self._plain.m, self._plain.n)), self._plain)

    def loop(self, loops: Sequence[PidGains]) -> ClosedLoop:
        """Return the closed loop as that of a K on ξ."""
        memory = memory_for(loops, self._plain)
        return ClosedLoop(self.plant, gain_of(loops, memory, self.step), memory)

    def steps(self, loops: Sequence[PidGains]) -> Steps:
        """Return the answers of a stable loop. The last of the times stands for the end."""
        m = len(loops)
        matrix, driven, read = self._closed(loops)
        end = np.linalg.solve(np.eye(len(matrix)) - matrix, driven).T
        run, leap = -end[None], matrix.T
        while len(run) < 2 * _PER_OCTAVE:
            run, leap = np.concatenate([run, _moved_on(run, leap)]), leap @ leap
        times, answers = [np.arange(len(run))], [_moved_on(run, read.T)]
        small = (SETTLED / 100 * np.abs(run).max(axis=(0, 2)))[:, None]
        for octave in range(1, DOUBLINGS):
            if not ((np.abs(run[-1]) > small).any() and np.abs(leap).max() < 1e30):
                break
            later = _moved_on(run[::2], leap)
            run, leap = np.concatenate([run[::2], later]), leap @ leap
            times.append(2**octave * np.arange(_PER_OCTAVE, 2 * _PER_OCTAVE))
            answers.append(_moved_on(later, read.T))
        whole = np.concatenate([*answers, np.zeros((1, 3 * m, m))]) + end @ read.T
        return Steps(np.concatenate([*times, times[-1][-1:] + 1]), *np.split(whole, 3, axis=1))

    @cached_property
    def _realised(self) -> tuple[Array, Array, Array]:
        """A, B and C in Schur's coordinates. On past samples, rounding ruins slow modes' powers."""
        A, B, _, C = self.open_loop.realised
        triangle, basis, _ = linalg.schur(A, sort=lambda real, _: real > 0.5)
        return triangle, basis.T @ B, C @ basis

    def _closed(self, loops: Sequence[PidGains]) -> tuple[Array, Array, Array]:
        """Return the loop's matrix, the columns of the steps, and the rows of the loops' states.

        Beside the plant's state, each loop holds its integral, last error and last derivative.
        """
        A, B, C = self._realised
        m, size, h = len(loops), len(A), self.step
        rows = np.eye(size + 6 * m)
        plant, (sums, last, rates, plain, kicked, load) = rows[:size], np.split(rows[size:], 6)
        gains = np.array([(each.p, each.i, each.d, each.filter) for each in loops])
        p, i, d, filter = gains.T[:, :, None]
        read = C[[each.state for each in loops]] @ plant
        # The three are kept in the sizes of the plant's own state.
        inputs = self.plant.sizes[-m:, None]
        error, differenced = plain + kicked - read, kicked - read
        rate = d * differenced / h - last * inputs
        for j, each in enumerate(loops):
            if each.velocity is not None:
                rate[j] = -each.d * C[each.velocity] @ plant
        rate += filter / (filter + h) * (rates * inputs - rate)
        integral = (i != 0) * sums * inputs + i * h * error
        moved = A @ plant + B @ (p * error + integral + rate + load)
        whole = np.vstack(
            [moved, *(each / inputs for each in (integral, d * differenced / h, rate))]
        )
        return whole[:, : len(whole)], whole[:, len(whole) :], read[:, : len(whole)]


def _moved_on(run: Array, matrix: Array) -> Array:
    return (run.reshape(-1, run.shape[2]) @ matrix).reshape(*run.shape[:2], -1)


def law_at(loops: Sequence[PidGains], n: int, angles: Array, step: float) -> Array:
    """Return the C of u = −Cx at each angle, m × n."""
    change = 1 - np.exp(-1j * angles)
    law = np.zeros((len(angles), len(loops), n), dtype=complex)
    for j, loop in enumerate(loops):
        law[:, j, loop.state] = loop.p + loop.i * step / change
        rate = loop.d / (1 + loop.filter * change / step)
        if loop.velocity is None:
            law[:, j, loop.state] += rate * change / step
        else:
            law[:, j, loop.velocity] += rate
    return law


def sensor_noise(plants: PlantSet) -> Array:
    """Return the white noise on each state that would leave the set's prediction errors."""
    n, lags = plants.memory.n, plants.memory.lags
    own = np.diagonal(plants.centre[:, : n * lags].reshape(n, lags, n), axis1=0, axis2=2)
    return np.sqrt(plants.residual.diagonal() / (1 + (own**2).sum(axis=0)))


@dataclass(frozen=True)
class PidFigures(LoopFigures):
    """`LoopFigures` of a PID, whose step has no feedforward. The further ones are for each input.

    Attributes:
        load_error: The largest error of its state after a step of 1 is added to the input.
        integrated_error: The integral of that error's size. It is infinite without an integrator.
        command_noise: The standard deviation that the sensors' noise gives the command.
    """

    load_error: tuple[float, ...] = ()
    integrated_error: tuple[float, ...] = ()
    command_noise: tuple[float, ...] = ()

    @classmethod
    def on(cls, plant: PidPlant, loops: Sequence[PidGains], noise: Array) -> PidFigures:
        """Return the figures of these loops, given the `sensor_noise`."""
        loop = plant.loop(loops)
        figures: dict[str, Any] = vars(LoopFigures.of(loop, plant.step))
        if not loop.stable:
            return cls(**figures)
        steps, n, step = plant.steps(loops), len(noise), plant.step
        angles = np.union1d(loop.angles(4 * _PER_OCTAVE), np.linspace(0, np.pi, _PER_OCTAVE)[1:])
        sizes = plant.plant.sizes[n:]
        sensitivity = Response(loop, angles).to_load[:, n:] * sizes[:, None] / sizes
        power = (np.abs(sensitivity @ law_at(loops, n, angles, step) * noise) ** 2).sum(2)
        variance = np.diff(angles) @ (power[1:] + power[:-1]) / (2 * np.pi)
        figures["settling_time"] = steps.settling_time * step
        figures["overshoot"] = float(steps.errors(steps.setpoint).max())
        lasting = [0.0 if each.i else math.inf for each in loops]
        return cls(
            **figures,
            load_error=tuple(np.abs(steps.load).max(axis=0).diagonal().tolist()),
            integrated_error=tuple((steps.integrated_errors.diagonal() * step + lasting).tolist()),
            command_noise=tuple(np.sqrt(variance).tolist()),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON values. An infinite one is None."""
        lists = {k: v for k, v in vars(self).items() if isinstance(v, tuple)}
        plain = LoopFigures(**{k: v for k, v in vars(self).items() if k not in lists})
        listed = {k: [each if each < math.inf else None for each in v] for k, v in lists.items()}
        return plain.to_dict() | listed

    @classmethod
    def from_dict(cls, values: Any) -> LoopFigures:
        """Read what `to_dict` wrote, here or in `LoopFigures`."""
        plain = LoopFigures.from_dict(values)
        lists = {f.name: values.get(f.name) for f in fields(cls)[len(fields(plain)) :]}
        if not all(isinstance(each, list) for each in lists.values()):
            return plain
        read: dict[str, Any] = {
            key: tuple(math.inf if v is None else number(v, f"loop.{key}") for v in each or ())
            for key, each in lists.items()
        }
        return cls(**vars(plain), **read)

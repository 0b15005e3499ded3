"""What a PID must keep to, on a grid of frequencies. Each limit is met where it is below 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, largest_gain
from ..certificate.search import ROOM
from ..solvers import PidGains
from ..validation.figures import FRAGILE_PEAK
from ..validation.judge import Judge
from ..validation.loop import LOWEST_ANGLE, Predictor, Response
from ..validation.pid_loop import PidPlant, law_at, sensor_noise
from .channels import change_by_delay
from .tuner import AMPLE_ROOM, Tuner

#: Frequencies on a logarithmic scale, and the bands that each give one limit.
_ANGLES = 200
_BANDS = 24
#: The factor by which a peak on this grid may fall short of the true one.
_BETWEEN = 1.005
#: The noise that a derivative may add to its command, in standard deviations of that input in the
#: data. For a step test it is a tenth of the step.
_DERIVATIVE_NOISE = 0.2
#: The share of the set's radius within which the peak is to hold: about two standard errors.
_LIKELY_ERROR = 0.5
#: Percent of the cost that one percent of each limit is worth, in the order of `PidLimits.of`.
WEIGHTS = np.array([100.0, 20.0, 3.0, 3.0])


@dataclass(frozen=True, eq=False)
class _Uncertain:
    """A plant whose error must not upset the loop, with its answers without feedback."""

    place: int
    needed: Array
    to_noise: Array  # of the states, in the user's units
    from_noise: Array  # how far the error acts on that answer
    from_inputs: Array  # and on the answer to each input, in its unit


class PidLimits:
    """The limits of a `Tuner` for PIDs: a peak and a delay, and room on the set and the judges.

    Args:
        tuner: The set, its judges and the requirements.
        step: The sample time.

    Attributes:
        plants: Those on which the loop must be stable, the set's centre first.
    """

    def __init__(self, tuner: Tuner, step: float) -> None:
        plants = tuner.search.plants
        n, m = plants.memory.n, plants.memory.m
        centre = Judge(Predictor.of(plants), np.sqrt(tuner.search.shrink), likely=True)
        judges = [centre, *(judge for judge in tuner.judges if judge.needed >= 0)]
        self.plants = [PidPlant(judge.plant, step) for judge in judges]
        slow = np.geomspace(0.01 / plants.samples, np.pi, _ANGLES)
        self.angles = np.union1d(slow, [LOWEST_ANGLE, *self.plants[0].open_loop.resonances(0.05)])
        self._bands = np.linspace(0, len(self.angles), _BANDS, endpoint=False).astype(int)
        self._sizes = centre.plant.sizes[n:]
        self._likely = np.array([judge.likely for judge in judges])
        self._only_stable = np.array([not (judge.needed or judge.likely) for judge in judges])
        self._peak = (tuner.peak or FRAGILE_PEAK) / _BETWEEN
        self._delayed = change_by_delay(self.angles, tuner.delay * ROOM)
        self._noise = sensor_noise(plants)
        self._most_noise = _DERIVATIVE_NOISE * self._sizes / np.sqrt(plants.samples)
        self._step = step
        self._uncertain: list[_Uncertain] = []
        self.answers = np.empty((len(judges), len(self.angles), n, m), dtype=complex)
        """Of each plant's states to its inputs."""
        for place, (judge, plant) in enumerate(zip(judges, self.plants, strict=True)):
            response, sizes = Response(plant.open_loop, self.angles), judge.plant.sizes
            self.answers[place] = response.to_load[:, :n] * sizes[:n, None] / sizes[n:]
            if judge.needed:
                needed = judge.needed_at(self.angles, plants.memory) if place else judge.needed
                noise, load = response.to_noise, response.to_load / sizes[n:]
                acts = response.uncertain(np.concatenate([noise, load], axis=2))
                parts = np.split(acts, [n], axis=2)
                states = noise[:, :n] * sizes[:n, None]
                self._uncertain.append(_Uncertain(place, np.asarray(needed), states, *parts))

    def of(self, loops: Sequence[PidGains]) -> list[Array]:
        """Return the logarithms of what must hold, of the peak, of ample room, and of the noise."""
        law = law_at(loops, len(self._noise), self.angles, self._step)
        identity = np.eye(len(loops))
        difference = identity + law @ self.answers
        sensitivity = 1 / difference if len(loops) == 1 else np.linalg.inv(difference)
        scaled = sensitivity * self._sizes / self._sizes[:, None]
        peaks = _gains(scaled)
        commands = [-sensitivity[each.place] @ law @ each.to_noise for each in self._uncertain]
        shares = [
            each.needed * largest_gain(each.from_noise + each.from_inputs @ command)
            for each, command in zip(self._uncertain, commands, strict=True)
        ]
        firm = np.vstack(
            [np.sqrt(ROOM) * np.array(shares), peaks[self._only_stable] / FRAGILE_PEAK]
        )
        if self._delayed.any():
            firm = np.vstack([firm, _gains(identity - scaled[self._likely]) * self._delayed])
        centre = self._uncertain[0]
        scatter = largest_gain(commands[0] / self._sizes[:, None]) * centre.needed
        scatter *= largest_gain(centre.from_inputs @ sensitivity[0] * self._sizes)
        likely_peak = (peaks[0] + scatter / (1 / _LIKELY_ERROR - shares[0].clip(max=1.0))) / ROOM
        room = np.maximum(np.sqrt(AMPLE_ROOM) * shares[0], likely_peak / self._peak)
        limits = firm.max(axis=0), peaks[self._likely].max(axis=0) / self._peak, room
        in_bands = [np.maximum.reduceat(each, self._bands) for each in limits]
        return [np.log(each + 1e-9) for each in (*in_bands, self._noise_of(loops))]

    def held_back(self, loops: Sequence[PidGains]) -> bool:
        """Say whether the loops are up against the data's uncertainty, and not the peak."""
        firm, peak, room, _ = (each.max() for each in self.of(loops))
        return max(firm, room) > max(peak, -np.log(ROOM))

    def _noise_of(self, loops: Sequence[PidGains]) -> Array:
        """Return the noise of each derivative, over what is allowed."""
        noises = []
        for loop in loops:
            kept = loop.filter / (loop.filter + self._step)
            if loop.velocity is None:
                noise = self._noise[loop.state] / self._step * (1 - kept) * np.sqrt(2 / (1 + kept))
            else:
                noise = self._noise[loop.velocity] * np.sqrt((1 - kept) / (1 + kept))
            noises.append(abs(loop.d) * noise)
        return np.array(noises) / self._most_noise


def _gains(matrices: Array) -> Array:
    return largest_gain(matrices.reshape(-1, *matrices.shape[2:])).reshape(matrices.shape[:2])

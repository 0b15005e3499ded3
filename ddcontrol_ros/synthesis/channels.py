"""A closed loop's responses in the form that `solvers.tuning` changes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array, largest_gain
from ..certificate.search import ROOM
from ..plants import PlantSet
from ..solvers.tuning import Channel
from ..validation.loop import LOWEST_ANGLE, ClosedLoop, Response, entries_of

#: Frequencies on a logarithmic scale, and further even ones for each sample that ξ reaches back.
_ANGLES = 96
_ANGLES_PER_SAMPLE = 6
#: The pole of a load that is slow beside a plant which settles within a few samples.
_SLOW_LOAD = 0.98
#: How many times as much as the noise a white load disturbs one step. Tuned for the noise of a
#: quiet log alone, balancing machines answer a push at up to 6 % more cost.
_WHITE_LOAD = 3.0


def change_by_delay(angles: Array, samples: float) -> Array:
    """Return the most that a delay of up to so many samples changes a sinusoid of size 1."""
    return 2 * np.sin(np.minimum(angles * samples, np.pi) / 2)


class Channels:
    """The responses of one loop that are costed or limited.

    Args:
        loop: The closed loop around the present gain.
        plants: The set. A change of the gain is in its units, on the entries of ξ that it reads.
    """

    def __init__(self, loop: ClosedLoop, plants: PlantSet) -> None:
        memory, sizes, units = loop.memory, loop.plant.sizes, plants.units
        self._read = ~plants.unread
        even = np.linspace(0, np.pi, _ANGLES // 4 + _ANGLES_PER_SAMPLE * memory.depth)[1:]
        self.angles = np.union1d(loop.angles(_ANGLES), even)
        self._response = Response(loop, self.angles)
        self._plant = loop.plant
        self._n = memory.n
        self._units = np.r_[units[: memory.size], sizes[memory.n :]]
        signals = [entry[0] for entry in entries_of(memory)]
        self._to_units = (sizes[signals] / units[: memory.size])[:, None]
        self._to_command = self._response.to_command * (units[memory.size :] / sizes[memory.n :])
        self._loop = self._xi(self._to_command)
        # ξ remembers the command, which is the input that acts less the load.
        load = self._response.to_load
        self._after_load = load - np.eye(len(sizes), memory.m, -memory.n)

    def resolves(self, loop: ClosedLoop) -> bool:
        """Say whether a loop is stable, and each resonance is wider than the gap to a frequency."""
        gaps = np.abs(np.abs(np.angle(loop.poles))[:, None] - self.angles).min(axis=1)
        return bool((gaps < 1 - np.abs(loop.poles) + LOWEST_ANGLE).all() and loop.radius < 1)

    @property
    def pushes(self) -> Array:
        """The answer of [x; u] to a disturbance of each state in its own size."""
        return self._response.to_error

    @property
    def noise(self) -> Array:
        """The answer to the plant's own noise, and to a white load at each actuator."""
        plant, n = self._plant, self._n
        effects = (plant.centre * plant.sizes[plant.signal])[:, plant.signal >= n]
        noise, effect = (np.linalg.norm(M / plant.sizes[:n, None]) for M in (plant.noise, effects))
        load = _WHITE_LOAD * noise / effect * self._after_load
        return np.concatenate([self._response.to_noise, load], axis=2)

    @property
    def slow_load(self) -> Array:
        """The answer to a slow load at each actuator."""
        return self._after_load / (np.exp(1j * self.angles) - _SLOW_LOAD)[:, None, None]

    def cost(self, output: Array, signals: Array) -> Channel:
        """Return the response whose energy is the mean of ‖``output`` · [ξ; u]‖² in an answer."""
        weighed = np.flatnonzero(output.any(axis=0))
        both = np.concatenate([signals, self._to_command], axis=2)
        whole = np.concatenate(
            [self._response.xi(both) * self._to_units, both[:, self._n :]], axis=1
        )
        answers = (output * self._units)[:, weighed] @ whole[:, weighed]
        direct, out = np.split(answers, [signals.shape[2]], axis=2)
        widths = np.gradient(self.angles)
        widths[[0, -1]] /= 2
        return Channel(direct, out, self._xi(signals), self._loop).scaled(np.sqrt(widths))

    def uncertainty(self, errors: Array | float) -> Channel:
        """Around the plant's error: below 1, none of this size makes the loop unstable."""
        direct, out = self._into_the_set
        return Channel(direct, out, self._xi(self._response.to_noise), self._loop).scaled(errors)

    def scatter(self) -> Channel:
        """By how much `after_gain` differs over the set. Only its way into the set is tuned."""
        response = self._response
        room = (1 - 1 / response.distances).clip(min=1 - 1 / np.sqrt(ROOM))
        back = largest_gain(response.to_noise[:, self._n :]) / room
        out = self._into_the_set[1]
        return Channel(out, out, self._loop, self._loop).scaled(back)

    def sensitivity(self) -> Channel:
        """From a load at the actuator to the input that acts."""
        direct, out = self._response.to_load[:, self._n :], self._to_command[:, self._n :]
        return Channel(direct, out, self._xi(self._after_load), self._loop)

    def after_gain(self) -> Channel:
        """The same for a change right after K, such as a limit, which ξ remembers."""
        out = self._to_command[:, self._n :]
        return Channel(out, out, self._loop, self._loop)

    def delayed(self, samples: float) -> Channel:
        """Around a further delay: below 1, none up to this long makes the loop unstable."""
        command = replace(self.sensitivity(), direct=self._after_load[:, self._n :])
        return command.scaled(change_by_delay(self.angles, samples))

    @cached_property
    def _into_the_set(self) -> list[Array]:
        """How far the plant's error acts on the answers to the noise, and to the command."""
        noise = self._response.to_noise
        both = self._response.uncertain(np.concatenate([noise, self._to_command], axis=2))
        # Only the products of these columns matter, and their root has far fewer rows.
        values, vectors = np.linalg.eigh(both.conj().transpose(0, 2, 1) @ both)
        both = (vectors.conj() * np.sqrt(values.clip(min=0))[:, None]).transpose(0, 2, 1)
        return np.split(both, [noise.shape[2]], axis=2)

    def _xi(self, signals: Array) -> Array:
        return (self._response.xi(signals) * self._to_units)[:, self._read]

"""A closed loop's responses in the form that `solvers.tuning` changes."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..certificate.search import ROOM
from ..solvers.tuning import Channel
from ..validation.loop import Loop, Response, entries_of, largest_gain

#: Frequencies on a logarithmic scale, and further even ones for each sample that ξ reaches back.
_ANGLES = 96
_ANGLES_PER_SAMPLE = 4
#: The pole of a load that is slow beside a plant which settles within a few samples.
_SLOW_LOAD = 0.98


class Channels:
    """The responses of one loop that are costed or limited.

    Args:
        loop: The closed loop around the present gain.
        units: The size of each entry of [ξ; u], in which a change of the gain is measured.
    """

    def __init__(self, loop: Loop, units: Array) -> None:
        memory, sizes = loop.memory, loop.plant.sizes
        even = np.linspace(0, np.pi, _ANGLES // 4 + _ANGLES_PER_SAMPLE * memory.depth)[1:]
        self.angles = np.union1d(loop.angles(_ANGLES), even)
        self._response = Response(loop, self.angles)
        self._n = memory.n
        self._units = np.r_[units[: memory.size], sizes[memory.n :]]
        signals = [entry[0] for entry in entries_of(memory)]
        self._to_units = (sizes[signals] / units[: memory.size])[:, None]
        self._to_command = self._response.to_command * (units[memory.size :] / sizes[memory.n :])
        self._loop = self._xi(self._to_command)
        # ξ remembers the command, which is the input that acts less the load.
        load = self._response.to_load
        self._after_load = load - np.eye(*load.shape[1:], -memory.n)

    def cost(self, output: Array, load: float | None, steady: bool = False) -> Channel:
        """Return the response whose energy is the mean of ‖``output`` · [ξ; u]‖².

        Args:
            output: [C D].
            load: The size of a white load at each actuator, beside the plant's own noise. With
                None, each state is disturbed by its own size instead.
            steady: Whether a slow load at each actuator is the only disturbance.
        """
        signals = self._response.to_error
        if steady:
            signals = self._after_load / (np.exp(1j * self.angles) - _SLOW_LOAD)[:, None, None]
        elif load is not None:
            signals = np.concatenate([self._response.to_noise, load * self._after_load], axis=2)
        weighted, seen = output * self._units, self._xi(signals)
        direct = weighted @ np.concatenate([seen, signals[:, self._n :]], axis=1)
        out = weighted @ np.concatenate([self._loop, self._to_command[:, self._n :]], axis=1)
        widths = np.gradient(self.angles)
        widths[[0, -1]] /= 2
        return Channel(direct, out, seen, self._loop).scaled(np.sqrt(widths))

    def uncertainty(self, errors: Array | float) -> Channel:
        """Around the plant's uncertainty: below 1, no error of this size makes the loop unstable."""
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
        return command.scaled(2 * np.sin(np.minimum(self.angles * samples, np.pi) / 2))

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
        return self._response.xi(signals) * self._to_units

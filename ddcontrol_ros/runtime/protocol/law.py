"""A gain aimed at a setpoint: u = Kξ + bias."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, root
from ...data import ArxStructure
from ...settings import Settings

if TYPE_CHECKING:
    from ...certificate.document import Design
    from ...plants import PlantSet

_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class Gain:
    """K with the layout of its ξ, and its design unless it is the initial gain."""

    K: Array
    memory: ArxStructure
    design: Design | None = None
    decay: float = 1.0
    """The verified factor on the norm that `lyapunov` defines, in each step."""
    text: str = ""
    """The document as it came."""
    lyapunov: Array | None = None
    """The design's P, or one that falls faster where that hardly falls at all."""

    @classmethod
    def initial(cls, settings: Settings) -> Gain:
        n, m = settings.n, settings.m
        K = np.reshape(settings.initial_gain or np.zeros(m * n), (m, -1))
        return cls(K, ArxStructure(n, m) if K.shape[1] == n else settings.memory())

    @property
    def version(self) -> int:
        return (self.design and self.design.version) or 0

    @property
    def plants(self) -> PlantSet:
        assert self.design and self.design.plants, "only a verified design has a plant set"
        return self.design.plants

    @cached_property
    def loop(self) -> Array:
        """A + BK of the centre plant."""
        return self.plants.A + self.plants.B @ self.K

    @cached_property
    def metric(self) -> Array:
        """The L for which ‖Lξ‖ = ‖ξ‖_P."""
        assert self.design and self.design.P is not None
        return root(self.design.P).T

    def distance(self, K: Array) -> float:
        """Return how far ``K`` is from this gain, as a share of it, whatever the units."""
        if K.shape != self.K.shape:
            return np.inf
        units = self.plants.units[: self.memory.size]
        apart = np.linalg.norm((K - self.K) * units, axis=1)
        return float((apart / np.linalg.norm(self.K * units, axis=1).clip(min=1e-300)).max())


@dataclass(frozen=True, eq=False)
class Law:
    """u = Kξ + bias, under which the centre plant obeys ξ⁺ − ξₑ = (A + BK)(ξ − ξₑ)."""

    gain: Gain
    setpoint: Array
    bias: Array
    equilibrium: Array

    @classmethod
    def aim(cls, gain: Gain, setpoint: Array, guess: Array) -> Law:
        """Return u = guess + K(ξ − setpoint), plus what the data show that guess to lack."""
        target = gain.memory.at_rest(setpoint, guess)
        bias = guess - gain.K @ target
        if gain.design is None:
            return cls(gain, setpoint, bias, target)
        steady = SteadyInput.of(gain, setpoint, guess)
        shift = steady.drift + steady.response @ steady.feedforward
        return cls(gain, setpoint, bias + steady.feedforward, target + shift)

    def command(self, xi: Array) -> Array:
        return self.gain.K @ xi + self.bias


@dataclass(frozen=True, eq=False)
class SteadyInput:
    """The constant to add to the command so that the loop rests as near the setpoint as it can.

    With d = Aξ₀ + Bu₀ + offset − ξ₀ at the setpoint and the guessed input, adding Δ makes the loop
    rest at ξ₀ + (I − A − BK)⁻¹(d + BΔ). Least squares gives Δ = −Ld, and the plant set bounds
    the error of d, hence of Δ.
    """

    value: Array
    error_bound: Array
    drift: Array
    response: Array

    @classmethod
    def of(
        cls, gain: Gain, setpoint: Array, guess: Array, plants: PlantSet | None = None
    ) -> SteadyInput:
        """Use the gain's own plant set, or ``plants``."""
        plants, memory, n = plants or gain.plants, gain.memory, gain.memory.n
        point = np.concatenate([memory.at_rest(setpoint, guess), guess])
        mismatch = plants.centre @ np.delete(point, slice(memory.measured, memory.size))
        mismatch += plants.constant - setpoint
        settle = np.linalg.inv(np.eye(memory.size) - plants.A - plants.B @ gain.K)
        response = settle @ plants.B
        weights = np.linalg.norm(gain.metric, axis=0)
        weights[n : memory.measured] = 0.0
        weighted = weights[:, None] * response
        sizes = np.linalg.norm(weighted, axis=0).clip(min=1e-300)
        solve = np.linalg.pinv(weighted / sizes, rcond=1e-6) / sizes[:, None]
        L = solve @ (weights[:, None] * settle[:, :n])
        has_offset = bool(plants.constant.any())
        away = point - has_offset * plants.mean
        error_bound = np.linalg.norm(plants.H @ away) * _spread(L, plants.spread)
        if (np.abs(plants.N @ away) > 1e-9 * np.abs(plants.N) @ np.abs(away)).any():
            error_bound += np.inf  # the data never went that way
        if has_offset:
            error_bound += _SIGMAS * _spread(L, plants.residual) / np.sqrt(plants.samples)
        return cls(-L @ mismatch, error_bound, settle[:, :n] @ mismatch, response)

    @property
    def feedforward(self) -> Array:
        """`value` for each input where the data tell it apart from zero, and zero elsewhere."""
        return np.where(np.abs(self.value) > self.error_bound, self.value, 0.0)


def _spread(L: Array, covariance: Array) -> Array:
    return np.sqrt(np.einsum("ij,jk,ik->i", L, covariance, L).clip(min=0))

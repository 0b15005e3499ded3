"""A gain aimed at a setpoint: u = Kξ + bias."""

from __future__ import annotations

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, diagonal_scale, root, spectral_radius, unit_diagonal
from ...data import ArxStructure
from ...mechanics import Mechanics
from ...mechanics.dead_band import compensated, effective
from ...mechanics.dynamics import FeedbackLinearisation
from ...plants.ellipsoid import effects_by_age
from ...settings import Settings
from ...significance import BEYOND_CHANCE
from ...validation.following import Following
from .rough_model import RoughModel

if TYPE_CHECKING:
    from ...certificate.document import Design
    from ...plants import PlantSet

_LINEAR_TO = 1e-5  # of a state's size in the data: no robot is linear to more digits
# The share of its past commands that a law may pass on before it counts as an integrator. Beyond
# it, the rounding and the noise in its coefficients decide what it does in the long run.
_INTEGRATES = 0.98
_TESTED = 2.0  # standard deviations of the commands in the data, which hold most of them
_ONE = np.ones(1)


def digest(K: Array) -> str:
    """Return a short name for exactly this gain."""
    return hashlib.sha256((np.asarray(K, "<f8") + 0.0).tobytes()).hexdigest()[:16]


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
    rough: RoughModel | None = None
    """What a cold start has found, if this is its law."""

    @classmethod
    def initial(cls, settings: Settings) -> Gain:
        """Return `initial_gain`, which is zero if that holds no numbers."""
        n, given = settings.n, () if settings.starts_cold else settings.initial_gain
        K = np.reshape(given or np.zeros(settings.m * n), (settings.m, -1))
        return cls(K, ArxStructure(n, settings.m) if K.shape[1] == n else settings.memory())

    @property
    def version(self) -> int:
        return (self.design and self.design.version) or 0

    @property
    def plants(self) -> PlantSet:
        assert self.design and self.design.plants, "only a verified design has a plant set"
        return self.design.plants

    @cached_property
    def mechanics(self) -> Mechanics | None:
        """The design's friction and dynamics."""
        return self.design.mechanics if self.design else None

    @cached_property
    def follows_pose(self) -> bool:
        """Whether K gives a rigid body's linearised input, and not the command itself."""
        return bool(self.design and self.design.follows_pose)

    @cached_property
    def dead_band(self) -> Array | None:
        """The design's, beyond which K's input begins."""
        return self.design.dead_band if self.design else None

    @cached_property
    def following(self) -> Following | None:
        """How the centre plant follows a reference, if the design has a pace."""
        design = self.design
        if not (design and design.pace and design.sample_time):
            return None
        return Following(self.plants, design.sample_time)

    @property
    def move_time(self) -> float | None:
        """The seconds in which a step of the setpoint is taken, or None for at once."""
        if self.design and self.design.pace:
            return self.design.pace.seconds
        return self.rough.seconds if self.rough else None

    @property
    def move_inputs(self) -> Array:
        """The inputs for each integrated state's way, rate and acceleration: 3 × m × p."""
        if self.following:
            return self.following.series[:, self.memory.n :]
        assert self.rough, "only a gain with a `move_time` has them"
        return self.rough.terms

    @cached_property
    def expected(self) -> PlantSet:
        """The plants that the robot is held against.

        A linearised arm is the same at all poses. So each sample is judged as if it were at the
        data's mean pose, or the set would allow for anything far from there.
        """
        plants, memory = self.plants, self.memory
        if not (self.follows_pose and self.mechanics):
            return plants
        moved = np.eye(memory.n)[:, self.mechanics.positions]
        every_lag = np.zeros((len(plants.scale), moved.shape[1]))
        every_lag[: memory.n * memory.lags] = np.tile(moved, (memory.lags, 1))
        pose = np.eye(len(plants.scale))[self.mechanics.positions]
        drift = plants.centre @ every_lag - moved
        return replace(
            plants,
            centre=plants.centre - drift @ pose,
            constant=plants.constant + drift @ pose @ plants.average,
            shape=plants.shape - plants.shape @ every_lag @ pose,
        )

    def linearised(self, x: Array, u: Array) -> Array:
        """Return the input of the design's plant, for the command ``u`` at the states ``x``."""
        if self.dead_band is not None:
            return effective(u, self.dead_band)
        at = self.mechanics.linearisation(x) if self.mechanics else None
        return at.linearised(u) if at else u

    @cached_property
    def weakened(self) -> bool:
        """Whether K is a fraction of its design's gain, of which the certificate says nothing."""
        return self.design is not None and not np.array_equal(self.K, np.asarray(self.design.K))

    @cached_property
    def digest(self) -> str:
        return digest(self.K)

    @cached_property
    def as_json(self) -> str:
        """K as JSON text."""
        return json.dumps(self.K.tolist())

    @cached_property
    def lyapunov_root(self) -> Array | None:
        """The `root` of `lyapunov`."""
        return None if self.lyapunov is None else root(self.lyapunov)

    @cached_property
    def loop(self) -> Array:
        """A + BK of the centre plant."""
        return self.plants.A + self.plants.B @ self.K

    @cached_property
    def metric(self) -> Array:
        """The L for which ‖Lξ‖ = ‖ξ‖_P."""
        assert self.design and self.design.P is not None
        return root(self.design.P).T

    @cached_property
    def input_effects(self) -> Array:
        """The centre's n × m coefficients of u(k), u(k−1), …, stacked."""
        return effects_by_age(self.plants)

    @cached_property
    def on_commands(self) -> Array:
        """The part of K that acts on u(k−1), u(k−2), …: m × depth × m."""
        memory = self.memory
        return self.K[:, memory.n * memory.lags : memory.measured].reshape(memory.m, -1, memory.m)

    @cached_property
    def passed_on(self) -> float:
        """The largest share of a constant in its past commands that the law sends again."""
        return float(np.linalg.eigvals(self.on_commands.sum(axis=1)).real.max())

    @cached_property
    def amplification(self) -> Array:
        """What a constant added to the command grows to in that way, m × m."""
        identity = np.eye(self.memory.m)
        if self.passed_on > _INTEGRATES:
            return identity
        return np.linalg.inv(identity - self.on_commands.sum(axis=1))

    @cached_property
    def usual_commands(self) -> Array:
        """The standard deviation of each command in the data."""
        return self.plants.scale[-self.memory.m :] / math.sqrt(self.plants.samples or 1)

    @cached_property
    def error_covariance(self) -> Array:
        """Of the centre's prediction, with room for rounding and slight curvature."""
        return self.plants.residual + np.diag(
            (_LINEAR_TO * self.plants.units[: self.memory.n]) ** 2
        )

    @cached_property
    def whitener(self) -> Array:
        """The n × n matrix that gives prediction errors a covariance of I."""
        values, vectors = np.linalg.eigh(unit_diagonal(self.error_covariance))
        whiten = vectors / np.sqrt(values.clip(min=1e-12)) @ vectors.T
        return whiten / diagonal_scale(self.error_covariance)

    @cached_property
    def steady(self) -> SteadyState:
        """How the closed loop of the centre plant comes to rest."""
        return SteadyState(self, self.plants)

    def precompute(self) -> None:
        """Work out every cached property of a design's gain now. A pickle carries them along.

        One that fails is left to raise its error where it is used.
        """
        for name, member in vars(Gain).items():
            if isinstance(member, cached_property):
                with suppress(ValueError, ArithmeticError, np.linalg.LinAlgError):
                    getattr(self, name)

    def radius_on(self, plants: PlantSet) -> float:
        """Return the spectral radius of this gain's loop around a centre of any structure."""
        ours, theirs = self.memory, plants.memory
        lags = max(ours.lags, theirs.lags)
        delay = max(ours.depth, theirs.depth, lags - 1) - lags + 1
        both = ArxStructure(ours.n, ours.m, lags, delay, ours.integral)
        inputs = range(both.n * lags, both.n * lags + both.m * theirs.depth)
        columns = [*range(both.n * theirs.lags), *inputs, *range(both.size, both.size + both.m)]
        theta = both.known_rows()
        theta[: both.n, columns] = plants.centre
        return spectral_radius(theta @ both.closing(self.K, ours))

    def distance(self, K: Array) -> float:
        """Return how far ``K`` is from this gain, as a share of it, whatever the units."""
        if K.shape != self.K.shape:
            return np.inf
        units = self.plants.units[: self.memory.size]
        apart = np.linalg.norm((K - self.K) * units, axis=1)
        return float((apart / np.linalg.norm(self.K * units, axis=1).clip(min=1e-300)).max())


@dataclass(frozen=True, eq=False)
class Law:
    """u = Kξ + bias, under which ξ − equilibrium obeys the closed loop A + BK.

    While the reference moves, each sample has a law of its own. Where the gain follows the pose,
    that sum is the linearised input, and `linearisation` makes the command of it.
    """

    gain: Gain
    setpoint: Array
    bias: Array
    equilibrium: Array
    sliding: Array | None = None
    """For each joint of the gain's mechanics, from −1 to 1: how the reference makes it slide."""
    linearisation: FeedbackLinearisation | None = None

    @classmethod
    def aim(cls, gain: Gain, setpoint: Array, guess: Array) -> Law:
        """Return u = guess + K(ξ − setpoint), plus what the data show that guess to lack."""
        target = gain.memory.at_rest(setpoint, guess)
        bias = guess - gain.K.dot(target)
        if gain.design is None:
            return cls(gain, setpoint, bias, target)
        steady = gain.steady.at(setpoint, guess)
        feedforward = steady.feedforward
        if gain.memory.integral:
            feedforward = gain.steady.as_tested(setpoint, steady.value)
        shift = steady.drift + steady.response.dot(feedforward)
        return cls(gain, setpoint, bias + feedforward, target + shift)

    @cached_property
    def holding(self) -> Array:
        """The command while the robot is just where it should be."""
        return self.command(self.equilibrium)

    def command(self, xi: Array) -> Array:
        w = self.gain.K.dot(xi) + self.bias
        if self.gain.dead_band is not None:
            return compensated(w, self.gain.dead_band)
        return self.linearisation.command(w) if self.linearisation else w

    def at(self, x: Array) -> Law:
        """Return the law for a robot at ``x``, which need not be where its reference is."""
        if not (self.linearisation and self.gain.mechanics):
            return self
        there = self.gain.mechanics.linearisation(x)
        return Law(self.gain, self.setpoint, self.bias, self.equilibrium, self.sliding, there)

    def linearised(self, u: Array) -> Array:
        """Return the input of the design's plant for the command ``u``."""
        if self.gain.dead_band is not None:
            return effective(u, self.gain.dead_band)
        return self.linearisation.linearised(u) if self.linearisation else u

    def scaled(self, w: Array) -> Array:
        """Return what more of that input, or each column of ``w``, adds to the command."""
        return self.linearisation.scale.dot(w) if self.linearisation else w

    def unscaled(self, u: Array) -> Array:
        """Undo `scaled`."""
        return self.linearisation.inverse.dot(u) if self.linearisation else u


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
        return (SteadyState(gain, plants) if plants else gain.steady).at(setpoint, guess)

    @property
    def feedforward(self) -> Array:
        """`value` for each input where the data tell it apart from zero, and zero elsewhere."""
        return np.where(np.abs(self.value) > self.error_bound, self.value, 0.0)


class SteadyState:
    """The part of `SteadyInput` that is the same for every setpoint.

    Attributes:
        settle: The first n columns of (I − A − BK)⁻¹.
        response: (I − A − BK)⁻¹B.
        correction: L, m × n.
        slope: What the steady input gains for each unit of the setpoint, m × n.
        plain: What K(ξ − setpoint) gains for it.
        usual_setpoint: The mean of the states in the data.
        tested: How far the steady input may be from its value there, and still be within the data.
    """

    def __init__(self, gain: Gain, plants: PlantSet) -> None:
        memory = gain.memory
        settle = np.linalg.inv(np.eye(memory.size) - plants.A - plants.B @ gain.K)
        self.settle = settle[:, : memory.n]
        self.response = settle @ plants.B
        weights = np.linalg.norm(gain.metric, axis=0)
        weights[memory.n : memory.measured] = 0.0
        weighted = weights[:, None] * self.response
        sizes = np.linalg.norm(weighted, axis=0).clip(min=1e-300)
        solve = np.linalg.pinv(weighted / sizes, rcond=1e-6) / sizes[:, None]
        self.correction = solve @ (weights[:, None] * self.settle)
        self._plants = plants
        self._has_offset = bool(plants.constant.any())
        self._slope_error = _deviations(self.correction, plants.spread)
        self._offset_error = self._has_offset * (
            BEYOND_CHANCE
            * _deviations(self.correction, plants.residual)
            / np.sqrt(plants.samples or 1)
        )
        # From [setpoint, guess, 1]: the regressors' distance from the data, and the mismatch d.
        of_setpoint, of_guess, one = np.split(np.eye(memory.n + memory.m + 1), [memory.n, -1])
        point = np.vstack([of_setpoint] * memory.lags + [of_guess] * (memory.depth + 1))
        mismatch = plants.centre @ point + np.outer(plants.constant, one) - of_setpoint
        self._away = point - np.outer(plants.average, one) if self._has_offset else point
        self._reach = plants.shape @ self._away
        self._value = -self.correction @ mismatch
        self.slope = self._value[:, : memory.n]
        self._drift = self.settle @ mismatch
        self.usual_setpoint = plants.average[: memory.n] * self._has_offset
        on_states = gain.K[:, : memory.n * memory.lags]
        self.plain = -on_states.reshape(memory.m, memory.lags, memory.n).sum(axis=1)
        passed_on = gain.K @ memory.at_rest(np.zeros(memory.n), np.ones(memory.m))
        self.tested = _TESTED * gain.usual_commands * np.abs(1 - passed_on)
        if gain.design and gain.design.pid:  # It is tuned for a step that has no feedforward.
            self.tested *= 0.0

    def as_tested(self, setpoint: Array, value: Array) -> Array:
        """Return how much of a steady input's ``value`` a law with integrators takes on trust.

        That is as far as the data's commands went. Further out, a dead band or any curvature may
        make it many times too large, and the integrators do without it. There the plain law's
        share of the setpoint goes on alone, unless it would move the robot the wrong way first.
        """
        away = setpoint - self.usual_setpoint
        extra, plain = self.slope.dot(away), self.plain.dot(away)
        beyond = 1 - self.tested / np.maximum(np.abs(extra), self.tested).clip(min=1e-300)
        return value - beyond * (extra + plain * (plain * (plain + extra) < 0))

    def at(self, setpoint: Array, guess: Array) -> SteadyInput:
        """Return the steady input for the n setpoints, beyond the m guessed inputs."""
        given = np.concatenate((setpoint, guess, _ONE))
        reach = self._reach.dot(given)
        error_bound = math.sqrt(reach.dot(reach)) * self._slope_error + self._offset_error
        unexcited = self._plants.unseen
        if len(unexcited):
            away = self._away.dot(given)
            if (abs(unexcited @ away) > 1e-9 * abs(unexcited) @ abs(away)).any():
                error_bound += np.inf  # the data never went that way
        value = self._value.dot(given)
        return SteadyInput(value, error_bound, self._drift.dot(given), self.response)


def _deviations(rows: Array, covariance: Array) -> Array:
    return np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows).clip(min=0))

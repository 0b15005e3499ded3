"""Are margins and peaks true under undeclared delay and lag? `python -m benchmarks.robustness`.

Each plant has one input behind a motor lag and a delay. Lags and delay are chosen, once for a peak
of 2 and once for `PEAK`. All figures of the truth are worked out here, from its equations.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace
from multiprocessing import Pool

import numpy as np
from scipy import linalg

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

from .linear import Plant, held, spectral_radius

PEAK = 1.6
ALLOWED = 1.7
_ANGLES = np.union1d(np.geomspace(1e-4, np.pi, 1500), np.linspace(1e-4, np.pi, 1500))


@dataclass(frozen=True)
class Machine:
    """A plant whose first ``n`` states are measured. The others are its motor and its delay."""

    plant: Plant
    n: int

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Machine:
        """Draw a lag, a spring or a mass with friction, at 0.03 to 0.3 rad a sample."""
        speed = np.exp(rng.uniform(np.log(0.03), np.log(0.3)))
        kind = rng.integers(3)
        A = np.array([[0, 1], [-float(kind == 1), -rng.uniform(0.2, 1.5)]]) if kind else -np.eye(1)
        n = len(A)
        motor = 1 / rng.uniform(0.1, 3)
        whole = np.zeros((n + 2, n + 2))
        whole[:n, :n] = speed * A
        whole[n - 1, n] = speed
        whole[n, n:] = -motor, motor
        step = linalg.expm(whole)[: n + 1]
        late = int(rng.integers(0, 5))
        theta = np.eye(n + 1 + late, n + 2 + late, 1)
        theta[: n + 1] = np.pad(step, ((0, 0), (0, late)))
        return cls(Plant(theta[:, :-1], theta[:, -1:]), n)

    def record(self, rng: np.random.Generator) -> dd.Data:
        """Return 1,000 to 4,000 samples with a load and sensor noise, under weak feedback."""
        samples = int(rng.integers(1000, 4000))
        size = len(self.plant.A)
        u = held(rng, samples, 1, int(rng.integers(1, 8)))
        loads = 10 ** rng.uniform(-2, -1) * rng.standard_normal((samples, 1)) @ self.plant.B.T
        noise = 10 ** rng.uniform(-3.5, -2) * rng.standard_normal((samples + 1, size))
        x, u = self.plant.run(np.zeros(size), u, loads, -0.05 * np.eye(1, size), noise)
        return dd.Data(x[:, : self.n], u)

    def radius(self, result: dd.Result, factor: complex = 1.0, late: int = 0) -> float:
        """Return the true loop's spectral radius, with a factor and a delay at the actuator."""
        n, size, memory = self.n, len(self.plant.A), result.memory
        kept = max(memory.depth, late)
        state = np.eye(size + n * (memory.lags - 1) + kept)
        x, readings, commands = np.split(state, [size, len(state) - kept])
        readings = np.vstack([x[:n], readings])
        u = result.K @ np.vstack([readings, commands[: memory.depth]])
        commands = np.vstack([u, commands])
        following = self.plant.A @ x + factor * self.plant.B @ commands[late : late + 1]
        return spectral_radius(np.vstack([following, readings[:-n], commands[:-1]]))

    def peak(self, result: dd.Result) -> float:
        """Return the true loop's sensitivity peak, or infinity if it is unstable."""
        return (
            float(np.abs(1 / (1 + self.loop_gain(result))).max())
            if self.radius(result) < 1
            else np.inf
        )

    def loop_gain(self, result: dd.Result) -> Array:
        """Return L, cut at the actuator, on a fine grid of frequencies."""
        z, n, lags = np.exp(1j * _ANGLES)[:, None], self.n, result.memory.lags
        shifted = z[:, :, None] * np.eye(len(self.plant.A)) - self.plant.A
        answer = np.linalg.solve(shifted, self.plant.B[None].repeat(len(z), axis=0))[:, :n, 0]
        on_states, on_commands = np.split(result.K[0], [n * lags])
        reading = (z ** -np.arange(lags) @ on_states.reshape(lags, n) * answer).sum(axis=1)
        return -reading / (1 - z ** -np.arange(1, len(on_commands) + 1) @ on_commands)

    def gain_margin(self, result: dd.Result) -> float:
        """Return the least factor above 1 at which the true loop is unstable."""
        L = self.loop_gain(result)
        crossings = -L.real[np.append(L.imag[1:] * L.imag[:-1] <= 0, True)]
        return float(1 / crossings[(crossings > 0) & (crossings < 1)].max(initial=1e-9))

    def phase_margin(self, result: dd.Result) -> float:
        """Return the true disk's phase in degrees, as `Margins.phase` defines it."""
        disk = 1 / np.abs(1 / (1 + self.loop_gain(result)) - 0.5).max()
        return float(np.degrees(2 * np.arctan(min(disk, 2) / 2)))


@dataclass(frozen=True)
class Trial:
    """One plant. Ratios are of the guaranteed margin to the true one, and NaN without a gain."""

    broken: bool = False
    gain: float = np.nan
    phase: float = np.nan
    peak: float = np.nan  # the true one, where `PEAK` was asked for


def trial(seed: int) -> Trial:
    """Hold one log's margins and peak against the plant that made it."""
    rng = np.random.default_rng(seed)
    machine = Machine.draw(rng)
    data = machine.record(rng)
    weights = data.std**-2.0
    objective = dd.LQR(10 ** rng.uniform(0, 2.5) * weights[:-1], weights[-1], peak=2.0)
    found = Trial()
    result = dd.design(data, objective=objective, lags="auto", delay="auto")
    if margins := result.margins:
        gain = margins.gain[1] / machine.gain_margin(result)
        phase = margins.phase / machine.phase_margin(result)
        radii = [machine.radius(result, g) for g in np.linspace(*margins.gain, 12).clip(min=1e-3)]
        radii += [machine.radius(result, late=late) for late in range(min(margins.delay, 40) + 1)]
        found = Trial(max(gain, phase, *radii) > 1, gain, phase)
    result = dd.design(data, objective=replace(objective, peak=PEAK), lags="auto", delay="auto")
    return replace(found, peak=machine.peak(result)) if result.certified else found


def main(plants: int = 500, first: int = 70_000) -> None:
    with Pool(2) as pool:
        trials = pool.map(trial, range(first, first + plants), chunksize=5)
    gain, phase, peak = (
        np.array([getattr(t, k) for t in trials]) for k in ("gain", "phase", "peak")
    )
    peak = peak[~np.isnan(peak)]
    print(
        "| Plants | Certified | With a broken margin | Gain margin | Phase margin "
        f"| True peak at most {ALLOWED} | Largest true peak |\n{'|--:' * 7}|"
    )
    print(
        f"| {plants} | {np.isfinite(gain).sum()} | {sum(t.broken for t in trials)} "
        f"| {np.nanmedian(gain):.2f} | {np.nanmedian(phase):.2f} "
        f"| {100 * np.mean(peak <= ALLOWED):.1f} % | {peak.max():.2f} |"
    )
    for seed, each in enumerate(trials, first):
        if each.broken or each.peak > ALLOWED:
            print(f"seed {seed}: {each}", file=sys.stderr)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

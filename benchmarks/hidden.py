"""Is a certified gain stable where the stated structure is wrong? `python -m benchmarks.hidden`.

Each plant has some of what hardware has and nobody declares: hidden modes, a high sample rate, a
delay, encoder steps, filtered sensors, and feedback during the experiment.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np
from scipy import linalg

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array
from ddcontrol_ros.synthesis.automatic import design_automatically

from .linear import Plant, held, spectral_radius

WAYS = ("defaults", "--auto")
LENGTHS = (50, 200, 1000, 10_001)
#: An unstable mode that the sensors hardly see, or the inputs hardly move, is in no log, and no
#: method can answer for it. Plants are drawn again until each has this reach, where 1 is usual.
_LEAST_REACH = 0.3


@dataclass(frozen=True)
class Machine:
    """A plant with all its states, of which y = Cx is measured."""

    plant: Plant
    C: Array
    oversampling: int

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Machine:
        """Draw modes near 0.5 rad a sample, and then sample 1 to 20 times as fast."""
        oversampling = round(np.exp(rng.uniform(0, np.log(20))))
        # Of two free masses, one input could not steer both.
        kinds = rng.choice([0, 0, 1, 1, 2, 3], rng.integers(1, 3), replace=False)
        main = linalg.block_diag(*(_mode(rng, kind) for kind in kinds))
        size = len(main)
        n = size if rng.random() < 0.5 else int(rng.integers(1, size + 1))
        m = 1 if size < 3 else int(rng.integers(1, 3))
        A = main
        B = rng.standard_normal((size, m))
        C = rng.standard_normal((n, size))
        while _least_reach(main, B, C) < _LEAST_REACH:
            B = rng.standard_normal((size, m))
            C = rng.standard_normal((n, size))
        if rng.random() < 0.4:  # a flexible mode, which the sensors see a little
            speed = rng.uniform(1, 3)
            A = linalg.block_diag(A, speed * np.array([[0, 1], [-1, -rng.uniform(0.04, 0.4)]]))
            B = np.vstack([B, rng.standard_normal((2, m))])
            C = np.hstack([C, rng.uniform(0.05, 0.5) * rng.standard_normal((n, 2))])
        if rng.random() < 0.4:  # a motor that lags
            speed = rng.uniform(0.7, 4) * np.eye(m)
            A, B, C = _behind(A, B, C, -speed, speed)
        whole = np.block([[A, B], [np.zeros((m, len(A) + m))]])
        A, B = np.hsplit(linalg.expm(whole / oversampling)[: len(A)], [len(A)])
        for _ in range(rng.integers(1, 3 + oversampling // 2) if rng.random() < 0.5 else 0):
            A, B, C = _behind(A, B, C, np.zeros((m, m)), np.eye(m))
        return cls(Plant(A, B), C, oversampling)

    def observer_law(self, price: float) -> tuple[Array, Array]:
        """Return the gains of a mild LQG law on the true plant."""
        n = len(self.C)
        size, m = self.plant.B.shape
        K = self.plant.lqr(self.C.T @ self.C + 1e-6 * np.eye(size), price * np.eye(m))
        L = -Plant(self.plant.A.T, self.C.T).lqr(np.eye(size) / self.oversampling**2, np.eye(n)).T
        return K, L


def _mode(rng: np.random.Generator, kind: int) -> Array:
    """Return a lag, a spring, a mass with friction or an inverted pendulum, in continuous time."""
    speed = rng.uniform(0.15, 0.7)
    if kind == 0:
        return np.array([[-speed]])
    return speed * np.array([[0, 1], [(-1, 0, 0.3)[kind - 1], -rng.uniform(0.05, 1)]])


def _least_reach(A: Array, B: Array, C: Array) -> float:
    """Return how well the inputs move, and the sensors see, the worst mode that does not decay."""
    poles, left, right = linalg.eig(A, left=True)
    lasting = poles.real > -1e-9
    seen = np.linalg.norm(C @ right[:, lasting], axis=0)
    moved = np.linalg.norm(B.T @ left[:, lasting], axis=0)
    return float(np.minimum(seen, moved).min(initial=np.inf))


def _behind(A: Array, B: Array, C: Array, pole: Array, gain: Array) -> tuple[Array, Array, Array]:
    """Put a first-order stage before the inputs."""
    m = B.shape[1]
    joined = np.block([[A, B], [np.zeros((m, len(A))), pole]])
    return joined, np.vstack([0 * B, gain]), np.pad(C, ((0, 0), (0, m)))


@dataclass(frozen=True)
class Trial:
    """A log of a machine whose sensors keep the share ``smoothing`` of their last reading."""

    machine: Machine
    smoothing: float
    data: dd.Data
    objective: dd.LQR

    @classmethod
    def draw(cls, seed: int) -> Trial:
        rng = np.random.default_rng(seed)
        machine = Machine.draw(rng)
        plant, C, rate = machine.plant, machine.C, machine.oversampling
        samples = int(np.exp(rng.uniform(np.log(LENGTHS[0]), np.log(LENGTHS[-1]))))
        smoothing = np.exp(-1 / (rate * rng.uniform(0.1, 0.6))) * (rng.random() < 0.4)
        step = 10 ** rng.uniform(-2.5, -0.7) * (rng.random() < 0.5)
        closed = spectral_radius(plant.A) > 1 - 1e-9 or rng.random() < 0.3
        K, L = machine.observer_law(price=10 ** rng.uniform(0, 1.5))
        u = held(rng, samples, plant.B.shape[1], int(rng.integers(1, 2 * rate + 1)))
        pushes = 10 ** rng.uniform(-2, -0.7) * rng.standard_normal(u.shape)
        noise = 10 ** rng.uniform(-3, -1.3) * rng.standard_normal((samples, len(C)))
        y = np.zeros_like(noise)
        x = np.zeros(len(plant.A))
        estimate = np.zeros_like(x)
        for k in range(samples):
            reading = C @ x + noise[k]
            if step:
                reading = np.round(reading / step) * step
            y[k] = smoothing * y[k - 1] + (1 - smoothing) * reading
            if closed:
                u[k] += K @ estimate
                estimate = plant.A @ estimate + plant.B @ u[k] + L @ (reading - C @ estimate)
            x = plant.A @ x + plant.B @ (u[k] + pushes[k])
        weight = 10 ** rng.uniform(-0.5, 2)
        objective = dd.LQR(weight / y.var(axis=0).clip(min=1e-12), 1 / u.var(axis=0))
        return cls(machine, smoothing, dd.Data(y, u), objective)

    def designs(self) -> dict[str, tuple[dd.Result, int]]:
        """Return for each way its result, and the factor on the log's sample time."""
        plain = dd.design(self.data, objective=self.objective)
        choice = design_automatically(self.data, objective=self.objective)
        return dict(zip(WAYS, [(plain, 1), (choice.result, choice.stride)], strict=True))

    def radius(self, result: dd.Result, stride: int = 1) -> float:
        """Return the true loop's spectral radius, with each command held for ``stride`` samples."""
        plant, C = self.machine.plant, self.machine.C
        n, size = C.shape
        state = np.eye(size + result.K.shape[1])
        x, xi = state[:size], state[size:]
        readings, commands = xi[: n * result.lags], xi[n * result.lags :]
        u = result.K @ xi
        y = readings[:n]
        for _ in range(stride):
            x = plant.A @ x + plant.B @ u
            y = self.smoothing * y + (1 - self.smoothing) * C @ x
        shifted = np.vstack([u, commands])[: len(commands)]
        return spectral_radius(np.vstack([x, y, readings[:-n], shifted]))


def outcomes(seed: int) -> dict[tuple[str, int], Counter[str]]:
    """Count one log's outcome for each way to design, under its class of lengths."""
    trial, found = Trial.draw(seed), {}
    length = int(np.searchsorted(LENGTHS[1:], trial.data.samples, side="right"))
    for way, (result, stride) in trial.designs().items():
        unstable = result.certified and trial.radius(result, stride) >= 1
        if unstable:
            print(f"seed {seed}, {way}: a certified gain is unstable", file=sys.stderr)
        declined = int(not result.certified)
        found[way, length] = Counter(plants=1, declined=declined, unstable=int(unstable))
    return found


def tally(seeds: range, each: Callable = map) -> dict[tuple[str, int], Counter[str]]:
    """Add up the `outcomes`. ``each`` maps a function over the seeds."""
    counts: dict[tuple[str, int], Counter[str]] = {}
    for found in each(outcomes, seeds):
        for key, outcome in found.items():
            counts.setdefault(key, Counter()).update(outcome)
    return counts


def main(count: int = 3000, first: int = 950_000) -> None:
    with Pool(2) as pool:
        counts = tally(range(first, first + count), pool.imap_unordered)
    heads = " | ".join(f"{way}: declined | unstable" for way in WAYS)
    print(f"| Samples | Plants | {heads} |\n|---|--:|{'--:|' * 2 * len(WAYS)}")
    rows = {f"{LENGTHS[i]:,} to {LENGTHS[i + 1] - 1:,}": [i] for i in range(3)}
    for name, classes in {**rows, "all": [0, 1, 2]}.items():
        sums = [sum((counts.get((way, i), Counter()) for i in classes), Counter()) for way in WAYS]
        cells = " | ".join(f"{each['declined']} | {each['unstable']}" for each in sums)
        print(f"| {name} | {sums[0]['plants']} | {cells} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

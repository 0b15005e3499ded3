"""Processes with one input, the experiments that people run on them, and a judge of a PID there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

import ddcontrol_ros as dd
from ddcontrol_ros.arrays import Array

ROWS = 600
_ANGLES = np.geomspace(1e-4, np.pi, 1500)


@dataclass(frozen=True)
class Process:
    """gain · Π(1 + zero·s) · exp(−delay·s) / Π(1 + lag·s), tested for ``seconds``.

    A lag of infinity is an integrator, and a pair (lag, damping) is a resonance.
    """

    lags: tuple[float | tuple[float, float], ...]
    delay: float
    seconds: float
    zeros: tuple[float, ...] = ()
    gain: float = 1.0
    rows: int = ROWS

    @property
    def step(self) -> float:
        return self.seconds / self.rows

    @cached_property
    def sampled(self) -> tuple[Array, Array]:
        """Its numerator and denominator in powers of 1/z."""
        top, bottom = np.array([self.gain]), np.ones(1)
        for zero in self.zeros:
            top = np.convolve(top, [zero, 1])
        for lag in self.lags:
            if isinstance(lag, tuple):
                bottom = np.convolve(bottom, [lag[0] ** 2, 2 * lag[0] * lag[1], 1])
            else:
                bottom = np.convolve(bottom, [1, 0] if lag == np.inf else [lag, 1])
        b, a, _ = signal.cont2discrete((top, bottom), self.step)
        return np.pad(b[0], (round(self.delay / self.step), 0)), a

    def loop(self, gains: dd.PidGains) -> tuple[Array, Array, Array]:
        """Return the closed loop's denominator, and the numerators of S and of a load's answer."""
        (b, a), h = self.sampled, self.step
        kept = gains.filter / (gains.filter + h)
        law = np.convolve([gains.p + gains.i * h, -gains.p], [1, -kept])
        law = law + (1 - kept) * gains.d / h * np.array([1, -2, 1])
        poles = np.convolve([1, -1], [1, -kept])
        if not gains.i:
            law, poles = np.cumsum(law)[:-1], np.cumsum(poles)[:-1]
        around, forward = np.convolve(a, poles), np.convolve(b, law)
        return np.polynomial.polynomial.polyadd(around, forward), around, np.convolve(b, poles)

    def peak(self, gains: dd.PidGains) -> float:
        """Return the true sensitivity peak; infinite if the loop is unstable."""
        closed, around, _ = self.loop(gains)
        if np.abs(np.roots(closed)).max() >= 1:
            return np.inf
        return float(np.abs(signal.freqz(around, closed, _ANGLES)[1]).max())

    def error(self, gains: dd.PidGains) -> float:
        """Return the integrated absolute error after a step of load."""
        closed, _, load = self.loop(gains)
        return self.step * np.abs(signal.lfilter(load, closed, np.ones(20 * self.rows))).sum()

    def settling_time(self, gains: dd.PidGains) -> float:
        """Return the seconds that a step takes to stay within 5 %, with D on the measurement."""
        closed, _, load = self.loop(gains)
        time = np.arange(1, 20 * self.rows) * self.step
        answer = signal.lfilter(load, closed, gains.p + gains.i * time)
        return time[np.flatnonzero(np.abs(answer / answer[-1] - 1) > 0.05)[-1]]

    @cached_property
    def best_pi(self) -> dd.PidGains:
        """The PI of least error with a peak of at most 1.6, from a grid."""
        plant = signal.freqz(*self.sampled, _ANGLES)[1] * np.sign(self.gain)
        critical = np.argmax(np.unwrap(np.angle(plant)) < -np.pi) or -1
        summed = plant * self.step / (1 - np.exp(-1j * _ANGLES))
        found = []
        for p in np.geomspace(0.004, 0.7, 50) / abs(plant[critical]):
            rates = _ANGLES[critical] / self.step * np.geomspace(1e-3, 100, 240)
            closest = np.abs(1 + p * (plant + rates[:, None] * summed)).min(axis=1)
            within = rates[: np.argmax(closest < 1 / 1.6)][::-3][:8]
            found += [dd.PidGains(*np.sign(self.gain) * p * np.array([1, r])) for r in within]
        best = sorted(found, key=lambda gains: -abs(gains.i))[:120]
        return min((gains for gains in best if self.peak(gains) < np.inf), key=self.error)

    def run(self, law, load: Array, noise: Array) -> tuple[Array, Array]:  # type: ignore[no-untyped-def]
        """Return the readings and the commands under ``law(k, reading)``."""
        b, a = self.sampled
        state, y, log = np.zeros(max(len(a), len(b)) - 1), 0.0, []
        for k in range(self.rows):
            log.append((y + noise[k], law(k, y + noise[k])))
            (y,), state = signal.lfilter(np.append(b[1:], 0), a, [log[-1][1] + load[k]], zi=state)
        return tuple(np.transpose(log))


PROCESSES = {
    "hot end": Process((90, 6), 2, 900, gain=2.5),
    "oven": Process((600, 45, 12), 20, 6000, gain=1.8),
    "wheel": Process((0.12,), 0.02, 2.4, gain=35),
    "cooler": Process((40, 8), 5, 600, gain=-0.3),
    "conveyor": Process((1,), 8, 90),
    "six lags": Process((1,) * 6, 0, 80),
    "boiler drum": Process((np.inf, 4), 1, 120, zeros=(-2,), gain=0.05),
    "servo position": Process((np.inf, 0.08), 0.01, 1.2, gain=20),
    "spring": Process(((0.2, 0.15),), 0.04, 18),
    "belt": Process((1.0, (0.08, 0.1)), 0.02, 10),
}
LAG_DOMINATED = ("hot end", "oven", "wheel", "cooler")
EXPERIMENTS = ("up and down", "one step", "relay", "chirp", "setpoint steps")


def experiment(
    process: Process, kind: str, seed: int, noise: float = 0.01, load: Array | None = None
) -> dd.Data:
    """Return a log, whose noise and converter step are that share of the readings' range.

    The kinds are `EXPERIMENTS`, and "no steps", where the PI of "setpoint steps" only holds still.
    """
    rng, rows = np.random.default_rng(seed), process.rows
    time = np.arange(rows) / rows
    steps = 1.0 * (time > 0.1) - (time > 0.55) * (kind != "one step")
    pi = dd.PidGains(0.6 * process.best_pi.p, 0.5 * process.best_pi.i)
    reach = np.ptp(signal.lfilter(*process.sampled, steps)) / (1 + 9 * (np.inf in process.lags))

    def law_of_this_kind():  # type: ignore[no-untyped-def]
        held = {"sum": 0.0, "on": 1.0}

        def relay(k: int, y: float) -> float:
            error = (0.5 * reach - y * np.sign(process.gain)) / reach
            held["on"] = 1.0 if error > 0.1 else 0.0 if error < -0.1 else held["on"]
            return (held["on"] - 0.5 * (np.inf in process.lags)) * (time[k] > 0.05)

        def own_pi(k: int, y: float) -> float:
            error = reach * steps[k] * (kind == "setpoint steps") - y
            held["sum"] += error * process.step
            return pi.p * error + pi.i * held["sum"]

        sweep = np.sin(2 * np.pi * 0.6 * (60 ** (time - 0.05) - 1)) * (time > 0.05)
        laws = {"relay": relay, "setpoint steps": own_pi, "no steps": own_pi}
        return laws.get(kind, lambda k, y: (sweep if kind == "chirp" else steps)[k])

    load = np.zeros(rows) if load is None else load
    unit = noise * np.ptp(process.run(law_of_this_kind(), load, np.zeros(rows))[0])
    y, u = process.run(law_of_this_kind(), load, unit * rng.standard_normal(rows))
    coarse = kind not in ("setpoint steps", "no steps") and unit
    return dd.Data(20 + (unit * np.round(y / unit) if coarse else y), 3 + u)

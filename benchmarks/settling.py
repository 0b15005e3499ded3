"""`ddcontrol design --settling-time` on logs of known machines, and its law run on them."""

from __future__ import annotations

import contextlib
import io
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import linalg

import ddcontrol_ros as dd
from ddcontrol_ros import cli
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.runtime.controller.gain_log import frozen_settings
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant


@dataclass(frozen=True)
class Machine:
    """ẋ = Ax + Bu, measured as Cx with noise. Each input is within ±1."""

    A: list
    B: list
    sensors: dict  # for each state's name: its place in x, its noise, and the edge of its box
    step: float
    seconds: float  # the settling time to ask for
    delay: int = 0
    band: float = 0.0
    held_by: tuple = ()  # the gain on the measured states under which it is recorded
    amplitude: float = 0.3
    hold: int = 5
    samples: int = 2000

    def settings(self) -> Settings:
        edges = np.array([edge for _, _, edge in self.sensors.values()])
        inputs = [f"/u:data[{j}]" for j in range(len(self.B[0]))]
        signals = {"states": [f"/s:{name}" for name in self.sensors], "inputs": inputs}
        limits = {"input_min": -1.0, "input_max": 1.0, "state_min": -edges, "state_max": edges}
        return Settings.from_dict({"sample_time": self.step, **signals, **limits})

    def plant(self, seed: int) -> LinearPlant:
        n, m = np.shape(self.B)
        whole = linalg.expm(np.pad(np.hstack([self.A, self.B]), ((0, m), (0, 0))) * self.step)[:n]
        places, noise, _ = zip(*self.sensors.values(), strict=True)
        sensing = {"sensor_noise": noise, "C": np.eye(n)[list(places)], "seed": seed}
        return LinearPlant(whole[:, :n], whole[:, n:], self.step, delay=self.delay, **sensing)

    def effect(self, u: np.ndarray) -> np.ndarray:
        return u - np.clip(u, -self.band, self.band)

    def rows(self, seed: int) -> np.ndarray:
        """Return the time, the states and the inputs under random steps, short and long."""
        plant, rng, settings = self.plant(seed), np.random.default_rng(seed), self.settings()
        K = np.reshape(self.held_by or np.zeros(settings.m * settings.n), (settings.m, -1))
        push, rows = np.zeros(settings.m), []
        for k in range(self.samples):
            chance = 1 / self.hold / (1 if k // 250 % 2 else 4)
            fresh = rng.uniform(-self.amplitude, self.amplitude, settings.m)
            push = np.where(rng.random(settings.m) < chance, fresh, push)
            x = plant.measure()
            u = (K @ x + push).clip(-1, 1)
            rows.append([k * self.step, *x, *u])
            plant.step(self.effect(u))
        return np.array(rows)

    def record(self, seed: int, path: Path) -> Path:
        names = ",".join(["time", *self.settings().states, *self.settings().inputs])
        np.savetxt(path, self.rows(seed), delimiter=",", header=names, comments="")
        return path

    def peak(self, design: dd.Design) -> float:
        """Return the true sensitivity peak at the input."""
        plant, memory, peak = self.plant(0), design.memory, 0.0
        n, m = memory.n, memory.m
        for z in np.exp(1j * np.geomspace(1e-4, np.pi, 600)):
            P = (
                plant.C
                @ np.linalg.solve(z * np.eye(len(plant.A)) - plant.A, plant.B)
                / z**self.delay
            )
            of_x = np.kron(z ** -np.arange(memory.lags)[:, None], np.eye(n))
            of_u = np.kron(z ** -np.arange(1, memory.depth + 1)[:, None], np.eye(m))
            sums = np.eye(n)[list(memory.integral)] / (z - 1)
            on_x, on_u, on_sums = np.split(design.K, [len(of_x), memory.measured], axis=1)
            law = np.linalg.solve(np.eye(m) - on_u @ of_u, on_x @ of_x + on_sums @ sums)
            peak = max(peak, np.linalg.norm(np.linalg.inv(np.eye(m) - law @ P), 2))
        return peak


_JOINT = [[0, 1, 0], [-8, -0.8, 60], [0, 0, -120]], [[0], [0], [120]]
_ANGLE, _SPEED = {"position[a]": (0, 3e-4, 1.5)}, {"velocity[a]": (1, 0.015, 12.0)}
_CART = {"position[cart]": (0, 2e-4, 1.0), "position[pole]": (1, 3e-4, 0.5)}
_CART |= {"velocity[cart]": (2, 3e-3, 4.0), "velocity[pole]": (3, 6e-3, 8.0)}
MACHINES = {
    "joint": Machine(*_JOINT, _ANGLE | _SPEED, 0.01, 0.5, 1, held_by=(-0.8, -0.1)),
    "joint without a velocity": Machine(*_JOINT, _ANGLE, 0.01, 0.5, 1, amplitude=0.1),
    "wheel with a dead band": Machine(
        [[-4, 120], [0, -60]],
        [[0], [60]],
        {"data[0]": (0, 0.1, 25.0)},
        0.02,
        0.4,
        1,
        0.12,
        amplitude=0.7,
    ),
    "heater with dead time": Machine(
        [[-1 / 20, 1 / 20], [0, -1 / 120]],
        [[0], [0.4]],
        {"data[0]": (0, 0.05, 30.0)},
        2.0,
        150,
        5,
        amplitude=0.8,
        hold=10,
        samples=1200,
    ),
    "springy servo": Machine(
        [[0, 1, 0], [-400, -6, 400], [0, 0, -40]],
        [[0], [0], [40]],
        {"data[0]": (0, 5e-4, 0.9)},
        0.01,
        0.6,
        2,
    ),
    "two coupled inputs": Machine(
        [[-2, 0.8, 5, 3], [0.5, -1.2, -2, 4], [0, 0, -25, 0], [0, 0, 0, -18]],
        [[0, 0], [0, 0], [25, 0], [0, 18]],
        {"data[0]": (0, 3e-3, 2.0), "data[1]": (1, 3e-3, 2.0)},
        0.02,
        0.8,
        1,
        amplitude=0.6,
    ),
    "cart-pole": Machine(
        [[0, 0, 1, 0], [0, 0, 0, 1], [0, -1.5, -0.2, 0], [0, 22, 0.4, -0.05]],
        [[0], [0], [15], [-30]],
        _CART,
        0.01,
        2.0,
        held_by=(0.3, 3.0, 0.35, 0.6),
        amplitude=0.15,
    ),
}
_LOAD = 0.1  # on each input


def designed(machine: Machine, seed: int, folder: Path, *options: object) -> dd.Design:
    """Record the machine, and run the command on its log and its config."""
    config, out = folder / "robot.yaml", folder / "design.json"
    config.write_text(machine.settings().to_yaml())
    words = ["ddcontrol", "design", machine.record(seed, folder / "log.csv"), "--config", config]
    words += ["--settling-time", machine.seconds, "--out", out, *options]
    quiet = contextlib.redirect_stdout(io.StringIO())
    with mock.patch("sys.argv", list(map(str, words))), quiet, contextlib.suppress(SystemExit):
        cli.main()
    return dd.Design.from_json(out.read_text())


def tried(machine: Machine, design: dd.Design, settings: Settings) -> tuple[float, float]:
    """Return the seconds that a usual step takes, and the share of it that a load leaves."""
    controller, plant = Controller(settings), machine.plant(1)
    samples = 100 + round(5 * design.loop.settling_time / machine.step)
    state = design.memory.integral[0]
    setpoint, errors = settings.usual_step * np.eye(settings.n)[state], []
    for k in range(4 * samples):
        if k == samples:
            controller.set_setpoint(setpoint)
        errors.append(plant.C[state] @ plant.state / setpoint[state] - 1)
        u = controller.sense("/s", plant.measure(), k * machine.step, k * machine.step)
        controller.settle()
        plant.step(
            machine.effect(np.zeros(settings.m) if u is None else u) + _LOAD * (k > 2 * samples)
        )
    outside = np.flatnonzero(np.abs(errors[samples : 2 * samples]) > 0.05)
    return machine.step * (outside[-1] + 1), abs(np.mean(errors[-samples // 2 :]))


def trial(machine: Machine, seed: int) -> list[float] | None:
    """Return the predicted and the measured time, the true peak and the lasting error."""
    with tempfile.TemporaryDirectory() as folder:
        design = designed(machine, seed, Path(folder))
    print(seed, design.lags, design.delay, design.pace, design.dead_band, file=sys.stderr)
    if not design.certified:
        print(design.reason, file=sys.stderr)
        return None
    measured, error = tried(machine, design, frozen_settings(machine.settings(), design.to_json()))
    return [design.loop.settling_time, measured, machine.peak(design), 100 * error]


def main(seeds: int = 5, factor: float = 1.0) -> None:
    print("| Machine | Certified | Asked (s) | Predicted | Measured | True peak | Load error (%) |")
    print(f"|---{'|--:' * 6}|")
    for name, machine in MACHINES.items():
        machine = replace(machine, seconds=machine.seconds * factor)
        rows = np.reshape(
            list(filter(None, (trial(machine, s) for s in range(int(seeds))))), (-1, 4)
        )
        ranges = [f"{each.min():.3g} to {each.max():.3g}" for each in rows.T[:2] if len(each)]
        worst = [f"{each.max():.2f}" for each in rows.T[2:] if len(each)]
        cells = [name, f"{len(rows)} of {seeds:g}", f"{machine.seconds:g}", *ranges, *worst]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))

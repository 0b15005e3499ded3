"""From signals, limits and a box to a settling time, on machines whose truth is known.

python -m benchmarks.cold_start [FIRST_SEED] [SEEDS]
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks import mishaps, settling
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import Loop

GIVEN = ("sample_time", "states", "inputs", "input_min", "input_max", "state_min", "state_max")
AUTO = dict.fromkeys(
    ("initial_gain", "excitation.amplitude", "excitation.wander", "lags", "delay"), "auto"
)


@dataclass
class Trial:
    """A loop that has been given no guess, and the true values of the states that it controls."""

    loop: Loop
    truth: Callable[[], Any]
    strayed: float = 0.0  # the largest share of the way to the box's edge

    @classmethod
    def of(
        cls, known: dict, plant: Any, truth: Callable[[], Any], seconds: Any, seed: int
    ) -> Trial:
        kept = (*GIVEN, "setpoint", "robot_description")
        config = {key: known[key] for key in kept if key in known} | AUTO
        config |= {"safe_input": 0.0, "objective.settling_time": seconds}
        return cls(Loop(Settings.from_dict(config), plant, seed), truth)

    def learn(self) -> float | None:
        """Return the seconds after which the excitation has ended, or None if it does not."""
        loop, settings = self.loop, self.loop.settings
        count = settings.m
        pose, edge = settings.vector("setpoint")[:count], settings.vector("state_max")[:count]

        def note() -> None:
            self.strayed = max(self.strayed, (np.abs(self.truth() - pose) / (edge - pose)).max())

        while loop.plant.time < max(90, 4000 * settings.sample_time):
            loop.run(10 * settings.block * settings.sample_time, each=note)
            if not loop.controller.status()["excitation"]:
                return loop.plant.time if loop.controller.certified else None
        return None

    def step(self) -> tuple[float, float, float]:
        """Return a usual step's settling time and overshoot, and the command's noise after it."""
        loop, settings = self.loop, self.loop.settings
        seconds, count = 5 * (settings.settling_time or 1.0), settings.m
        loop.controller.freeze(True)
        loop.run(seconds)
        way = np.where(np.arange(settings.n) < count, settings.usual_step, 0.0)
        goal = settings.vector("setpoint") + way
        loop.controller.set_setpoint(goal)
        rows: list[Any] = []
        loop.run(seconds, each=lambda: rows.append([self.truth() - goal[:count], loop.u]))
        errors, commands = np.array(rows).transpose(1, 0, 2)
        errors = errors / way[:count]
        outside = np.flatnonzero((np.abs(errors) > 0.05).any(axis=1))
        noise = commands[-len(rows) // 3 :].std(axis=0) / settings.reach
        return settings.sample_time * (outside[-1] + 1), max(0, errors.max()), noise.max()


def joint(seed: int, seconds: Any = 0.6, **conditions: Any) -> Trial:
    """A joint with friction, which starts under a load of a third of its torque."""
    loaded = mishaps.Conditions(outside=lambda *_: mishaps.TORQUE / 3)
    plant = mishaps.Joint(replace(loaded, **conditions), np.random.default_rng(seed))
    return Trial.of(mishaps.CONFIG, plant, lambda: np.array([plant.angle]), seconds, seed)


def linear(machine: settling.Machine, seed: int) -> Trial:
    plant, settings = machine.plant(seed), machine.settings()
    step, rows = plant.step, plant.C[: settings.m]
    plant.step = lambda u: step(machine.effect(u))  # type: ignore[method-assign]
    return Trial.of(settings.to_dict(), plant, lambda: rows @ plant.state, machine.seconds, seed)


def arm(seed: int, name: str = "three joints") -> Trial:
    from benchmarks import urdf_arms

    plant = urdf_arms.RealArm(urdf_arms.ARMS[name], seed)
    box = np.r_[np.full(len(plant.home), 0.5), np.full(len(plant.home), np.inf)]
    known = plant.config()
    known |= {"state_min": known["setpoint"] - box, "state_max": known["setpoint"] + box}
    return Trial.of(known, plant, lambda: plant.q, 0.5, seed)


def _like(name: str, **changes: Any) -> Callable[[int], Trial]:
    return partial(linear, replace(settling.MACHINES[name], **changes))


MACHINES: dict[str, Callable[[int], Trial]] = {
    "joint": joint,
    "joint, motor reversed": partial(joint, strength=-1.0),
    "joint, upright": partial(joint, gravity=-1.0),
    "joint, a tenth of the inertia": partial(joint, inertia=0.005, damping=0.03, outside=None),
    "joint, ten times the inertia": partial(joint, seconds=1.0, inertia=0.5),
    "joint under a speed command": _like("joint", A=[[0, 1], [0, -25]], B=[[0], [50]], held_by=()),
    "wheel with a dead band": _like("wheel with a dead band"),
    "heater with dead time": _like("heater with dead time"),
    "springy servo": _like("springy servo"),
    "two coupled inputs": _like("two coupled inputs"),
    "arm of three joints": arm,
}


def main(first: int = 300, seeds: int = 5) -> None:
    print(
        "| Machine | Tuned | After (s) | Strays | Asked (s) | Measured (s) | Noise (%) | Alarms |"
    )
    print(f"|---{'|--:' * 7}|")
    for name, build in MACHINES.items():
        rows = []
        for seed in range(first, first + seeds):
            trial = build(seed)
            if ended := trial.learn():
                seconds, _, noise = trial.step()
                counters = trial.loop.controller.status()["counters"]
                alarms = counters["changes"] + counters["rollbacks"]
                rows.append([ended, trial.strayed, seconds, 100 * noise, alarms])
            else:
                print(name, seed, list(trial.loop.events)[-3:], file=sys.stderr)
        low, high = (pick(rows or [[np.nan] * 5], axis=0) for pick in (np.min, np.max))
        cells = [
            name,
            f"{len(rows)} of {seeds}",
            f"{low[0]:.0f} to {high[0]:.0f}",
            f"{high[1]:.2f}",
        ]
        cells += [f"{trial.loop.settings.settling_time:g}", f"{low[2]:.3g} to {high[2]:.3g}"]
        cells += [f"{high[3]:.1f}", f"{sum(row[4] for row in rows):g}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

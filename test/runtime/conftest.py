"""A small unstable plant, true designs for it, and a controller that a test feeds by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

import ddcontrol_ros as dd
from ddcontrol_ros.runtime import Controller
from ddcontrol_ros.settings import Settings
from ddcontrol_ros.sim.loop import LinearPlant, Loop

T = 0.02
A, B = np.array([[1.0, 0.02], [0.1, 1.0]]), np.array([[0.001], [0.1]])
BASE = {
    "sample_time": T,
    "states": ["/s:data[0]", "/s:data[1]"],
    "inputs": ["/u:data[0]"],
    "objective.q": [100.0, 1.0],
    "objective.r": [1.0],
}
LEARNING = {"initial_gain": [-3.0, -1.0], "excitation.amplitude": 0.5}


def settings(changes=None):
    return Settings.from_dict({**BASE, **(changes or {})})


def design(version=1, r=1.0, A=A, B=B, noise=None, q=(100.0, 1.0), **options):
    """Certify on nearly exact data of (A, B), for the signals of `BASE`."""
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal((30, 2)), rng.standard_normal((30, 1))
    after = x @ A.T + u @ B.T + 1e-4 * rng.standard_normal(x.shape)
    data = dd.Data.from_episodes(zip(np.stack([x, after], axis=1), u[:, None], strict=True))
    if options.get("delay"):  # episodes long enough to have a past
        x, u = [x], rng.standard_normal((5, 30, 1))
        for each in u:
            x.append(x[-1] @ A.T + each @ B.T + 1e-5 * rng.standard_normal((30, 2)))
        data = dd.Data.from_episodes(zip(np.stack(x, axis=1), u.swapaxes(0, 1), strict=True))
    result = dd.design(data, noise or dd.EnergyBound(1e-6), dd.LQR(q, [r]), **options)
    return dd.Design.from_result(result, BASE["states"], BASE["inputs"], T, version)


class Desk:
    """A controller with no plant behind it."""

    def __init__(self, changes=None, directory=None):
        self.controller = Controller(settings(changes), directory)
        self.now = 100.0

    def feed(self, x, count=1, period=T):
        """Send the state ``count`` times, and return the commands."""
        commands = []
        for _ in range(count):
            self.now += period
            u = self.controller.sense("/s", np.array(x, dtype=float), self.now, self.now)
            self.controller.settle()
            commands += [] if u is None else [u[0]]
        return np.array(commands)


def loop(changes=None, directory=None, driver=None, seed=0, **plant):
    """All three around the plant, from a soft gain."""
    plant = LinearPlant(**{"A": A, "B": B, "sample_time": T, "noise": 1e-4, "seed": seed, **plant})
    return Loop(settings({**LEARNING, **(changes or {})}), plant, seed, directory, driver)


def held(changes=None, gain=None, **plant):
    """The controller alone around the plant, with a design that has proved itself."""
    run = loop({"excitation.amplitude": 0.0, **(changes or {})}, **plant)
    run.collector = run.learner = None
    assert run.controller.offer((gain or design()).to_json()) is None
    run.run(2.5)
    return run


@pytest.fixture(scope="session")
def kit():
    return SimpleNamespace(
        A=A, B=B, T=T, settings=settings, design=design, Desk=Desk, loop=loop, held=held
    )

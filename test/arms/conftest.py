"""Arms in MuJoCo, which shares no code with Pinocchio."""

import numpy as np
import pytest

import ddcontrol_ros as dd


@pytest.fixture(scope="session")
def arms():
    """The module of made-up arms; skips the test without the extras."""
    pytest.importorskip("mujoco")
    pytest.importorskip("pinocchio")
    from benchmarks import urdf_arms

    return urdf_arms


@pytest.fixture(scope="session")
def record(arms):
    """Runs an arm under its first law, and returns the loop and its data.

    Each of ``stages`` is called with the arm, and is followed by two moves.
    """

    def record(name, *stages, seed=0, carried=False):
        loop = arms.arm_loop(name, seed, carried, robot_description="")
        loop.learner = loop.collector = None
        step, rows = loop.step, []

        def recorded():
            x = loop.plant.measure()
            step()
            rows.append([*x, *loop.u])

        loop.step = recorded
        loop.run(4)
        for number, stage in enumerate([None, *stages]):
            if stage:
                stage(loop.plant)
            arms.error_over(loop, number, [0.7] * 2)
        return loop, dd.Data(*np.hsplit(np.array(rows), [loop.settings.n]))

    return record

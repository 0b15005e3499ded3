"""A slice of benchmarks/robots.py: each shipped config learns its robot, in simulated time."""

import pytest

pytest.importorskip("mujoco")

from benchmarks.robots import learn

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", ["balancer", "quadrotor", "arm", "furuta"])
def test_a_robot_is_certified_and_ends_near_its_optimal_cost(name, seed):
    run = learn(name, seed)
    assert run.radius < 1
    assert run.cost < 1.1


@pytest.mark.parametrize("seed", [0, 1])
def test_the_flexible_joint_tracks_a_step_from_its_position_alone(seed):
    run = learn("flexible_joint", seed)
    assert run.radius < 1
    assert run.offset < 0.01

"""The loop's clock, under a real node whose simulated time the test sets."""

import pytest

pytest.importorskip("rclpy")

from rclpy.parameter import Parameter
from rclpy.time import Time

from ddcontrol_ros.nodes.base import timing

pytestmark = pytest.mark.ros


class World:
    """Stands in for the `time` module, so that hours can pass at once."""

    def __init__(self, node):
        self.node, self.wall = node, 7000.0
        self.clock = timing.LoopClock(node)

    def monotonic(self):
        return self.wall

    def states(self, count, every):
        for _ in range(count):
            self.wall += every
            self.clock.now()
            self.clock.beat()

    def set_clock(self, seconds):
        clock = self.node.get_clock()
        clock.set_ros_time_override(Time(seconds=seconds, clock_type=clock.clock_type))


@pytest.fixture
def world(probe, monkeypatch):
    probe.node.set_parameters([Parameter("use_sim_time", value=True)])
    world = World(probe.node)
    monkeypatch.setattr(timing, "time", world)
    world.set_clock(5)
    world.states(5, every=0.02)
    return world


def test_no_time_passes_in_a_pause_even_if_a_state_precedes_the_next_clock(world):
    world.states(1, every=3600)
    assert world.clock.now() == 5


def test_the_steady_clock_serves_while_states_come_without_simulated_time(world):
    world.states(60, every=0.02)
    assert world.clock.now() == world.wall
    world.set_clock(6)
    assert world.clock.now() == 6


def test_a_coarse_step_of_the_clock_is_no_silence(world):
    world.set_clock(6)
    world.wall += 0.02
    assert not world.clock.overdue()
    world.wall += 0.05
    assert world.clock.overdue()

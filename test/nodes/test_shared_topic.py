"""A real controller on a topic with several publishers, or with stamps that never change."""

import math

import pytest

pytestmark = pytest.mark.ros


@pytest.fixture
def publishers(puppet, probe):
    """Start a controller, and give a function that publishes from one of two further publishers."""
    from sensor_msgs.msg import JointState

    from ddcontrol_ros.nodes import qos

    own = [probe.node.create_publisher(JointState, "/joints", qos.SENSOR) for _ in range(2)]

    def publish(publisher, time, **joints):
        values = [float(value) for value in joints.values()]
        message = JointState(name=list(joints), position=values, velocity=values)
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(time * 1000) * 10**6, 10**9)
        own[publisher].publish(message)

    puppet.start()
    return publish


@pytest.mark.slow
def test_two_drivers_joints_make_one_state(publishers, puppet, probe):
    ticks = iter(range(1, 10**6))

    def both():
        k = next(ticks)
        for publisher in (0, 1)[:: (-1) ** k]:
            publishers(publisher, 100 + 0.02 * k, **({"b": k} if publisher else {"a": k}))
        probe.spin(0.02)
        return len(puppet.commands) >= 40

    probe.until(both, "forty commands")
    # u = −2a − 3b is a multiple of five if both joints are of the same instant.
    whole = [command.data[0] % 5 == 0 for command in puppet.commands]
    assert sum(whole) >= 0.75 * len(whole)  # best effort may lose a message
    assert puppet.last < -100


def test_a_second_publishers_zeros_get_no_command_and_are_named(publishers, puppet, probe):
    ticks = iter(range(1, 10**6))

    def both():
        k = next(ticks)
        publishers(0, 100 + 0.02 * k, a=0, b=0)
        publishers(1, 100 + 0.02 * k, a=k, b=k)
        probe.spin(0.02)
        return sum(command.data[0] != 0 for command in puppet.commands) >= 40

    probe.until(both, "forty real commands")
    assert all(command.data[0] for command in puppet.commands[-30:])
    puppet.complaint("second publisher")


@pytest.mark.slow
def test_a_stamp_that_was_set_once_gives_way_to_arrival(publishers, puppet, probe):
    ticks = iter(range(1, 10**6))

    def send():
        publishers(0, 100, a=math.sin(0.1 * next(ticks)), b=0)
        probe.spin(0.02)
        return "times of arrival" in getattr(probe.diagnostics.get("controller"), "message", "")

    probe.until(send, "the warning")
    assert puppet.counted(received=20)["repeated"] < 25

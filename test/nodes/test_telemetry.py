"""`telemetry` from a real controller process."""

import time

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState

from ddcontrol_ros.nodes import qos

pytestmark = pytest.mark.ros


def test_each_command_has_one_stamped_message(puppet, probe):
    puppet.start({"initial_input": [0.5], "excitation.amplitude": [0.1]})
    messages = probe.listen(JointState, "telemetry", qos.STREAM)
    puppet.greet()
    probe.until(lambda: puppet.ask(0.0, 0.0) is None or messages, "the first message")
    commands = [puppet.ask(0.01 * k, 0.2) for k in range(1, 21)]
    assert probe.switch("enable", False).success
    probe.until(lambda: messages[-1].position[-1] == 0.25, "the message of safe_input")
    for k, (command, message) in enumerate(zip(commands, messages[-21:], strict=False), 1):
        values = dict(zip(message.name, message.position, strict=True))
        assert len(values) == 10 and values["command//drive:data[0]"] == command
        assert values["state//joints:position[a]"] == 0.01 * k
        kinds = ("feedback", "feedforward", "excitation")
        assert sum(values[f"{kind}//drive:data[0]"] for kind in kinds) == pytest.approx(command)
    stamps = [each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in messages]
    assert stamps == sorted(set(stamps)) and stamps[-1] == pytest.approx(time.time(), abs=60)

"""A robot for a controller alone in its process, to which the test sends each state by hand."""

import math

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.process.processes import node_command
from ddcontrol_ros.settings import write_parameters

SAFE = 0.25
CONFIG = {
    "sample_time": 0.02,
    "states": ["/joints:position[a]", "/joints:velocity[b]"],
    "inputs": ["/drive:data[0]"],
    "initial_gain": [-2, -3],
    "safe_input": [SAFE],
    "state_timeout": 1000,
    "watchdog_timeout": 60,  # so that a busy machine adds no command of its own
}


class Puppet:
    """A best-effort robot that is wherever and whenever the test says."""

    def __init__(self, processes, probe, config):
        self.processes = processes
        self.probe = probe
        self.config = config
        self.values = dict(CONFIG)
        self.time = 1.7e9
        self.states = probe.node.create_publisher(JointState, "/joints", qos.SENSOR)

    def write_config(self, changes=()):
        self.config.write_text(write_parameters(self.values | dict(changes)))

    def listen(self, kind=Float64MultiArray):
        self.commands = self.probe.listen(kind, "/drive", qos.STREAM)

    def start(self, changes=(), kind=Float64MultiArray, command=None):
        self.listen(kind)
        if command is None:
            self.write_config(changes)
        self.processes.start("controller", command or node_command("controller", self.config))
        self.wait()

    def wait(self):
        self.probe.until(self.states.get_subscription_count, "a subscriber to the states")
        self.probe.until(lambda: self.probe.status, "the status")

    def greet(self):
        """Send states until one is answered, since discovery may be done on one side only."""
        self.probe.until(lambda: self.send(0, 0) or self.probe.spin(0.05) or self.commands)
        self.settle()

    def settle(self):
        """Wait for the answers to all that was sent, by sending a state that is unmistakable."""
        self.send(12345.0, 0, step=1.0)
        self.probe.until(lambda: abs(first(self.commands[-1])) > 1000, "the last answer")
        del self.commands[:]

    def send(self, a, b, step=0.02, swap=False):
        self.time += step
        order = slice(None, None, -1 if swap else 1)
        message = JointState(
            name=["a", "b"][order], position=[a, 7.0][order], velocity=[math.nan, b][order]
        )
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(self.time * 10**6) * 1000, 10**9)
        self.states.publish(message)

    def ask(self, a, b, **how):
        """Send a state and return its command."""
        count = len(self.commands)
        self.send(a, b, **how)
        self.probe.until(lambda: len(self.commands) > count, "a command")
        return first(self.commands[count])

    def ends_safely_on(self, how):
        assert self.ask(9, 0) != SAFE
        assert self.processes.stop("controller", how) == 0
        self.probe.until(lambda: first(self.commands[-1]) == SAFE, "safe_input on shutdown")
        assert "Traceback" not in self.processes.output("controller")

    def counted(self, **least):
        counters = lambda: self.probe.status["counters"]  # noqa: E731
        self.probe.until(lambda: all(counters()[k] >= v for k, v in least.items()), str(least))
        return counters()

    def complaint(self, text):
        reports = self.probe.diagnostics
        self.probe.until(lambda: text in getattr(reports.get("controller"), "message", ""), text)
        return reports["controller"]

    @property
    def last(self):
        """The newest command, or None."""
        return first(self.commands[-1]) if self.commands else None


def first(command):
    return command.data[0] if hasattr(command, "data") else command.twist.linear.x

"""Linear robots behind real ROS topics, which time each command that they get."""

import json
import os
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from benchmarks.spring_arm import SpringArm
from ddcontrol_ros.nodes import qos
from ddcontrol_ros.nodes.executor import FAST, LeanExecutor
from ddcontrol_ros.nodes.process.domain import private_domain
from ddcontrol_ros.nodes.process.processes import Processes
from ddcontrol_ros.settings import write_parameters


class Plant:
    """An arm of m coupled joints on springs, with the topics of the namespace `name`.

    It publishes best effort.

    Attributes:
        shuffled: Whether each message lists the joints in a new order.
        sent, answered: When each state of the last run left, and each command came.
    """

    def __init__(self, node: Any, name: str, m: int, rate: float) -> None:
        self.name = name
        self.m = m
        self.rate = rate
        self.shuffled = False
        self.sent: list[float] = []
        self.answered: list[float] = []
        self.on_command = lambda: None
        self.message = JointState()
        self.u = np.zeros(m)
        self.arm = SpringArm(m, rate)
        self._states = node.create_publisher(JointState, f"/{name}/states", qos.SENSOR)
        self._path = node.create_publisher(JointTrajectory, f"/{name}/trajectory", qos.STREAM)
        subscribe = partial(node.create_subscription, callback_group=FAST)
        subscribe(Float64MultiArray, f"/{name}/commands", self._take, qos.STREAM)
        self._status = "{}"
        subscribe(String, f"/{name}/status", self._note, qos.LATCHED)

    @property
    def connected(self) -> bool:
        return bool(self._states.get_subscription_count())

    @property
    def designs(self) -> int:
        """How many designs the controller has verified and admitted."""
        status = json.loads(self._status)
        return status["newest"] - status["counters"]["refused"] if status else 0

    @property
    def delays(self) -> list[float]:
        """Seconds from each state of the last run to its command; infinite if it had none.

        Commands come in order and the last state is always answered, so pairing from the end
        is exact even where a stalled controller has passed over some states.
        """
        delays = []
        answers = list(self.answered)
        for sent in reversed(self.sent):
            delays.append(answers.pop() - sent if answers and answers[-1] > sent else np.inf)
        return delays[::-1]

    def step(self) -> None:
        """Move on by one sample under the newest command, and publish the state."""
        arm = self.arm
        x = arm.step(self.u)
        order = arm.random.permutation(self.m) if self.shuffled else np.arange(self.m)
        self.message.name = [arm.joints[joint] for joint in order]
        self.message.position = x[order].tolist()
        self.message.velocity = x[self.m + order].tolist()
        stamp = self.message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(arm.ticks / self.rate * 1e9), 10**9)
        data = serialize_message(self.message)
        self.sent.append(time.perf_counter())
        self._states.publish(data)

    def sway(self, seconds: int) -> None:
        """Give the controller a trajectory for so long, so that its feedforward has work to do."""
        path = JointTrajectory(joint_names=self.arm.joints)
        for second in range(1, seconds + 1):
            point = JointTrajectoryPoint(velocities=[0.0] * self.m)
            point.positions = self.arm.random.uniform(-0.1, 0.1, self.m).tolist()
            point.time_from_start.sec = second
            path.points.append(point)
        self._path.publish(path)

    def _note(self, message: String) -> None:
        self._status = message.data

    def _take(self, message: Float64MultiArray) -> None:
        self.answered.append(time.perf_counter())
        self.u = np.array(message.data)
        self.on_command()


class Rig:
    """Runs plants in this process, against nodes in others."""

    def __init__(self, node: Any, processes: Processes, folder: Path) -> None:
        self.node = node
        self.processes = processes
        self._folder = folder

    def start_nodes(self, plant: Plant, period: float, **more: Any) -> None:
        """Start the three nodes for a plant, with their checkpoints on."""
        config = self._folder / f"{plant.name}.yaml"
        storage = {"storage.directory": str(self._folder / plant.name)}
        config.write_text(write_parameters(plant.arm.parameters(period) | storage | more))
        self.processes.start_nodes(config, namespace=plant.name, prefix=f"{plant.name}.")

    def start_echo(self, plant: Plant, kind: str) -> None:
        """Start a bare node of `benchmarks.echo` in the place of a plant's controller."""
        echo = [sys.executable, "-m", "benchmarks.echo", kind, str(plant.m)]
        remap = ["--ros-args", "-r", f"__ns:=/{plant.name}"]
        self.processes.start(f"{plant.name}.controller", [*echo, *remap])

    def learn(self, plants: list[Plant], most: int = 15) -> None:
        """Run the plants until each controller has a design, for at most so many seconds."""
        for _ in range(most):
            self.run(plants, 1.0)
            if all(plant.designs for plant in plants):
                return
        raise RuntimeError("a controller took no design, so its learning nodes did not work")

    def connect(self, plants: list[Plant]) -> list[Plant]:
        """Wait until the plants are answered; returns those that are."""
        end = time.monotonic() + 30 + 5 * len(plants)
        while not all(plant.connected for plant in plants) and time.monotonic() < end:
            time.sleep(0.05)
        for _ in range(8):  # for the other direction, which may take Fast DDS 3 s
            self.run(plants, 0.5)
            if all(plant.answered for plant in plants):
                break
        return [plant for plant in plants if plant.answered]

    def run(self, plants: list[Plant], seconds: float) -> None:
        """Step the plants in real time, evenly spread over each sample time."""
        for plant in plants:
            plant.sent = []
            plant.answered = []
        turns = deque(plants)

        def step() -> None:
            turns[0].step()
            turns.rotate(-1)

        self._spin(seconds, 1 / plants[0].rate / len(plants), step)
        self._spin(0.1, 0.1, lambda: None)  # for the last answers

    def run_in_lockstep(self, plant: Plant, seconds: float) -> None:
        """Step a plant as fast as it is answered, for so much simulated time, with /clock."""
        clock = self.node.create_publisher(Clock, "/clock", qos.SENSOR)
        executor = LeanExecutor(self.node)
        plant.sent = []
        plant.answered = []
        steps = round(seconds * plant.rate)

        def step() -> None:
            if len(plant.sent) >= steps:
                executor.stop()
                return
            plant.step()
            if len(plant.sent) % 5 == 0:
                clock.publish(Clock(clock=plant.message.header.stamp))

        def recover() -> None:
            if time.perf_counter() - plant.sent[-1] > 5:
                step()
            executor.alarm(time.monotonic() + 1.0, recover)

        plant.on_command = step
        executor.alarm(time.monotonic() + 1.0, recover)
        step()
        executor.spin()
        plant.on_command = lambda: None
        self.node.destroy_publisher(clock)

    def cpu_seconds(self, name: str) -> float:
        """The processor time of a process so far, all threads together; 0 if there is none."""
        if name not in self.processes:
            return 0.0
        tasks = Path(f"/proc/{self.processes.pid(name)}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) * 1e-9

    def megabytes(self, name: str) -> float:
        """The resident memory of a process, less the pages that it shares."""
        _, resident, shared, *_ = (
            Path(f"/proc/{self.processes.pid(name)}/statm").read_text().split()
        )
        return (int(resident) - int(shared)) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def _spin(self, seconds: float, period: float, step: Callable[[], None]) -> None:
        """Call `step` on a beat. As with a timer, a beat that is missed is left out."""
        executor = LeanExecutor(self.node)
        start = time.monotonic()

        def beat() -> None:
            if time.monotonic() - start >= seconds:
                executor.stop()
                return
            beats = (time.monotonic() - start) // period + 1
            executor.alarm(start + beats * period, beat)
            step()

        executor.alarm(start + period, beat)
        executor.spin()


@contextmanager
def rig() -> Iterator[Rig]:
    """A rig on a private domain; everything that it started ends with the block."""
    with private_domain(), tempfile.TemporaryDirectory() as folder:
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False)
        node = rclpy.create_node(
            "rig", context=context, enable_rosout=False, start_parameter_services=False
        )
        try:
            with Processes(Path(folder)) as processes:
                yield Rig(node, processes, Path(folder))
        finally:
            node.destroy_node()
            context.shutdown()

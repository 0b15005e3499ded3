"""The three nodes learn the Gazebo cart-pole, knowing only config/gazebo_cartpole.yaml."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

HERE = Path(__file__).resolve().parent
CONFIG = HERE.parents[1] / "config" / "gazebo_cartpole.yaml"
FOLDERS = {"classic": "GAZEBO_ROOT", "harmonic": "HARMONIC_ROOT"}
Q, R = np.diag([25.0, 100.0, 1.0, 1.0]), np.array([[0.04]])


def cost_ratio(K):
    """K's LQR cost over the optimum, on Lagrange's equations with the numbers of model.sdf."""
    cart, rod, centre, inertia = 1.0, 0.2, 0.3, 0.006
    mass = [[cart + rod, rod * centre], [rod * centre, inertia + rod * centre**2]]
    forces = [[0, 0, -0.1, 0, 1], [0, rod * 9.81 * centre, 0, -0.001, 0]]
    rates = np.vstack([np.eye(2, 5, 2), linalg.solve(mass, forces), np.zeros(5)])
    A, B = np.hsplit(linalg.expm(0.02 * rates)[:4], [4])
    K = np.reshape(K, (1, 4))
    if max(abs(linalg.eigvals(A + B @ K))) >= 1:
        return np.inf
    cost = linalg.solve_discrete_lyapunov((A + B @ K).T, Q + K.T @ R @ K)
    return np.trace(cost) / np.trace(linalg.solve_discrete_are(A, B, Q, R))


class World:
    """The simulation as the probe sees it. Every wait fails as soon as the pole is down."""

    def __init__(self, probe):
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64

        self.probe = probe
        self.states = probe.listen(JointState, "/joint_states")
        self._speed = probe.publisher(Float64, "/gazebo/speed")
        self.until(lambda: self.states, "a first state")

    @property
    def time(self):
        stamp = self.states[-1].header.stamp
        return stamp.sec + 1e-9 * stamp.nanosec

    def until(self, condition, what):
        def upright_and_done():
            assert not self.states or abs(self.states[-1].position[1]) < 0.3, "the pole fell"
            return condition()

        self.probe.until(upright_and_done, what, timeout=240)

    def run(self, seconds):
        end = self.time + seconds
        self.until(lambda: self.time >= end, f"{seconds} s of simulation")

    def pace(self, speed):
        self._speed.publish(self._speed.msg_type(data=speed))

    def pause(self):
        """Stand still for twenty times the controller's state timeout."""
        self.probe.switch("/gazebo/pause", True)
        self.probe.spin(2.0)
        self.probe.switch("/gazebo/pause", False)


@pytest.fixture(
    params=[
        pytest.param("dart", marks=pytest.mark.slow),
        pytest.param("classic", marks=pytest.mark.gazebo),
        pytest.param("harmonic", marks=pytest.mark.gazebo),
    ]
)
def world(request, processes, probe):
    if request.param == "dart":
        pytest.importorskip("dartpy")
    elif FOLDERS[request.param] not in os.environ:
        pytest.skip("run by `make test-gazebo` or `make test-harmonic`")
    processes.start_nodes(CONFIG, parameters={"excitation.seed": 1})
    processes.start("bridge", [sys.executable, str(HERE / "bridge.py"), request.param])
    return World(probe)


@pytest.mark.ros
@pytest.mark.parametrize("speed", [0.5, 2.0])
def test_the_pole_is_learned_and_balanced_through_pauses_and_changes_of_speed(world, probe, speed):
    world.pace(speed)
    world.until(lambda: abs(world.states[-1].position[0]) > 1e-4, "the controller to move the cart")
    start = world.time
    assert cost_ratio([0.5, 25.0, 2.0, 5.0]) > 5  # the initial gain leaves much to learn
    world.run(0.5)
    world.pause()

    def learned():
        assert world.time - start < 60, f"no good gain after a minute: {probe.status}"
        return probe.status.get("version") and cost_ratio(probe.status["K"]) < 1.05

    world.until(learned, "a gain near the optimum")
    taken = world.time - start
    world.pause()
    world.pace(1.0)
    world.run(4.0)

    ratio = cost_ratio(probe.status["K"])
    print(f"within 5 % of the optimal cost after {taken:.1f} s; at the end {ratio:.3f} times it")
    assert probe.design["status"] == "certified"
    assert ratio < 1.05
    cart, pole = np.abs([state.position for state in world.states[-200:]]).max(axis=0)
    assert cart < 0.2 and pole < 0.1

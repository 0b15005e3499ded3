"""A cart-pole that knows nothing of this package: JointState out, Float64MultiArray in.

It publishes best effort, with its joints in a new order each time and NaN for their effort. It
waits for each command, so a busy machine slows it down without changing its path. `truth` tells
a test what really happened: [time, falls, cart, pole, goal]. After a message on `go`, it
publishes a moving position and velocity for the cart on `goal`, just before each state.
"""

import argparse
import math
import time

import numpy as np

CART, POLE, LENGTH, FRICTION, GRAVITY = 0.8, 0.25, 0.45, 0.1, 9.81
SAMPLE_TIME = 0.02
SENSORS = np.array([1e-4, 2e-4, 2e-3, 4e-3])
Q, R = [25, 100, 1, 1], [0.04]
CONFIG = f"""
/**:
  ros__parameters:
    sample_time: 0.02
    states: ["joint_states:position[cart]", "joint_states:position[pole]",
             "joint_states:velocity[cart]", "joint_states:velocity[pole]"]
    inputs: ["effort/commands:data[0]"]
    initial_gain: [0.5, 25, 2, 5]
    input_min: [-20]
    input_max: [20]
    state_timeout: 100
    watchdog_timeout: 60  # a command of the watchdog's would put it one sample out of step
    excitation: {{amplitude: [1.5], seed: 1}}
    objective: {{q: {Q}, r: {R}}}
    synthesis: {{period: 0.2}}
"""


def slope(x, force):
    """A point mass on a massless rod, measured from upright."""
    _, angle, speed, rate = x
    sine, cosine = math.sin(angle), math.cos(angle)
    push = force - FRICTION * speed + POLE * sine * (LENGTH * rate**2 - GRAVITY * cosine)
    acceleration = push / (CART + POLE * sine**2)
    return np.array([speed, rate, acceleration, (GRAVITY * sine - acceleration * cosine) / LENGTH])


def advance(x, force):
    h = SAMPLE_TIME
    a = slope(x, force)
    b = slope(x + h / 2 * a, force)
    c = slope(x + h / 2 * b, force)
    return x + h / 6 * (a + 2 * b + 2 * c + slope(x + h * c, force))


def linearisation():
    step = 1e-6
    A = np.column_stack([advance(step * axis, 0.0) for axis in np.eye(4)]) / step
    return A, advance(np.zeros(4), step)[:, None] / step


def cost_ratio(K):
    """The LQR cost of u = Kx over the least possible, from states of unit covariance."""
    from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

    (A, B), K = linearisation(), np.array(K)
    if np.abs(np.linalg.eigvals(A + B @ K)).max() >= 1:
        return math.inf
    P = solve_discrete_lyapunov((A + B @ K).T, np.diag(Q) + K.T @ np.diag(R) @ K)
    return np.trace(P) / np.trace(solve_discrete_are(A, B, np.diag(Q), np.diag(R)))


def main():
    import rclpy
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    parser = argparse.ArgumentParser()
    parser.add_argument("--namespace", default="/ddcontrol")
    parser.add_argument("--speed", type=float, default=8.0, help="at most, times real time")
    options = parser.parse_args()
    rclpy.init(args=[])
    node = rclpy.create_node("robot", namespace=options.namespace, start_parameter_services=False)
    states = node.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
    truth = node.create_publisher(Float64MultiArray, "truth", 10)
    goals = node.create_publisher(Float64MultiArray, "goal", 10)
    starts = []
    node.create_subscription(Float64MultiArray, "go", lambda _: starts.append(tick), 10)
    commands = []
    node.create_subscription(Float64MultiArray, "effort/commands", lambda m: commands.append(m), 10)
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)

    random = np.random.default_rng(5)
    x, tick, falls = np.zeros(4), 0, 0
    while True:
        tick += 1
        started = time.monotonic()
        measured, order = x + SENSORS * random.standard_normal(4), random.permutation(2)
        message = JointState(
            name=[("cart", "pole")[i] for i in order],
            position=measured[order].tolist(),
            velocity=measured[2 + order].tolist(),
            effort=[math.nan, math.nan],
        )
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(tick * 20_000_000, 10**9)
        commands.clear()
        t = (tick - starts[0]) * SAMPLE_TIME if starts else 0.0
        goal = [0.2 * (1 - math.cos(t)), 0.2 * math.sin(t)]
        if starts:
            goals.publish(Float64MultiArray(data=goal))
        cart = x[0]
        states.publish(message)
        patience = 5.0 if states.get_subscription_count() and tick > 1 else 0.1
        while not commands and time.monotonic() < started + patience:
            executor.spin_once(timeout_sec=0.05)
        if not commands:  # nobody is in control, so it is held still for a while
            tick = 0 if not x.any() else tick + 10
            continue
        x = advance(x, commands[-1].data[0] + 0.02 * random.standard_normal())
        if abs(x[1]) > 0.5 or abs(x[0]) > 1.5:
            x, tick, falls = np.zeros(4), tick + 10, falls + 1
        if tick % 10 == 0:
            facts = [tick * SAMPLE_TIME, float(falls), cart, x[1], goal[0]]
            truth.publish(Float64MultiArray(data=facts))
        time.sleep(max(0.0, started + SAMPLE_TIME / options.speed - time.monotonic()))


if __name__ == "__main__":
    main()

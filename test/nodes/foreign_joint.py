"""A geared joint under gravity that knows nothing of this package, in real time.

It has dry friction, an encoder, a filtered velocity, a lagging motor that is wired in reverse, and
brakes that open on the first command and close when commands stop. It waits a little for each
command, so a busy machine slows it down without making commands late. `truth` tells a test what
really happened: [time, angle, commands heard, last command].
"""

import argparse
import math
import time

SAMPLE_TIME, SUBSTEPS = 0.01, 10
INERTIA, DAMPING, WEIGHT, FRICTION, MOTOR_LAG = 0.06, 0.15, 1.5, 0.08, 0.004
COUNT = 2 * math.pi / 2**14
POSE = 0.7
CONFIG = """
/**:
  ros__parameters:
    sample_time: 0.01
    states: ["/joint_states:position[elbow]", "/joint_states:velocity[elbow]"]
    inputs: ["/effort/commands:data[0]"]
    input_min: [-5]
    input_max: [5]
    state_min: [0.2, -.inf]
    state_max: [1.2, .inf]
    state_timeout: 5
    watchdog_timeout: 5
"""


def advance(angle, speed, torque, command):
    h = SAMPLE_TIME / SUBSTEPS
    for _ in range(SUBSTEPS):
        torque += (-command - torque) * h / MOTOR_LAG
        speed += h * (torque - DAMPING * speed - WEIGHT * math.sin(angle)) / INERTIA
        speed = math.copysign(max(0.0, abs(speed) - h * FRICTION / INERTIA), speed)
        angle += h * speed
    return angle, speed, torque


def main():
    import rclpy
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    parser = argparse.ArgumentParser()
    parser.add_argument("--unpowered", action="store_true", help="the brakes never open")
    parser.add_argument("--speed", type=float, default=1.0, help="at most, times real time")
    options = parser.parse_args()
    rclpy.init(args=[])
    node = rclpy.create_node("joint", start_parameter_services=False)
    states = node.create_publisher(JointState, "/joint_states", 10)
    truth = node.create_publisher(Float64MultiArray, "/truth", 100)
    commands = []
    node.create_subscription(
        Float64MultiArray, "/effort/commands", lambda m: commands.append(m.data[0]), 10
    )
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)

    angle, speed, torque = POSE, 0.0, 0.0
    reading, velocity, tick, braked = COUNT * round(POSE / COUNT), 0.0, 100, True
    while True:
        started, heard = time.monotonic(), len(commands)
        tick += 1
        before, reading = reading, COUNT * round(angle / COUNT)
        velocity += 0.6 * ((reading - before) / SAMPLE_TIME - velocity)
        message = JointState(name=["elbow"], position=[reading], velocity=[velocity])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(tick * 10**7, 10**9)
        states.publish(message)
        end = started + (SAMPLE_TIME if braked else 1.0)
        while len(commands) == heard and (left := end - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
        braked = len(commands) == heard
        executor.spin_once(timeout_sec=0)  # one that came unasked must not make the rest late
        if braked or options.unpowered:
            speed = torque = 0.0
        else:
            angle, speed, torque = advance(angle, speed, torque, commands[-1])
        facts = [tick * SAMPLE_TIME, angle, len(commands), commands[-1] if commands else math.nan]
        truth.publish(Float64MultiArray(data=[float(fact) for fact in facts]))
        time.sleep(max(0.0, started + SAMPLE_TIME / options.speed - time.monotonic()))


if __name__ == "__main__":
    main()

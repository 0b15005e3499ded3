"""An arm with friction learns its feedforward, then follows a path. Simulated, without ROS.

It needs MuJoCo: pip install ".[sim]"
"""

import numpy as np

from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.sim.robot import Robot

JOINTS = ["waist", "shoulder", "elbow"]


def path_error(feedforward):
    """Learn for a while, swing out and back, and return the RMS error of the joints in rad."""
    robot = Robot("arm", hardware=True)  # with friction, encoders and late commands
    # The setpoint wanders while it learns, so that the joints slide and show their friction.
    wander = [0.2, 0.2, 0.2, 0.0, 0.0, 0.0]
    changes = {"feedforward": feedforward, "excitation.wander": wander, "synthesis.period": 4.0}
    loop = Loop(robot.settings.updated(changes | {"lags": "auto", "delay": "auto"}), robot)
    loop.run(40.0)
    loop.controller.freeze(True)  # keep this gain, and stop exciting
    loop.run(3.0)

    home = robot.settings.vector("setpoint")[:3]
    positions = np.array([home, home + 0.2, home])
    loop.controller.follow(JOINTS, [0.5, 1.5, 2.5], positions, velocities=np.zeros((3, 3)))
    errors = []
    for _ in range(round(2.5 / robot.sample_time)):
        actual = robot.state[:3]
        loop.step()
        errors.append(actual - loop.controller.status()["setpoint"][:3])
    return np.sqrt(np.mean(np.square(errors)))


errors = {feedforward: path_error(feedforward) for feedforward in ("steady", "learned")}
for feedforward, error in errors.items():
    print(f"feedforward: {feedforward:8} RMS error {1000 * error:.1f} mrad")

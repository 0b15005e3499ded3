"""A simulated cart-pole learns to balance from no gain: the nodes' own logic, without ROS.

It needs MuJoCo: pip install ".[sim]"
"""

from ddcontrol_ros.sim.loop import Loop
from ddcontrol_ros.sim.robot import Robot

robot = Robot("cartpole", seed=0)
loop = Loop(robot.settings, robot)  # the settings are those of config/cartpole.yaml

loop.run(20.0, until=lambda: loop.controller.certified)
print(f"Certified after {robot.time:.1f} s and {len(loop.falls)} falls.")
falls_while_learning = len(loop.falls)

loop.run(2.0)
robot.push(0.06)  # N·s
loop.run(3.0)
print(f"After a push the pole leans by {robot.state[1]:.3f} rad. Mode: {loop.controller.mode}.")

print("\nWhat the nodes would have logged:")
for time, text in loop.events:
    print(f"{time:6.2f} s  {text}")

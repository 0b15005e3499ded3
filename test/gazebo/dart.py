"""The Gazebo model stepped by DART, Gazebo's physics engine, with the world file's step."""

import time
from xml.etree import ElementTree

import dartpy

STEPS_PER_COMMAND = 4
PATIENCE = 0.5  # seconds of wall time for a command that is due


class Dart:
    """Like Gazebo, it reports every step, holds the last force, and repeats itself while paused.

    Unlike Gazebo, it waits for a command that is due, so that a loaded machine only slows it down.
    """

    def __init__(self, gazebo):
        world = ElementTree.parse(gazebo / "worlds" / "cartpole.sdf").find("world")
        model = gazebo / "models" / world.findtext("include/uri").removeprefix("model://")
        self.robot = dartpy.utils.SdfParser.readSkeleton(f"file://{model}/model.sdf")
        self.step = float(world.findtext("physics/max_step_size"))
        self.world = dartpy.simulation.World()
        self.world.addSkeleton(self.robot)
        self.world.setTimeStep(self.step)
        self.world.setGravity([float(g) for g in world.findtext("gravity").split()])
        self.force, self.speed, self.paused = 0.0, 1.0, False
        self.unanswered = STEPS_PER_COMMAND  # steps since the last command

    def close(self):
        pass

    def push(self, force):
        self.force, self.unanswered = force, 0

    def pause(self, paused):
        self.paused = paused

    def pace(self, speed):
        self.speed = speed

    def run(self, tick, publish, spin):
        names = ["cart", "pole"]
        joints = [self.robot.getJoint(name) for name in names]
        steps, resumed = 0, False
        while True:
            start = time.monotonic()
            if not self.paused:
                joints[0].setForce(0, self.force)
                self.world.step()
                steps += 1
                # After a pause, any state may be the one that is due.
                self.unanswered = STEPS_PER_COMMAND if resumed else self.unanswered + 1
            resumed = self.paused
            now = steps * round(self.step * 1e9)
            tick(now)
            publish(
                now,
                names,
                [joint.getPosition(0) for joint in joints],
                [joint.getVelocity(0) for joint in joints],
            )
            spin(0)
            while (left := start + self._duration() - time.monotonic()) > 0:
                spin(left)

    def _duration(self):
        due = self.unanswered >= STEPS_PER_COMMAND and not self.paused
        return PATIENCE if due else self.step / self.speed

"""Runs a robot against the wall clock, for a controller in another process."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..arrays import Array
from .options import Options
from .robot import Robot
from .trace import Trace

EPOCH = 1.0  # a simulated clock starts here, since ROS takes a stamp of zero for none
RESEND = 1.0  # seconds without an answer, in lockstep, before a reading is sent again
SETTLE = 0.02  # seconds of silence after which no further command is taken to be on its way
SETTLE_EVERY = 50  # samples between such waits in lockstep: each one slows the run by SETTLE
MOST_BEHIND = 3  # samples by which a late robot may hurry to catch up


class Outlet(Protocol):
    """Where a runner sends what the outside may know."""

    def tick(self, stamp: float) -> None:
        """Time has moved on to ``stamp``, in seconds."""

    def send(self, reading: Array, stamp: float) -> None:
        """Every channel of the sensors was read at ``stamp``, in seconds."""


class Runner:
    """Steps the robot in `run`, while other threads bring commands and requests.

    In lockstep it waits for the answer to each reading, so a busy machine slows the robot down
    instead of making commands late. Hold `lock` to touch the robot.

    Args:
        robot: The robot to run.
        options: Give the clock, the speed, the duration, and when to reset and record.
        outlet: Gets the time and the readings.
    """

    def __init__(self, robot: Robot, options: Options, outlet: Outlet) -> None:
        self.robot = robot
        self.lock = threading.Condition()
        self.paused = options.paused
        self.finished = False
        self._options = options
        self._outlet = outlet
        self._command = robot.data.ctrl.copy()
        self._answered = np.zeros(robot.settings.m, dtype=bool)
        self._heard = -math.inf  # when the latest command came
        self._unsure_samples = 1  # samples for which a command may be unasked, and not the answer
        self._outside = 0  # for how many samples the robot has been outside its box
        self._reset = self._stopped = False
        self._rows: list[tuple[Any, ...]] = []
        self._origin = time.monotonic()  # when the robot's time was zero, were it never late

    def command(self, places: Sequence[int], values: Array) -> None:
        """Take new ``values`` for the inputs at ``places``, which count from 0."""
        with self.lock:
            self._command[places] = values
            self._answered[places] = True
            self._heard = time.monotonic()
            self.lock.notify_all()

    def reset(self) -> None:
        """Put the robot back after the present sample."""
        self._reset = True

    def pause(self, paused: bool) -> None:
        """Hold the robot and its clock still, or let them go on."""
        with self.lock:
            self.paused = paused
            self.lock.notify_all()

    def stop(self) -> None:
        """Make `run` return."""
        with self.lock:
            self._stopped = True
            self.lock.notify_all()

    def trace(self) -> Trace | None:
        """Return the run so far, if it is being recorded and has begun."""
        return Trace(*map(np.array, zip(*self._rows, strict=True))) if self._rows else None

    def run(self) -> None:
        """Step until `stop`, or until the duration is over."""
        robot = self.robot
        options = self._options
        with self.lock:
            self._origin = time.monotonic()
            while not self._stopped and robot.time < (options.duration or math.inf) - 1e-9:
                if self.paused:
                    self._outlet.tick(self._stamp(robot.time))
                    self.lock.wait(0.1)
                    continue
                self._sample()
                self._outside = self._outside + 1 if robot.fallen else 0
                if self._reset or self._outside * robot.sample_time >= (
                    options.reset_after or math.inf
                ):
                    self._put_back()
            self.finished = True

    def _sample(self) -> None:
        robot = self.robot
        reading = robot.read()
        stamp = self._stamp(robot.time)
        self._outlet.tick(stamp)
        if self._options.clock == "lockstep":
            self._exchange(reading, stamp)
        elif reading is not None:
            self._outlet.send(reading, stamp)
        self._wait_for(robot.time + robot.sample_time)
        if self._options.record:
            x = robot.state * np.nan if reading is None else reading[robot.channels]
            command = self._command.copy()
            pose = robot.data.qpos.copy()
            self._rows.append(
                (robot.time, x, robot.state, command, pose, robot.fallen, robot.falls)
            )
        robot.step(self._command)

    def _exchange(self, reading: Array | None, stamp: float) -> None:
        """Send a reading and wait for its answer.

        Commands carry no stamp, so one that the controller sends unasked (on a timeout, say) would
        pass for the answer, and leave every later one a sample late. Waiting for silence, after
        anything irregular and now and then, puts the two back in step.
        """
        whole = reading is not None and np.isfinite(reading).all()
        if self._unsure_samples:
            self._settle()
        self._answered[:] = False
        while reading is not None:
            self._outlet.send(reading, stamp)
            if not whole or self.lock.wait_for(
                lambda: self._answered.all() or self._stopped or self.paused, RESEND
            ):
                break
            self._outlet.tick(stamp)
            self._unsure_samples = 2
        if self._unsure_samples or round(stamp / self.robot.sample_time) % SETTLE_EVERY == 0:
            self._settle()
        self._unsure_samples = max(self._unsure_samples - 1, 0) if whole else 1

    def _settle(self) -> None:
        begun = time.monotonic()
        self._sleep(begun + SETTLE)
        while time.monotonic() < min(self._heard + SETTLE, begun + 5 * SETTLE) and self._sleep(
            self._heard + SETTLE
        ):
            pass

    def _put_back(self) -> None:
        """Reset the robot. Its sensors are silent meanwhile, which ends the episode."""
        robot = self.robot
        begun = self.robot.time
        robot.reset()
        self._command[:] = robot.data.ctrl
        self._reset = False
        self._outside = 0
        self._unsure_samples = 2
        for moment in begun + robot.sample_time * np.arange(robot.pause):
            self._outlet.tick(self._stamp(moment))
            self._wait_for(moment + robot.sample_time)

    def _stamp(self, moment: float) -> float:
        if self._options.clock != "wall":
            return EPOCH + moment
        return time.time() - time.monotonic() + self._catch_up(moment)

    def _catch_up(self, moment: float) -> float:
        """Return when ``moment`` is due. If that is long past, the schedule moves to now."""
        speed = self._options.speed
        behind = time.monotonic() - (self._origin + moment / speed)
        if behind > MOST_BEHIND * self.robot.sample_time / speed:
            self._origin += behind
        return self._origin + moment / speed

    def _wait_for(self, moment: float) -> None:
        due = self._catch_up(moment)
        if self._options.clock != "lockstep":  # even a late robot leaves time for an answer
            due = max(due, time.monotonic() + 0.5 * self.robot.sample_time / self._options.speed)
        self._sleep(due)

    def _sleep(self, until: float) -> bool:
        """Let the other threads in until then. Returns False if `stop` cut that short."""
        return not self.lock.wait_for(lambda: self._stopped, until - time.monotonic())

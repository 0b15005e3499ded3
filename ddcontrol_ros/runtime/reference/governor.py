"""The reference governor: the only way from a setpoint, stream, trajectory or wander to the law.

Each sample, the governed reference goes as much of the straight way to the wanted one as the
limits allow. Where they allow all of it, the wanted motion passes unchanged, and a step is a step.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import Joint, paired
from ..controller.state_box import Box
from ..protocol.messages import HUGE
from ..protocol.stiffness import Stiffness
from .stream import minmod

# Of half an input's range, by which the pull may exceed a limit. A robot that needs all of its
# input then gets it, whatever the noise, and a blocked one shows as a command at its limit.
BEYOND = 0.1
# Of the speed that the wanted motion leaves free, at which a gap is closed. A loop with little
# damping overshoots the speed of a ramp by up to as much again.
CLOSING = 0.5
PAUSE = 1.0  # s without a step, after a joint has been too fast; the envelope judges it by then


class Governor:
    """`plan` works out a sample's motion, as often as need be. `commit` makes it the past.

    A motion is 3 × n: the states' setpoints, their rates and their accelerations.

    Attributes:
        motion: The latest that was committed.
        planned: The latest that was planned.
        held_back: Whether that plan falls short of the wanted motion.
        stopped: Whether it does not go on at all.
        gentle: The robot does not follow, so only a pull of `supervisor.authority` is added to
            what holds it, and nothing for speed or acceleration.
    """

    def __init__(self, settings: Settings, box: Box) -> None:
        self._box = box
        self._authority = settings.supervisor_authority
        self._limits = settings.vector("input_min"), settings.vector("input_max")
        self.held_back = self.stopped = False
        self.gentle = False
        self.motion: Array
        self.restart(settings.vector("setpoint"), settings.vector("initial_input"))

    def use(self, stiffness: Stiffness, joints: Sequence[Joint]) -> None:
        """Govern for another gain. The velocities of these ``joints`` follow their positions."""
        self._stiffness = stiffness
        self._positions, self._velocities = paired(joints)
        beyond = BEYOND * stiffness.reach
        self.input_range = self._limits[0] - beyond, self._limits[1] + beyond
        self.fastest = np.full(len(self._box.low), HUGE)
        """For each state, the highest speed of its reference."""
        self.fastest[self._positions] = self._box.fastest(self._velocities)
        self._speed_limits = np.maximum(self._box.high, -self._box.low)[self._velocities]
        self._largest_step = self.fastest * stiffness.seconds

    def restart(self, x: Array, u: Array) -> None:
        """Start from ``x``, where the robot is, and from the command ``u`` that it holds."""
        self._rest_at(x)
        self._x = x
        self._asked = u
        self._spent = self._spending = np.zeros(len(x))  # of the largest step

    def plan(self, wanted: Array, seconds: float) -> Array:
        """Return the motion that ``wanted`` may have, ``seconds`` after the last one."""
        motion = self._box.limit(wanted).copy()
        position, rate, acceleration = motion
        start = self.motion[0]
        move = position - start
        move[self._velocities] = 0.0

        # The law pulls towards position + derivative time × rate, which must be in the box too.
        box, time = self._box, self._stiffness.seconds
        low = np.maximum(-self.fastest, (box.low - position) / time)
        high = np.minimum(self.fastest, (box.high - position) / time)
        allowed = np.minimum(np.maximum(rate, low), high)
        speed = np.abs(allowed)
        spent = np.maximum(self._spent - CLOSING * seconds * (self.fastest - speed), 0.0)
        distance = np.abs(move)
        share = min(
            _share(distance, speed * seconds + np.maximum(self._largest_step - spent, 0.0)),
            self._answerable(move, seconds),
        )
        self._spending = spent + np.maximum(share * distance - speed * seconds, 0.0)
        self.stopped = share == 0
        self.held_back = share < 1 or self.gentle
        if self.held_back:
            position[:] = start + share * move
            allowed = minmod(allowed, share * move / seconds) * (not self.gentle)
        acceleration[self.held_back | (allowed != rate)] = 0.0
        rate[:] = allowed
        motion[:2, self._velocities] = motion[1:, self._positions]
        acceleration[self._velocities] = 0.0
        self.planned = motion
        return motion

    def rest(self, seconds: float) -> None:
        """Plan no motion, for a reference that has arrived."""
        self._spending = np.maximum(self._spent - CLOSING * seconds * self.fastest, 0.0)

    def commit(self, x: Array, asked: Array) -> None:
        """Note the command that the law ``asked`` for at the state ``x``, under the latest plan."""
        self.motion = self.planned
        self._spent = self._spending
        too_fast = np.abs(x[self._velocities]) > self._speed_limits
        if np.count_nonzero(too_fast):
            joints = self._positions[too_fast]
            self._spent[joints] = (self._largest_step + PAUSE * CLOSING * self.fastest)[joints]
        self._x = x
        self._asked = asked

    def give_way(self) -> None:
        """Move back towards the robot, until the pull on each input is gentle.

        The spring stays as stiff as it was, so a load only sags by what was given up.
        """
        stiffness = self._stiffness
        error = self._x - self.motion[0]
        pull = stiffness.spring.dot(error)
        most = self._authority * stiffness.reach
        excess = pull - pull.clip(-most, most)
        # Each state gives way in proportion to its error, and none beyond the robot.
        shares = np.linalg.lstsq(stiffness.spring * error, excess, rcond=None)[0].clip(0.0, 1.0)
        position = self.motion[0] + shares * error
        position[self._velocities] = 0.0
        self._rest_at(position)
        self.held_back = True

    def _rest_at(self, position: Array) -> None:
        self.motion = self.planned = np.zeros((3, len(position)))
        self.motion[0] = position.clip(self._box.low, self._box.high)

    def _answerable(self, move: Array, seconds: float) -> float:
        """Return the share of ``move`` that the inputs can answer."""
        stiffness = self._stiffness
        error = self._x - self.motion[0]
        relieved = seconds * stiffness.spring.dot(self.motion[1])  # by the robot's keeping pace
        more = -stiffness.spring.dot(move)
        # The damper's part is left out: it only brakes a robot that the spring has set moving.
        command = self._asked - stiffness.damper.dot(error) + relieved
        room = np.where(more > 0, self.input_range[1] - command, command - self.input_range[0])
        if self.gentle:
            pull = np.sign(more) * (stiffness.spring.dot(error) + relieved)
            room = np.minimum(room, self._authority * stiffness.reach - pull)
        return _share(np.abs(more), room)


def _share(asked: Array, room: Array) -> float:
    """Return the largest share of all that is ``asked`` for which there is ``room``."""
    room = np.maximum(room, 0.0)
    short = asked > room
    return float((room[short] / asked[short]).min()) if np.count_nonzero(short) else 1.0

"""The envelope monitor: what no robot should go on doing, whatever its model or the mishap.

It sees every sample, in every mode, and knows only the limits, the box and how stiff the gain is.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....settings import Settings
from ...protocol.law import Law
from ...protocol.rows import Rows
from ...protocol.stiffness import Stiffness
from ...protocol.timing import PATIENCE
from ..modes import Event, Report

# The share of the time that an input may spend at a limit without progress: what a quick step or
# a push takes, if one comes every second.
_DUTY = 0.2
# Of `Stiffness.reach`: the pull that a joint must relieve within that time. A free one relieves
# all of it in about its derivative time, so less is the creep of one without power.
_CREEP = 0.5
_RELIEF = 2  # blocks in which giving way must end the time at a limit: one to act, one to show
_SWINGS = 4  # in a row, two whole periods; a push or a step makes up to three
_LARGE = 0.8  # of `Stiffness.span`, from one turn to the next; a load that hums stays under it
_DITHERED = 6.0  # amplitudes of excitation, likewise: ±1, doubled by a loop's peak, and by holds
_DYING = 0.8  # of the swing a period before; a damping ratio of 0.04 loses that much
_BUSY = 0.25  # standard deviation over range: 0.35 for a sine, and 0.1 for pushes with rests
_POWERS = np.arange(3.0)[:, None]


class CommandBounds:
    """Bounds on the command itself, for where it is not enough that the reference gives way.

    Its masks are 2 × m: for each input's lower limit, and for its upper one.

    Attributes:
        lost: Where a process has lost ground against all of an input. Its sensor may be wrong, so
            it gets no more than it had.
        values: The lowest and highest commands, or None.
    """

    def __init__(self, m: int) -> None:
        self.lost = np.zeros((2, m), bool)
        self._unrelieved = np.zeros((2, m))  # blocks
        self.values: tuple[Array, Array] | None = None

    def step(self, unrelieved: Array, usual: Array, holding: Array, gentle: Array) -> None:
        """Take a block, in which some inputs stayed at a limit though the reference had yielded.

        A law that adds up its own past commands does that, wherever the reference is. It is kept
        within the ``gentle`` pull of the ``holding`` command, which giving way should have left.
        """
        self._unrelieved = (self._unrelieved + 1) * (unrelieved | (self._unrelieved >= _RELIEF))
        bounded = self.lost | (self._unrelieved >= _RELIEF)
        if bounded.any():
            most = np.where(self.lost, usual, [holding - gentle, holding + gentle])
            low, high = np.where(bounded, most, [[-np.inf], [np.inf]])
            self.values = np.minimum(low, high), high

    def pressed_by(self, commands: Array) -> Array:
        """Return the inputs whose bounds have held back a block's ``commands``."""
        low, high = self.values or (-np.inf, np.inf)
        return ((commands <= low) | (commands >= high)).mean(axis=0) > _DUTY


class LimitWatch:
    """Time at a limit without progress, and the way back from there.

    Progress is the robot's motion in the direction of the pull, beyond the noise. It is measured
    as the pull that it relieves, so a heater, a wheel and a joint are all alike.

    Attributes:
        bounds: On the commands, until the robot follows again.
        unreachable: What to tell the user while an input stays at `safe_input`'s own limit.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._range = low, high = settings.vector("input_min"), settings.vector("input_max")
        safe = settings.vector("safe_input")
        self._idle = safe <= low, safe >= high  # at such a limit, as when a heater is off
        self._usual = settings.vector("initial_input")  # the command, away from the limits
        self._rows = Rows(settings.block)
        self.restart()

    def restart(self) -> None:
        m = self._settings.m
        self._rows.clear()
        self._blocks = np.zeros(m)  # spent at a limit since the last progress, less the rests
        self._earlier = np.zeros(m)  # those of them that came before the latest rest
        self._side = np.zeros(m)  # the direction of the pull
        self._unturned = np.full(m, PATIENCE)  # blocks since that last changed at a limit
        self._marks = np.zeros((m, self._settings.n))  # the poses from which progress counts
        self._stalled = np.zeros(m, bool)
        self._since = 0  # blocks since the last report
        self._following = 0  # blocks in which a stalled robot has followed, less the others
        self.bounds = CommandBounds(m)
        self.unreachable: str | None = None

    def step(
        self, x: Array, asked: Array, law: Law, wanted: Array, stiffness: Stiffness
    ) -> Report | None:
        """Take a state and the command that ``law`` has ``asked`` for, before the limits."""
        self._rows.add(x, asked)
        if not self._rows.full:
            return None
        states, commands = np.split(self._rows.take(), [len(x)], axis=1)
        below, above = commands < self._range[0], commands > self._range[1]
        duty = (below | above).mean(axis=0)
        if not duty.any():
            self.unreachable = None
        if not (duty.any() or self._blocks.any() or self._stalled.any()):
            self._usual = self._usual + (commands.mean(axis=0) - self._usual) / PATIENCE**2
            return None
        pose = states.mean(axis=0)
        spring = stiffness.spring
        noise = np.median(np.abs(np.diff(states @ spring.T, 2, axis=0)), axis=0)
        least = np.maximum(noise, np.where(stiffness.jointed, _CREEP * stiffness.reach, 0.0))
        sides = np.array([below.any(axis=0), above.any(axis=0)])
        self._count(duty, np.sign(spring @ (pose - law.setpoint)), sides[0] & sides[1], pose)
        gained = self._gained(pose, spring)
        progress = (self._unturned > PATIENCE / 2) & (gained > least)
        # Progress excuses this spell at the limit only: a robot that is pressed against something
        # again and again moves freely in between.
        excused = np.minimum(self._blocks, self._earlier)
        self._blocks = np.where(progress, excused, self._blocks)
        self._earlier = np.where(duty == 0, self._blocks, excused)
        self._since += 1

        idle = np.where(sides[1], self._idle[1], self._idle[0])
        tripped = self._blocks >= np.where(self._stalled, 1 - _DUTY, PATIENCE)
        if (tripped & idle & ~self._stalled).any():
            self.unreachable = self._reason(tripped & idle)
        self._blocks[tripped] = 0.0
        tripped &= ~idle
        # A joint is exempt: it may be carrying a load, and its box ends a runaway.
        lost = tripped & ~self._stalled & (gained < -stiffness.reach) & ~stiffness.jointed
        gentle = self._settings.supervisor_authority * stiffness.reach
        # One that sinks under a load needs all of its input.
        unrelieved = self._stalled & (duty > _DUTY) & (gained > -gentle / PATIENCE)
        pressing = self.bounds.pressed_by(commands)
        pushed = sides & ~np.array(self._idle)
        self.bounds.lost |= pushed & lost
        # A feedforward that reaches the limit by itself may have been learned against the obstacle.
        spare = np.minimum(law.holding - self._range[0], self._range[1] - law.holding)
        holding = np.where(spare < gentle, self._usual, law.holding)
        self.bounds.step(pushed & unrelieved, self._usual, holding, gentle)
        if tripped.any():
            return self._stall(tripped, pose)
        if not self._stalled.any():
            return None
        return self._while_stalled(pose, wanted, stiffness, pressing)

    def _count(self, duty: Array, side: Array, at_both: Array, pose: Array) -> None:
        """Add a block's time at the limits. An input that turns round there gets nowhere."""
        begins = self._blocks <= self._earlier
        turns = (self._blocks > 0) & (side != self._side) | at_both
        # Unless one of them is idle: to switch a heater on and off does it no harm.
        anew = turns & (self._idle[0] | self._idle[1])
        self._blocks = ((self._blocks + (duty - _DUTY) / (1 - _DUTY)) * ~anew).clip(min=0)
        self._unturned = np.where(turns & ~anew, 0, self._unturned + 1)
        self._side = np.where(self._stalled, self._side, side)
        self._marks[(begins | turns) & ~self._stalled] = pose

    def _stall(self, inputs: Array, pose: Array) -> Report:
        self._since = self._following = 0
        self._stalled = self._stalled | inputs
        self._marks[inputs] = pose
        return Report(Event.STALL, self._reason(inputs))

    def _while_stalled(
        self, pose: Array, wanted: Array, stiffness: Stiffness, pressing: Array
    ) -> Report | None:
        authority = self._settings.supervisor_authority
        gentle = authority * stiffness.reach
        gained = self._gained(pose, stiffness.spring)
        pull = self._side * (stiffness.spring @ (pose - wanted))
        # The spring understates the pull of a law at its bound, so there a share of the way counts.
        near = np.where(pressing, gained > authority * abs(gained + pull), abs(pull) < gentle / 2)
        # It has come on, has arrived, or has gone back as it was told to.
        follows = (gained > gentle) | near | (gained < -gentle) & (pull < 0)
        follows = follows[self._stalled].all() and not self._blocks.any()
        self._following = max(0, self._following + (1 if follows else -1))
        if self._following >= 2 * PATIENCE:
            self.restart()
            return Report(Event.FREE)
        lost = self.bounds.lost.any(axis=0) & (gained < -stiffness.reach)
        if self._since != PATIENCE or not lost.any():
            return None
        reason = f"the state runs away against {self._names(lost)}, as if its sensor had come loose"
        return Report(Event.RUNAWAY, reason)

    def _gained(self, pose: Array, spring: Array) -> Array:
        """Return, for each input, the pull that the way from its mark to ``pose`` relieves."""
        return self._side * (spring * (self._marks - pose)).sum(axis=1)

    def _reason(self, inputs: Array) -> str:
        return (
            f"the command on {self._names(inputs)} stays at its limit, and the robot comes no "
            "nearer: it is blocked, or the setpoint is beyond what that limit can reach"
        )

    def _names(self, inputs: Array) -> str:
        return ", ".join(self._settings.inputs[place] for place in np.flatnonzero(inputs))


class SwingWatch:
    """Large swings of the feedback that do not die away, at any frequency.

    A turn is a reversal by more than a threshold. The reference's part of the command is followed
    in the same way, since swings that it forces are the user's and not the loop's.
    """

    def __init__(self, settings: Settings) -> None:
        self._names = settings.inputs
        self._range = settings.vector("input_min"), settings.vector("input_max")
        self._suspect = False
        self._threshold = np.full(2 * settings.m, np.inf)
        self._bias = self._step = self._threshold[: settings.m]
        self.restart()

    def use(self, stiffness: Stiffness, amplitude: Array, suspect: bool) -> None:
        """Judge a gain under excitation of this ``amplitude``.

        If it is ``suspect`` already, the reference excuses no swings that reach a limit.
        """
        self._suspect = suspect
        large = np.maximum(_LARGE * stiffness.span, _DITHERED * amplitude)
        self._step = large / 2  # of the reference, which is large enough to cause such a swing
        self._threshold = np.concatenate([large, self._step])

    def restart(self) -> None:
        m = len(self._names)
        self._direction = np.ones(2 * m)
        self._extreme = np.full(2 * m, -np.inf)  # the farthest in that direction since the turn
        self._sums = np.zeros((3, m))  # of 1, the feedback and its square
        self._forced = 0  # swings in which the reference has turned or stepped
        self._forcing = False
        self._wild = 0  # samples outside the box, and turns at a limit
        self._turns: list[list[list[float]]] = [[] for _ in range(m)]

    def step(self, asked: Array, law: Law, inside: bool) -> Report | None:
        """Take the command that ``law`` has ``asked`` for, before the limits."""
        feedback = asked - law.holding
        onward = self._direction * np.concatenate((feedback, law.bias))
        np.maximum(self._extreme, onward, out=self._extreme)
        self._sums += feedback**_POWERS
        self._wild += not inside
        if law.bias is not self._bias:
            self._forcing |= bool(np.count_nonzero(abs(law.bias - self._bias) > self._step))
            self._bias = law.bias
        turned = self._extreme - onward > self._threshold
        if not np.count_nonzero(turned):
            return None
        m = len(feedback)
        peaks = self._direction * self._extreme
        self._direction[turned] *= -1
        self._extreme[turned] = -onward[turned]
        self._forcing |= bool(turned[m:].any())
        if turned[:m].any():
            self._forced += self._forcing
            self._forcing = False
        for place in np.flatnonzero(turned[:m]):
            command = law.holding[place] + peaks[place]
            self._wild += not self._range[0][place] < command < self._range[1][place]
            turns = self._turns[place]
            turns.append([peaks[place], self._forced, self._wild, *self._sums[:, place]])
            del turns[: -_SWINGS - 1]
            if len(turns) > _SWINGS and (event := _sustained(np.array(turns), self._suspect)):
                self.restart()
                reason = f"it chatters or swings on {self._names[place]} without end"
                return Report(event, reason, int(place))
        return None


def _sustained(turns: Array, suspect: bool) -> Event | None:
    """Judge rows of a turn's peak, and of the running counts and sums at that turn."""
    swings = np.abs(np.diff(turns[:, 0]))
    _, forced, wild, count, total, squares = turns[-1] - turns[0]
    deviation = np.sqrt(max(0.0, squares / count - (total / count) ** 2))
    dying = (swings[2:] < _DYING * swings[:-2]).any()
    excused = forced >= _SWINGS / 2 and not (suspect and wild >= _SWINGS)
    if dying or excused or deviation < _BUSY * np.median(swings):
        return None
    return Event.WILD_SWINGS if wild >= _SWINGS else Event.SWINGS

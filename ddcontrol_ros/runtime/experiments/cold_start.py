"""`initial_gain: auto`: pulses that grow until they show each input's effect, and then a first law.

The pulses follow the Thue–Morse sequence, + − − + − + + −. That leaves a mass where it was, and has
no period, in which a delay could pass for the other sign.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...data.structure import MAX_LAGS
from ...mechanics.arm import Arm
from ...settings import Settings
from ...signals.joints import commanded_positions, is_speed, named_joints
from ..protocol.rough_model import RoughModel
from .pulse_fit import SURE, PulseFit, fit_pulses, smoothing
from .sizing import SMALL, controlled, room_of

_SHORTEST = 0.01  # s in a pulse, and two samples: long enough for a drive's current loop
# Of half an input's range: the first pulse, and the most in the first round and in any.
_FIRST = 0.03
_USUAL = 0.25
_MOST = 0.8
_ROUND = 4  # pulses, after which they grow longer and may grow larger
_LONGER = 1.5
_KEPT = 12  # pulses in a fit
# Seconds in the longest pulse. A motor answers within the first. A process gets half its settling
# time, or else the second.
_LONGEST_OF_A_MOTOR = 0.1
_LONGEST = 15.0
_LEAST_ROUNDS = 5  # before it gives up, however slow the sampling
_RIPE = 3  # times the pulses that first showed the sign: the longest that are needed
_URGENT = (
    3.0  # the evidence, twenty to one, for a robot that has gone the following share of its room
)
_FALLING = 0.2
_LOST = 0.75  # of the way to the box's edge
_RATE = (
    0.17  # over the loop's delay: the law's rate, which leaves 45° of phase and 3 times the gain
)
_FASTEST = 15.0  # rad/s, below the resonances of gears and links
_ASSUMED_DELAY = 5  # samples, of a position servo


class ColdStart:
    """Give it each state with `take`, and send `command` until it has a `model` or a `failure`.

    Attributes:
        arm: The URDF's arm, if there is one.
        command: The m inputs to send next.
        model: What was found.
        failure: Why nothing will be, as a clause for the user.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.arm: Arm | None = None
        self._limits = settings.vector("input_min"), settings.vector("input_max")
        self._box = settings.vector("state_min"), settings.vector("state_max")
        self._joints = named_joints(settings.states)
        self._shortest = settings.samples_in(_SHORTEST, 2)
        self.model: RoughModel | None = None
        self.failure: str | None = None
        self.command = settings.vector("initial_input")

    def begin(self, x: Array, u: Array, load: Array | None = None) -> None:
        """Start at ``x``, where the robot has held the command ``u``, and needs any ``load``."""
        settings, arm = self._settings, self.arm
        self.model = self.failure = None
        self._outputs = [joint.position for joint in arm.joints] if arm else controlled(settings)
        self._way = np.sort([x, settings.vector("setpoint")], axis=0)
        self._room = np.maximum(*(room_of(settings, end) for end in self._way))
        self._centre = settings.vector("initial_input") if settings.initial_input else u
        self._described: RoughModel | None = None
        if arm:
            self._described = self._from_the_urdf(arm, x[self._outputs])
            self._centre = self._centre if settings.initial_input else self._described.load
        self._centre = self._centre if load is None else load
        self._x, self._u = [x], [u]
        speeds = [joint.velocity for joint in self._joints]
        self._bystanders = [i for i in range(len(x)) if i not in (*self._outputs, *speeds)]
        self._share = np.full(settings.m, _FIRST)
        self._rounds = self._count = self._sure_at = 0
        self._fits: list[PulseFit | None] = [None] * settings.m
        self._pulse()
        if len(self._outputs) < settings.m:
            self.failure = "there are fewer states than inputs, so no input has one of its own"
        elif settings.holds_position and commanded_positions(settings.states, settings.inputs):
            terms = np.multiply.outer([1.0, 0.0, 0.0], np.eye(settings.m))
            self.model = self._with_law(x[self._outputs], self._centre, terms, _ASSUMED_DELAY)

    def take(self, x: Array, u: Array) -> None:
        """Take the state that came after the command ``u``."""
        self._x.append(x)
        self._u.append(u)
        self._left -= 1
        self.failure = self.astray(x, everything=True)
        gone = float((np.abs(x - x.clip(*self._way)) / self._room)[self._outputs].max())
        if self._rounds and self._freed():
            self._rounds, self._share = 0, self._share.clip(max=_USUAL)
            del self._x[:-3]
        elif self._left or self.failure:
            if gone > _FALLING and not self.failure:
                self._conclude(gone, large=True)
            return
        length = self._length
        del self._x[: -_KEPT * length - 1], self._u[: -(_KEPT + 2) * length - 4]
        ends = np.array(self._x[::-length][:4])
        bends = np.abs(np.diff(ends, min(2, len(ends) - 1), axis=0)).max(axis=0) / self._room
        large = bends[self._outputs] > SMALL
        large |= (bends[self._bystanders] > SMALL).any()
        # Small pulses show mostly friction.
        grown = (large | (self._share >= _USUAL)).all()
        if grown or gone > _FALLING:
            self._conclude(gone, bool(large.any()))
        unclear = [not (fit and fit.evidence > SURE) for fit in self._fits]
        allowed = _MOST if gone > SMALL else min(_MOST, _USUAL * _LONGER ** (self._rounds // 2))
        most = np.where(np.array(unclear) & grown, allowed, _USUAL)
        self._share = np.where(
            large, self._share, (2 * self._share).clip(max=most.clip(self._share))
        )
        self._count += 1
        self._rounds += grown and self._count % _ROUND == 0
        self._pulse()
        if not self.model and self._overdue:
            self.failure = self._unanswered()

    def astray(self, x: Array, everything: bool = False) -> str | None:
        """Say so, if a state that no input controls is getting away. Or any, for ``everything``."""
        settings, ends = self._settings, self._way
        edges = np.where(np.isfinite(self._box), self._box, ends + np.outer([-1, 1], self._room))
        low, high = _LOST * edges + (1 - _LOST) * ends
        away = (x < low) | (x > high)
        watched = [*self._bystanders, *(self._outputs if everything else [])]
        place = next((place for place in watched if away[place]), None)
        if place is None:
            return None
        text = f"{settings.states[place]} gets away before the start can catch it"
        if place in self._bystanders:
            return (
                f"{text}, as in a robot that has to balance. Give an initial_gain that holds it up"
            )
        of_an_arm = ", or its URDF as robot_description" * (settings.m > 1 and not self.arm)
        return f"{text}. Give an initial_gain that holds it{of_an_arm}"

    @property
    def pulse(self) -> Array:
        """The part of `command` that is not the steady input."""
        return self.command - self._centre

    @property
    def _length(self) -> int:
        return round(self._shortest * _LONGER**self._rounds)

    def _pulse(self) -> None:
        """Begin the next pulse. Each input ignores other bits of the count, so all differ."""
        ignored = ((0, 4, 2, 1)[i % 4] + 8 * (i // 4) for i in range(self._settings.m))
        places = (self._count & ~bits for bits in ignored)
        signs = np.array([1 - 2 * (place.bit_count() % 2) for place in places])
        size = self._share * self._settings.reach
        # An input that rests at a limit, as a heater does, has both its pulses on the other side.
        centre = self._centre.clip(self._limits[0] + size, self._limits[1] - size)
        self.command, self._left = centre + signs * size, self._length

    def _freed(self) -> bool:
        """Tell whether a robot that has not answered now moves, as when its brakes open."""
        last = np.abs(self._x[-1] - self._x[max(-4, -len(self._x))])[self._outputs]
        sudden = last > SMALL / 2 * self._room[self._outputs]
        if not sudden.any() or len(self._x) < self._length + 3:
            return False
        before = np.ptp(self._x[:-3], axis=0)[self._outputs]
        return bool((sudden & (before < last / 4)).any())

    @property
    def _overdue(self) -> bool:
        settings = self._settings
        motor = self._joints or all(is_speed(settings.states[place]) for place in self._outputs)
        longest = _LONGEST_OF_A_MOTOR if motor else (settings.settling_time or 2 * _LONGEST) / 2
        return self._rounds > _LEAST_ROUNDS and self._length * settings.sample_time > longest

    def _conclude(self, gone: float, large: bool) -> None:
        """Fit each input, and make the model if the fits are sure and longer pulses cannot wait.

        Those tell a mass from a damper or a spring, so they go on until the motion is ``large``.
        """
        step, known = self._settings.sample_time, self._described
        y, u = np.array(self._x)[:, self._outputs], np.array(self._u)
        for own in range(len(self._fits)):
            coupling = known.terms[2, own] / step**2 if known else None
            self._fits[own] = fit_pulses(y, u[:, own], own, self._length, coupling)
        needed = _URGENT if gone > _FALLING else SURE
        fits = [fit if fit and fit.evidence > needed else None for fit in self._fits]
        if all(fits) and not self._sure_at:
            self._sure_at = self._length
        shown = large or 0 < _RIPE * self._sure_at <= self._length
        ripe = gone > 2 * SMALL or (shown and self._count >= min(_KEPT, _ROUND * len(fits)))
        # The URDF stands in for joints that have not shown themselves, where time is short.
        enough = known and any(fits) and (gone > _FALLING or self._rounds > _LEAST_ROUNDS / 2)
        if not (enough or (all(fits) and (ripe or known or self._overdue))):
            return
        per_sample = step ** np.arange(3.0)[:, None, None]
        terms = known.terms / per_sample if known else np.zeros((3, len(fits), len(fits)))
        load = self._centre.copy()
        for own, fit in enumerate(fits):
            if fit:
                terms[:, own], load[own] = fit.terms, fit.load
        delay = float(np.median([fit.delay for fit in fits if fit]))
        self.model = self._with_law(y[-1], load, terms * per_sample, delay)

    def _with_law(self, pose: Array, load: Array, terms: Array, delay: float) -> RoughModel:
        step, width = self._settings.sample_time, smoothing(self._sure_at or self._length)
        rate = min(_FASTEST, _RATE / (step * (delay + (1 + width) / 2)))
        K, C, M = terms
        # Where the pulses met mostly inertia, a damper or a spring may be friction. So the law
        # takes no more of those than a mass alone would bear.
        inertial = np.abs(M.diagonal()) * np.pi / (self._length * step) > np.abs(C.diagonal())
        for term, power in ((C, 1), (K, 2)):
            most = np.where(inertial[:, None], np.abs(M) * rate**power, np.inf)
            term[:] = term.clip(-most, most)
        return RoughModel(
            tuple(self._outputs),
            pose,
            load.clip(*self._limits),
            terms,
            rate,
            min(width, MAX_LAGS - 1),
            self._share * self._settings.reach,
            self._length,
        )

    def _from_the_urdf(self, arm: Arm, pose: Array) -> RoughModel:
        body = arm.model(arm.prior(self._settings.reach).likeliest)[0]
        weight = arm.described(np.concatenate([pose, 0 * pose, 0 * pose]))
        terms = np.multiply.outer([0.0, 0.0, 1.0], body.inertia(pose))
        return RoughModel(tuple(self._outputs), pose, weight, terms, _FASTEST, 1, 0 * weight, 1)

    def _unanswered(self) -> str:
        settings = self._settings
        own = int(np.argmin([fit.evidence if fit else 0.0 for fit in self._fits]))
        return (
            f"{settings.states[self._outputs[own]]} gives no clear answer to pulses of "
            f"{settings.inputs[own]}. See that the robot is powered and free, set objective.pair "
            "if that input moves another state, or give an initial_gain"
        )

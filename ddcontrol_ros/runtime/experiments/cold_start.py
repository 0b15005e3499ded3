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
from .pulse_fit import PulseFit, fit_pulses, smoothing
from .sizing import SMALL, controlled, room_of

_SHORTEST = 0.01  # s in a pulse, and two samples: long enough for a drive's current loop
# Of half an input's range: the first pulse, and the most in the first round and in any.
_FIRST = 0.03
_USUAL = 0.25
_MOST = 0.8
_ROUND = 8  # pulses, after which they grow longer and may grow larger
_LONGER = 1.5
_KEPT = 12  # pulses in a fit
# Seconds in the longest pulse. A motor answers within the first. A process gets half its settling
# time, or else the second.
_LONGEST_OF_A_MOTOR = 0.1
_LONGEST = 15.0
_LEAST_ROUNDS = 4  # before it gives up, however slow the sampling
_SURE = 7.0  # the evidence for a sign: odds of a thousand to one
_URGENT = 3.0  # twenty to one, for a robot that has gone the following share of its room
_FALLING = 0.2
_LOST = 0.75  # of the way to the box's edge
_RATE = 0.17  # over the loop's delay: the law's rate, which leaves 45° of phase and 3 times the gain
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

    def begin(self, x: Array, u: Array) -> None:
        """Start at ``x``, where the robot has held the command ``u``."""
        settings, arm = self._settings, self.arm
        self.model = self.failure = None
        self._outputs = [joint.position for joint in arm.joints] if arm else controlled(settings)
        self._start, self._room = x, room_of(settings, x)
        self._centre = settings.vector("initial_input") if settings.initial_input else u
        self._described: RoughModel | None = None
        if arm:
            self._described = self._from_the_urdf(arm, x[self._outputs])
            self._centre = self._centre if settings.initial_input else self._described.load
        self._y, self._u = [x[self._outputs]], [u]
        self._share = np.full(settings.m, _FIRST)
        self._rounds = self._count = 0
        self._fits: list[PulseFit | None] = [None] * settings.m
        self._pulse()
        if len(self._outputs) < settings.m:
            self.failure = "there are fewer states than inputs, so no input has one of its own"
        elif settings.holds_position and commanded_positions(settings.states, settings.inputs):
            terms = np.multiply.outer([1.0, 0.0, 0.0], np.eye(settings.m))
            self.model = self._with_law(self._y[0], self._centre, terms, _ASSUMED_DELAY)

    def take(self, x: Array, u: Array) -> None:
        """Take the state that came after the command ``u``."""
        self._y.append(x[self._outputs])
        self._u.append(u)
        self._left -= 1
        small = SMALL * self._room[self._outputs]
        if self._length > self._shortest and self._freed(small):
            self._rounds, self._share = 0, self._share.clip(max=_USUAL)
            del self._y[:-3]
        elif self._left:
            return
        del self._y[: -_KEPT * self._length - 1], self._u[: -(_KEPT + 2) * self._length - 4]
        y = np.array(self._y)
        bent = np.diff(y[:: -self._length][:4], min(2, (len(y) - 1) // self._length), axis=0)
        large = np.abs(bent).max(axis=0) > small
        gone = np.abs(y[-1] - self._start[self._outputs]) / self._room[self._outputs]
        most = min(_MOST, _USUAL * _LONGER**self._rounds)
        # Small pulses show mostly friction, so a fit waits for large ones if the robot can wait.
        grown = large | (self._share >= _USUAL)
        if grown.all() or gone.max() > _FALLING:
            self._conclude(y, gone.max())
        self._share = np.where(large, self._share, np.minimum(2 * self._share, most))
        self._count += 1
        self._rounds += self._count % _ROUND == 0
        self._pulse()
        if not (self.model or self.failure):
            self.failure = self.astray(x, everything=True) or self._unanswered()

    def astray(self, x: Array, everything: bool = False) -> str | None:
        """Say so, if a state that no input controls is getting away. Or any, for ``everything``."""
        settings = self._settings
        ends = np.sort([self._start, settings.vector("setpoint")], axis=0)
        edges = np.where(np.isfinite(self._box), self._box, ends + np.outer([-1, 1], self._room))
        low, high = _LOST * edges + (1 - _LOST) * ends
        away = (x < low) | (x > high)
        away[[joint.velocity for joint in self._joints if joint.velocity is not None]] = False
        away[self._outputs] &= everything
        if not away.any():
            return None
        return (
            f"{settings.states[int(away.argmax())]} gets away before the start can catch it, as in "
            "a robot that has to balance. Give an initial_gain that holds it up"
        )

    @property
    def _length(self) -> int:
        return round(self._shortest * _LONGER**self._rounds)

    def _pulse(self) -> None:
        """Begin the next pulse. Each input reads the sequence at a pace of its own."""
        places = (self._count * (2 * i + 1) + i for i in range(self._settings.m))
        signs = np.array([1 - 2 * (place.bit_count() % 2) for place in places])
        size = self._share * self._settings.reach
        # An input that rests at a limit, as a heater does, has both its pulses on the other side.
        centre = self._centre.clip(self._limits[0] + size, self._limits[1] - size)
        self.command, self._left = centre + signs * size, self._length

    def _freed(self, small: Array) -> bool:
        """Tell whether a robot that has not answered now moves, as when its brakes open."""
        before, last = self._y[-self._length - 3 : -3], np.abs(self._y[-1] - self._y[-4])
        return bool(len(before) > 1 and ((last > small / 2) & (np.ptp(before, axis=0) < last / 4)).any())

    def _conclude(self, y: Array, gone: float) -> None:
        """Fit each input, and make the model if all fits are sure enough."""
        step, known = self._settings.sample_time, self._described
        per_sample = step ** np.arange(3.0)[:, None, None]
        needed = _URGENT if gone > _FALLING else _SURE
        u = np.array(self._u)
        for own, old in enumerate(self._fits):
            coupling = known.terms[2, own] / step**2 if known else None
            fit = fit_pulses(y, u[:, own], own, self._length, coupling)
            if fit and not (old and known and old.evidence > fit.evidence) or not known:
                self._fits[own] = fit
        fits = [fit if fit and fit.evidence > needed else None for fit in self._fits]
        # The URDF stands in for joints that have not shown themselves, where time is short.
        if not (all(fits) or (known and any(fits) and (gone > _FALLING or self._rounds > 1))):
            return
        terms, load = np.zeros((3, len(fits), len(fits))), self._centre.copy()
        if known:
            terms = known.terms / per_sample
        for own, fit in enumerate(fits):
            if fit:
                terms[:, own], load[own] = fit.terms, fit.load
        delay = float(np.median([fit.delay for fit in fits if fit]))
        self.model = self._with_law(y[-1], load, terms * per_sample, delay)

    def _with_law(self, pose: Array, load: Array, terms: Array, delay: float) -> RoughModel:
        step, width = self._settings.sample_time, min(smoothing(self._length), MAX_LAGS - 1)
        rate = min(_FASTEST, _RATE / (step * (delay + (1 + smoothing(self._length)) / 2)))
        K, C, M = terms
        # Where the pulses met mostly inertia, a damper or a spring may be friction. So the law
        # takes no more of those than a mass alone would bear.
        inertial = np.abs(M.diagonal()) * np.pi / (self._length * step) > np.abs(C.diagonal())
        for term, power in ((C, 1), (K, 2)):
            most = np.where(inertial[:, None], np.abs(M) * rate**power, np.inf)
            term[:] = term.clip(-most, most)
        return RoughModel(tuple(self._outputs), pose, load.clip(*self._limits), terms, rate, width)

    def _from_the_urdf(self, arm: Arm, pose: Array) -> RoughModel:
        body = arm.model(arm.prior(self._settings.reach).likeliest)[0]
        weight = arm.described(np.concatenate([pose, 0 * pose, 0 * pose]))
        terms = np.multiply.outer([0.0, 0.0, 1.0], body.inertia(pose))
        return RoughModel(tuple(self._outputs), pose, weight, terms, _FASTEST, 1)

    def _unanswered(self) -> str | None:
        settings = self._settings
        names = [settings.states[place] for place in self._outputs]
        motor = self._joints or all(map(is_speed, names))
        longest = _LONGEST_OF_A_MOTOR if motor else (settings.settling_time or 2 * _LONGEST) / 2
        if self._rounds < _LEAST_ROUNDS or self._length * settings.sample_time <= longest:
            return None
        own = int(np.argmin([fit.evidence if fit else 0.0 for fit in self._fits]))
        return (
            f"{names[own]} gives no clear answer to pulses of {settings.inputs[own]}. See that the "
            "robot is powered and free, set objective.pair if that input moves another state, or "
            "give an initial_gain"
        )

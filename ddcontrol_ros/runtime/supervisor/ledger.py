"""The ledger: the gains that have run, and the one standing of each."""

from __future__ import annotations

import enum
from collections import deque
from dataclasses import replace

import numpy as np

from ..protocol.designs import SAME_GAIN
from ..protocol.law import Gain
from ..protocol.verdicts import CONTRADICTED, FAILED, Verdicts

NEARLY_EQUAL = 0.1  # by `Gain.distance`; successive designs from one window differ by less
_SOFTER = 1 / 3  # of a swinging gain's size; a gain margin of 2 is usual, and has not been enough
_KEPT = 32  # gains


class Standing(enum.Enum):
    """The values are the modes that the status gives while such a gain drives."""

    NO_DESIGN = "exploring"
    PROBATION = "probation"
    PROVEN = "running"
    CONTRADICTED = "relearning"


class Ledger:
    """Nothing else knows how a gain stands.

    Args:
        plain: `initial_gain`, the first law.
        verdicts: Those that outlast the process.
        first: `initial_design`, if there is one. It needs no probation.

    Attributes:
        pending: The newest admitted design, while it waits to be taken.
        failed: The versions that have failed, each with the gain that showed it.
    """

    def __init__(self, plain: Gain, verdicts: Verdicts, first: Gain | None = None) -> None:
        # An exported config repeats its design's K, which is no law without its rigid body.
        self.plain = first if first and first.follows_pose and plain.K.any() else plain
        self.verdicts = verdicts
        self.pending: Gain | None = None
        self.failed: deque[tuple[int, Gain]] = deque(maxlen=_KEPT)
        # Oldest first, each with whether it is proven. Going back to one drops those after it.
        self._has_held = False  # some design has served its probation
        self._gains = {first or plain: True}

    @property
    def latest(self) -> Gain:
        return next(reversed(self._gains))

    @property
    def proven(self) -> Gain | None:
        """The last design that has served its probation."""
        return next((g for g in reversed(self._gains) if g.design and self._gains[g]), None)

    def standing(self, gain: Gain) -> Standing:
        if gain.design is None:
            return Standing.NO_DESIGN
        if gain.weakened or self.verdicts.named(gain.digest):
            return Standing.CONTRADICTED
        return Standing.PROVEN if self._gains.get(gain) else Standing.PROBATION

    def has_failed(self, gain: Gain) -> bool:
        """Tell whether ``gain`` is as good as one that has failed, and if so note its version."""
        twins = (failed for _, failed in self.failed if failed.distance(gain.K) < SAME_GAIN)
        twin = gain if self.verdicts.named(gain.digest) == FAILED else next(twins, None)
        if twin:
            self.failed.append((gain.version, twin))
        return twin is not None

    def on_trial(self) -> bool:
        """Tell whether the latest gain is new, and unlike a proven one that still stands."""
        proven = self.proven
        if proven is None or self.standing(proven) is not Standing.PROVEN:
            return False
        return self.latest.distance(proven.K) > NEARLY_EQUAL

    def enter(self, gain: Gain, proven: bool = False) -> None:
        """Make ``gain`` the latest: a new one, or an earlier one in the place of all since."""
        while gain in self._gains and self.latest is not gain:
            self._gains.popitem()
        self._has_held |= proven and gain.design is not None
        self._gains[gain] = proven or self._gains.get(gain, False)
        if len(self._gains) > _KEPT:
            del self._gains[list(self._gains)[1]]

    def fail(self) -> None:
        """Ban the latest gain, unless it is as good as the proven one, and go back from it."""
        gain, proven = self.latest, self.proven
        if not (proven and gain.distance(proven.K) < NEARLY_EQUAL):
            self.failed.append((gain.version, gain))
            if self.pending and self.has_failed(self.pending):
                self.pending = None
        if not (proven and proven.digest == gain.digest):
            self.verdicts.record([gain], FAILED)
        fallback = self.fallback()
        self.drop()
        self.enter(fallback)

    def contradict(self) -> None:
        """Note that the plant has changed, so that no design so far describes it."""
        news = [g for g in self._gains if g.design and not self.verdicts.named(g.digest)]
        self.verdicts.record(news, CONTRADICTED)

    def previous(self) -> Gain | None:
        """Return the gain before the latest. One of zero does not count: it drops the robot."""
        return next((g for g in list(self._gains)[-2::-1] if g.design or g.K.any()), None)

    def before(self, gain: Gain) -> Gain:
        """Return the gain that ``gain`` follows, or would follow if it were entered now."""
        gains = list(self._gains)
        return gains[gains.index(gain) - 1] if gain in gains[1:] else gains[-1]

    def drop(self) -> None:
        """Forget the latest gain, which is not fit to go back to."""
        self._gains.popitem()

    def fallback(self) -> Gain:
        """Return the proven gain, or else the last one that is unlike the latest."""
        gain = self.latest
        unlike = (g for g in reversed(self._gains) if gain.distance(g.K) > NEARLY_EQUAL)
        return self.proven or next(unlike, self.plain)

    def softer(self, swinging: int | None = None) -> Gain | None:
        """Return the next rung below the latest gain, or None if that is `safe_input`.

        That is a much softer proven gain, and then the first law. Where that law is zero or is
        the design itself, as in an exported config, the design is weakened instead. One that
        follows the pose is weakened first, since the first law carries the arm at one pose only.
        ``swinging`` is the input that has shown the fault.
        """
        gain, plain = self.latest, self.plain
        if gain.design is None:
            return self._weaker_first_law(swinging)
        first_law = plain.K.any() and not plain.design and gain.distance(plain.K) > NEARLY_EQUAL
        if gain.weakened:
            return plain if first_law and gain.follows_pose else None
        units = gain.plants.units[: gain.memory.n]

        def size(each: Gain) -> float:
            on_states = each.K[:, : each.memory.n * each.memory.lags]
            return float(np.linalg.norm(on_states * np.tile(units, each.memory.lags)))

        for each, proven in reversed(self._gains.items()):
            alike = each.design and each.follows_pose == gain.follows_pose
            if alike and proven and size(each) < _SOFTER * size(gain):
                return each
        if first_law and not gain.follows_pose:
            return plain
        memory, K = gain.memory, gain.K.copy()
        K[:, : memory.n * memory.lags] *= _SOFTER
        K[:, memory.measured :] *= _SOFTER**2  # or the integrators would swing by themselves
        return replace(gain, K=K, lyapunov=None)

    def _weaker_first_law(self, swinging: int | None) -> Gain | None:
        """Weaken one input of several, up to twice, where the first law has held this robot.

        An arm at a pose of little inertia swings in one joint, and the others still carry it. The
        law of a cold start is weakened too, since it is nobody's choice.
        """
        gain = self.latest
        if swinging is None or not (gain.rough or (self._has_held and gain.memory.m > 1)):
            return None
        K = gain.K.copy()
        K[swinging] *= _SOFTER
        K[swinging, gain.memory.measured :] *= _SOFTER
        least = _SOFTER**2.5 * np.linalg.norm(self.plain.K[swinging])
        return replace(gain, K=K) if np.linalg.norm(K[swinging]) > least else None

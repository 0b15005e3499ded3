"""The last stage before the robot: no command leaves it non-finite or beyond a limit."""

from __future__ import annotations

import importlib
from operator import le

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ..protocol.law import Law
from ..protocol.messages import HUGE
from .safety_filter import SafetyFilter
from .state_box import Box

_SNAP = 2e-3  # OSQP stops this near a limit that is active, as a share of the command


class Limits:
    """Passes a command that breaks no limit, and mends one that would.

    It first gives up excitation, then asks `SafetyFilter` until no correction is left. Where
    that fails or is late, it goes on with the previous plan, and then with the law itself. The
    result is always clipped.
    """

    def __init__(self, settings: Settings, box: Box, deadline: float | None) -> None:
        self.low = settings.vector("input_min").clip(-HUGE, HUGE)
        self.high = settings.vector("input_max").clip(-HUGE, HUGE)
        self.safe = settings.vector("safe_input" if settings.safe_input else "initial_input")
        """The command that the robot is taken to hold before the first, and gets for a NaN."""
        self.withheld: Array | None = None
        """The law's latest command less what the input and rate limits allow, if they acted."""
        self.saturated = False
        """Whether the law's latest command was beyond `input_min` or `input_max`."""
        self.counters = {"limited": 0, "filtered": 0, "filter_failed": 0}
        self._step = (settings.vector("input_rate") * settings.sample_time).clip(max=HUGE)
        unlimited = np.full(settings.m, HUGE)
        self._unlimited = -unlimited, unlimited, unlimited
        self._rated = bool(self._step.min() < HUGE)
        self._box, self._deadline = box, deadline
        any_limit = self._rated or len(box.limited) or min(-self.low.min(), self.high.max()) < HUGE
        self._horizon = settings.supervisor_horizon if any_limit else 0
        if self._horizon:
            importlib.import_module("osqp")  # now, and not while a command is awaited
        self._law: Law
        self._filter: SafetyFilter | None = None
        self._watch: SafetyFilter | None = None
        self._prepared: SafetyFilter | None = None
        self._plan: list[Array] = []
        self._range = self.low.tolist(), self.high.tolist()
        self.sent(self.safe)

    def use(self, law: Law, predict: bool) -> None:
        """Follow another law, with its design's model if that is fit to ``predict`` with."""
        self._filter = self.prepare(law) if predict else None
        self.aim(law)
        self._watch = self._filter if self._filter and self._filter.watches else None
        self._plan = []

    def aim(self, law: Law) -> None:
        """Follow another law of the same gain."""
        self._law = law
        if self._filter:
            self._filter.aim(law)

    def prepare(self, law: Law) -> SafetyFilter | None:
        """Work out the predictions under ``law``, so that `use` has them ready."""
        if not (self._horizon and law.gain.design):
            return None
        if self._prepared is None or self._prepared.law.gain is not law.gain:
            self._prepared = SafetyFilter(law, self._box, self._horizon, self._deadline)
        return self._prepared

    def restart(self) -> None:
        """Forget the plan, which was made for another episode."""
        self._plan = []

    def rest(self, u: Array) -> None:
        """Note that the robot holds ``u`` as its `safe_input`."""
        self.safe = u
        self.sent(u)

    def sent(self, u: Array) -> None:
        """Note the command that the robot now holds."""
        self.last = u
        if self._rated:
            low, high = np.maximum(self.low, u - self._step), np.minimum(self.high, u + self._step)
            self._range = low.tolist(), high.tolist()

    def apply(
        self, xi: Array, u: Array, excitation: Array, inside: bool, law: Law | None = None
    ) -> Array:
        """Return ``u``, which includes ``excitation``, or the nearest command that is allowed.

        ``law`` is the one that gave it, at the robot's pose.
        """
        if law:
            self._law = law
        self.withheld = None
        self.saturated = False
        watch = self._watch if inside else None
        if not self._plan and self._allows(u) and (watch is None or self._clear(watch, xi, u)):
            return u
        if not np.isfinite(u).all():
            return self.safe
        self.counters["limited"] += 1
        plain = u - excitation
        self.saturated = bool(np.count_nonzero((plain < self.low) | (plain > self.high)))
        if not inside:
            self._plan = []
        if not self._plan and self._allows(plain):
            for gentler in (u.clip(*self._range), plain):
                if watch is None or self._clear(watch, xi, gentler):
                    return gentler
        mended = self._filtered(xi, plain) if self._can_plan(inside) else plain
        self.withheld = plain - plain.clip(*self._range)
        return mended.clip(*self._range)

    def _clear(self, watch: SafetyFilter, xi: Array, u: Array) -> bool:
        return watch.clear(xi, self._law.linearised(u))

    def _can_plan(self, inside: bool) -> bool:
        """Tell whether there is a model, and one that can hold the reference within the limits."""
        if not (self._filter and inside):
            return False
        if self._filter.law.gain.follows_pose:
            return self._filter.watches
        holding = self._filter.law.holding
        return not np.count_nonzero((holding < self.low) | (holding > self.high))

    def _allows(self, u: Array) -> bool:
        values = u.tolist()
        return all(map(le, self._range[0], values)) and all(map(le, values, self._range[1]))

    def _filtered(self, xi: Array, plain: Array) -> Array:
        assert self._filter
        law, limits = self._law, (self.low, self.high, self._step)
        if (
            law.gain.follows_pose
        ):  # The inputs' limits turn with the pose, so they are only clipped.
            limits = self._unlimited
        plan = self._filter.plan(xi, law.linearised(self.last), *limits)
        if plan is not None and np.isfinite(plan).all():
            self.counters["filtered"] += 1
            self._plan = list(plan[::-1]) if plan.any() else []
        else:
            self.counters["filter_failed"] += 1
        if not self._plan:
            return plain
        u = law.command(xi) + law.scaled(self._plan.pop())
        clipped = plain.clip(*self._range)
        return np.where(np.abs(u - clipped) <= _SNAP * np.abs(clipped), clipped, u)

"""The best gain that meets a peak and a spare delay, keeps room in the set, and passes its judges.

All four are limits on a closed loop's peak gain, so one descent serves a requirement and poor data
alike. It only proposes: the verifier and the validator have the last word.

Newton's method lowers the H2 cost from the gain that the weights ask for. An `LQR` gain with lags
that the set holds back by a tenth of its cost is tuned without being asked. If the tuned gain saves
under a tenth, the plant is too quick for feedback to help against its noise, and it is tuned for a
slow load instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, largest_gain
from ..certificate.search import ROOM, Search
from ..solvers import Goal
from ..solvers.tuning import Channel, PeakLimit, best_change
from ..validation.causes import Cause, Finding
from ..validation.figures import FRAGILE_PEAK, Locus
from ..validation.judge import Judge
from ..validation.loop import ClosedLoop, Predictor
from .channels import Channels

#: The factor on S for which a robust gain still holds, so that margins can be guaranteed.
AMPLE_ROOM = 2.0
#: Percent of the cost that one percent is worth: of that room, of the peak, and of what a gain must
#: have. The last also serves for a peak that can be met, but only at a high cost.
_ROOM_WEIGHT = 1.0
_PEAK_WEIGHT = 5.0
_FIRM_WEIGHT = 50.0
#: How sharply the limits set in, from one descent to the next. The last leaves about 1 % unused.
_SHARPNESS = (15.0, 80.0, 400.0)
#: The factors on the inputs' weights whose LQR gains are tried as starts.
_PRICES = 5.0 ** np.arange(1, 7)
#: The share of a needed clearance below which a sharper descent would not make up for the rest.
_OUT_OF_REACH = 0.85
#: A descent that lowers the logarithm of the cost by this much gets a new grid, so many at most.
_FAR = 0.3
_GRIDS = 6


@dataclass(frozen=True, eq=False)
class Tuner:
    """Tunes gains for one plant set.

    Attributes:
        search: The set and the goal.
        judges: The plants on which the gain will be validated.
        peak: The sensitivity peak to meet on the set's centre and the likely judges, or None.
        delay: The samples of further delay to survive there.
        likeliest: The fit on which the cost is taken, if the data speak against the set's centre.
        steady: Whether the cost is that of a slow load, and not of the noise.
    """

    search: Search
    judges: list[Judge]
    peak: float | None = None
    delay: float = 0.0
    likeliest: Predictor | None = None
    steady: bool = False

    def satisfied(self, K: Array) -> bool:
        """Say whether a certified gain meets the peak and the delay, with ample room in the set."""
        return self.meets(K) and self._loop(self._centre, K).clearance ** 2 >= AMPLE_ROOM

    def meets(self, K: Array) -> bool:
        """Say whether a gain meets the peak and the delay."""
        return self.peak_of(K) <= (self.peak or np.inf) and self.survives(K)

    def peak_of(self, K: Array) -> float:
        """Return the largest sensitivity peak on the centre and the likely judges."""
        loops = [self._loop(plant, K) for plant in self._likely]
        return max(Locus(loop).peak if loop.stable else np.inf for loop in loops)

    def survives(self, K: Array) -> bool:
        """Say whether the loop is stable there with the further delay."""
        loops = (self._loop(plant, K) for plant in self._likely if self.delay)
        return all(loop.stable and Locus(loop).delay >= self.delay for loop in loops)

    def tune(self, asked: Array, earlier: Array | None = None) -> Array | None:
        """Return the best gain, or None if none was found that could pass.

        Args:
            asked: The gain that the weights alone ask for.
            earlier: The gain tuned for similar data, which needs no blunt descent.
        """
        warm = earlier is not None and self._stable(earlier * self._free)
        K = earlier * self._free if warm else next(filter(self._stable, self._starts(asked)), None)
        if K is None:
            return None
        for sharpness in _SHARPNESS[warm:]:
            K = self._descend(K, sharpness, _PEAK_WEIGHT)
            if self._tightest(K, ROOM)[0] < _OUT_OF_REACH:
                return None
        if self.peak and self.peak_of(K) > self.peak:
            firmer = K
            for sharpness in _SHARPNESS[1:]:
                firmer = self._descend(firmer, sharpness, _FIRM_WEIGHT)
            return firmer if self.meets(firmer) else K
        return K

    def holding_back(self, K: Array) -> Finding | None:
        """Return which of the data's limits a gain is up against, and where; None if neither."""
        share, finding = self._tightest(K, AMPLE_ROOM if self._robust else ROOM)
        return finding if share < ROOM else None

    def _tightest(self, K: Array, room: float) -> tuple[float, Finding]:
        """Return the least share that a gain has of a clearance that it needs, and where."""
        memory = self.search.plants.memory
        findings: list[tuple[float, Finding]] = []
        for judge in [Judge(self._centre, np.sqrt(room)), *self.judges]:
            if judge.needed > 0:
                response = self._loop(judge.plant, K).response
                shares = response.distances / judge.needed_at(response.angles, memory)
                cause = Cause.UNCONFIRMED if findings else Cause.TOO_WIDE
                where = Finding(cause, float(response.angles[shares.argmin()]))
                findings.append((shares.min(), judge.fault or where))
        return min(findings, key=lambda pair: pair[0])

    @property
    def _robust(self) -> bool:
        return bool(self.peak or self.delay)

    @cached_property
    def _centre(self) -> Predictor:
        return Predictor.of(self.search.plants)

    @property
    def _likely(self) -> list[Predictor]:
        return [self._centre, *(judge.plant for judge in self.judges if judge.likely)]

    @property
    def _free(self) -> Array:
        plants, pattern = self.search.plants, self.search.goal.pattern
        free = np.tile(~plants.unread, (plants.memory.m, 1))
        return free if pattern is None else free & pattern

    @property
    def _goal(self) -> Goal:
        """The H2 cost to lower. Its disturbance has the states' own sizes, free of units."""
        plants, goal = self.search.plants, self.search.goal
        memory, units = plants.memory, plants.units
        weighed = np.r_[: memory.n, memory.measured : len(units)]
        output = goal.output if goal.output.any() else np.diag(1 / units)[weighed]
        return Goal("h2", output, np.eye(memory.size, memory.n) * units[: memory.n])

    def _loop(self, plant: Predictor, K: Array) -> ClosedLoop:
        return ClosedLoop(plant, K, self.search.plants.memory)

    def _stable(self, K: Array) -> bool:
        plants = [self._centre, *(judge.plant for judge in self.judges if judge.needed >= 0)]
        return all(self._loop(plant, K).stable for plant in plants)

    def _starts(self, asked: Array) -> Iterator[Array]:
        yield asked
        goal = self._goal
        for price in _PRICES:
            output = goal.output.copy()
            output[:, asked.shape[1] :] *= np.sqrt(price)
            search = replace(self.search, goal=replace(goal, output=output), solver="riccati")
            if softer := search.nominal():
                yield softer.K * self._free
        yield 0 * asked

    def _costs(self, centre: Channels, K: Array) -> list[Channel]:
        """Return the responses whose energies are the cost.

        A disturbance of each state in its own size stands for the pushes that the log lacks, and
        knows nothing of the sensors' noise. The noise of the likeliest fit is the other way round.
        """
        output = self._goal.output
        if self.steady:
            return [centre.cost(output, centre.slow_load)]
        costs = [centre.cost(output, centre.pushes)]
        if self.likeliest:
            fit = Channels(self._loop(self.likeliest, K), self.search.plants)
            costs.append(fit.cost(output, fit.noise))
        return costs

    def _descend(self, K: Array, sharpness: float, peak_weight: float) -> Array:
        """Descend, on a new grid each time that the loop has outrun the last."""
        for _ in range(_GRIDS):
            K, outrun = self._on_one_grid(K, sharpness, peak_weight)
            if not outrun:
                break
        return K

    def _on_one_grid(self, K: Array, sharpness: float, peak_weight: float) -> tuple[Array, bool]:
        plants, size = self.search.plants, K.shape[1]
        read = ~plants.unread
        to_gain = (np.eye(size) / plants.units[:size])[read]
        centre = Channels(self._loop(self._centre, K), plants)
        refusals = []

        def changed(change: Array) -> Array:
            return K + plants.units[size:, None] * change @ to_gain

        def allowed(change: Array) -> bool:
            """A resonance between the frequencies would seem to cost nothing."""
            gain = changed(change)
            refusals.append(
                not (centre.resolves(self._loop(self._centre, gain)) and self._stable(gain))
            )
            return not refusals[-1]

        costs, limits = self._costs(centre, K), self._limits(centre, K, peak_weight)
        change, saved = best_change(costs, limits, self._free[:, read], sharpness, allowed)
        return changed(change), saved > _FAR or any(refusals)

    def _limits(self, centre: Channels, K: Array, peak_weight: float) -> list[PeakLimit]:
        plants = self.search.plants
        likely = [centre]
        firm = [centre.uncertainty(np.sqrt(ROOM))]
        lenient = [judge for judge in self.judges if judge.needed < 0]
        for judge in [judge for judge in self.judges if judge not in lenient[1:]]:
            channels = Channels(self._loop(judge.plant, K), plants)
            likely += [channels] * judge.likely
            if judge.needed > 0:
                needed = judge.needed_at(channels.angles, plants.memory)
                firm.append(channels.uncertainty(needed * np.sqrt(ROOM)))
            else:  # No clearance keeps this loop off instability, so its peak is not to grow.
                sensitivity = channels.sensitivity()
                present = ROOM * largest_gain(sensitivity.direct)
                firm.append(sensitivity.scaled(1 / present.clip(min=FRAGILE_PEAK)))
        firm += [each.delayed(self.delay * ROOM) for each in likely if self.delay]
        limits = [PeakLimit(firm, _FIRM_WEIGHT)]
        if plants.memory.depth:  # `Margins` also hold right after K, where limits act.
            most = max(FRAGILE_PEAK, 2 * (self.peak or 0))
            remembered = [centre.after_gain(), *([centre.scatter()] if self._robust else [])]
            limits.append(PeakLimit([each.scaled(1 / most) for each in remembered], _ROOM_WEIGHT))
        if self._robust:
            limits.append(PeakLimit([firm[0].scaled(np.sqrt(AMPLE_ROOM / ROOM))], _ROOM_WEIGHT))
        if self.peak:
            peaks = [each.sensitivity().scaled(1 / self.peak) for each in likely]
            limits.append(PeakLimit(peaks, peak_weight))
        return limits

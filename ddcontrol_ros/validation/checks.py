"""Where a gain is validated: what the proof assumes is held against the data themselves.

The S-lemma is exact about the plant set. The set takes the states, lags and delay for the truth,
and the actuator for linear. Under `Estimated`, a gain is certified only if it also passes here.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array, spectral_radius
from ..data import ArxStructure, Data
from ..data.regressors import LaggedData, RegressorLayout
from ..data.transforms import reading_period
from ..plants import PlantSet
from .actuator import SEVERAL_OUTLIERS, Knee, find_knees, with_effective_inputs
from .causes import Cause
from .delay_test import later_plants
from .long_fit import LongData, LongFit
from .order_test import longer_fits
from .relations import Relations
from .stability import is_stable

#: Standard deviations from which the past predicts a model's errors, so that it is in doubt.
#: Doubt alone refuses nothing, so the level is low.
_IN_DOUBT = 2.0
#: Standard errors by which a model in doubt must keep its loop on a long fit from instability,
#: plus `_SHORT_PENALTY` / transitions. Unstable gains in benchmarks/hidden.py reach 2.2 on long
#: logs, and 6 on logs of 130 samples.
_CLEARANCE = 2.5
_SHORT_PENALTY = 500.0
#: Transitions. A short log affords only a short fit, and gives the test for doubt little power.
_SHORT_LOG = 250.0
#: How many of the loop's slowest time constants a short log must span: about one swing and a half.
_TIME_CONSTANTS = 8.0
#: The inputs' effect over the prediction error, from which a short log vouches for its model:
#: a delay or a hidden state that mattered would leave more than a tenth of that effect.
_PRECISE = 10.0
#: The same ratio, below which a short log of one signal is in doubt. In benchmarks/hidden.py,
#: 4 % of the gains from such logs are unstable.
_FAINT = 3.0
#: Standard errors. A model that is not in doubt fails only if the long fit is this far unstable,
#: so the fit's own scatter refuses under 1 % of good gains.
_CLEARLY_UNSTABLE = -2.5
#: The share of the clearance that the next longer fit must keep, for the verdict to have settled.
_SETTLED = 0.8
#: A loop creeps if the log spans fewer than this many of its slowest time constants. So slow a
#: pole moves with friction and drift from one log to the next, and needs more clearance.
_CREEPING = 5.0
_MORE_IF_CREEPING = 1.6
#: The factor on the clearance where the samples ran out before the order stopped growing.
_MORE_IF_UNSETTLED = 1.6
#: Transitions from which fits that show no fault make a fit of the same reach needless.
_AMPLE = 1000
#: The factor by which the strong slope may exceed its estimate, since knees are sought on a grid.
_KNEE_ERROR = 1.25
#: Twice the log of the likelihood ratio that a knee must bring: five standard errors.
_KNEE_EVIDENCE = 25.0
#: The share of the usual clearance that both ends need. What a knee's error leaves over adds slow
#: poles to the fit that no gain moves.
_KNEE_CLEARANCE = 0.5
#: An input is smooth if its steps have less than this share of its standard deviation.
_SMOOTH = 0.3
#: A gain does nothing if it leaves more than this share of the cost of no feedback.
NO_BETTER = 0.98
#: The same for a gain with past inputs from a smooth input, whose fit errs by more than a tenth.
_LITTLE_BETTER = 0.9
#: A gain replays its input if it passes on more than this share of its last commands, while the
#: states make up less than `_STATES_SHARE` of the command.
_REPLAYED = 0.9
_STATES_SHARE = 0.02
#: Columns from which a factor of its own would cost a structure milliseconds. Below that it gets
#: one, so that its gain has the same digits whether it was chosen or given.
_WORTH_SHARING = 128


class Validator:
    """What one experiment says beyond any one structure. Each part is worked out once.

    Args:
        data: The experiment.
        reach: The past that the design compresses anyway, so that its factor is shared.
        inputs: The inputs' names.
        sample_time: Seconds between samples, if they are known.
    """

    def __init__(
        self,
        data: Data,
        reach: RegressorLayout,
        inputs: list[str],
        sample_time: float | None = None,
    ) -> None:
        self.data = data
        self.sample_time = sample_time
        self._reach = reach
        self._inputs = inputs
        self._long: dict[RegressorLayout, LongData] = {}
        self._contradictions: dict[PlantSet, bool] = {}
        self._knees: dict[tuple[int, int], list[Knee]] = {}

    @classmethod
    def of(cls, data: Data, memory: ArxStructure) -> Validator:
        """Return a validator for one structure, with the inputs named by number."""
        reach = RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay)
        return cls(data, reach, [f"u[{i}]" for i in range(data.m)])

    @cached_property
    def history(self) -> LaggedData:
        return self.data.history(self._reach, clean=True)

    def history_for(self, memory: ArxStructure) -> LaggedData:
        """Return the past that a set of this structure needs, from `history` if that is faster."""
        data = self.data
        reach = RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay)
        narrower = reach != self._reach and self._reach.covers(reach) and data.excerpt() is data
        if not (narrower and reach.columns >= _WORTH_SHARING):
            return data.history(reach, clean=True)
        return self.history.remembered(("narrowed", reach), lambda: self.history.narrowed(reach))

    @cached_property
    def relations(self) -> Relations:
        return Relations(self.history)

    @cached_property
    def period(self) -> float:
        """How many samples each reading lasts."""
        return reading_period(self.data)

    def long_data(self, memory: ArxStructure) -> LongData | None:
        """Return the long rows that hold this structure, or None if the samples are too few."""
        found = LongData.of(self.data, memory, self.relations.derived)
        return found and self._long.setdefault(found.layout, found)

    def can_confirm(self, memory: ArxStructure) -> bool:
        """Say whether the data afford a fit with more memory than this structure has."""
        long = self.long_data(memory)
        return long is not None and (long.layout.averages > 0 or long.layout.states >= memory.lags)

    def knees(self, memory: ArxStructure) -> list[Knee]:
        """Return the dead bands and the clipping that a fit of this structure shows."""
        key = (memory.lags, memory.delay)
        if key not in self._knees:
            used = [i for i in range(memory.n) if i not in self.relations.derived]
            knees = find_knees(self.data, memory, used)
            self._knees[key] = knees if knees and self._confirms(knees, memory) else []
        return self._knees[key]

    def describe_knees(self, memory: ArxStructure) -> str:
        """Name those faults, as one clause that is empty if there are none."""
        return "; ".join(knee.describe(self._inputs[knee.input]) for knee in self.knees(memory))

    def in_doubt(self, plants: PlantSet) -> bool:
        """Say whether a longer past predicts the errors of the set's centre."""
        fits = self._judges(plants)
        if fits:
            return any(fit.surprise(plants) > _IN_DOUBT for fit in fits)
        return self._contradicted(plants)

    def objection(
        self, plants: PlantSet, K: Array, proven: bool = True, doubted: bool = False
    ) -> Cause | None:
        """Return what speaks against the gain K for these plants, or None.

        Args:
            plants: The set for which K was designed.
            K: The gain, m × (size of ξ).
            proven: False for a best effort, which fails only where it is clearly unstable.
            doubted: Whether another gain for these plants has failed already.
        """
        memory = plants.memory
        if self.knees(memory):
            return self._objection_with_knees(K, memory, proven)
        fits = self._judges(plants)
        long = self.long_data(memory)
        covered = long is not None and long.layout.inputs >= self.history.reach.inputs
        whole = self.data.excerpt().samples >= self.data.samples / 2
        agreed = not fits and long is not None
        needless = (
            agreed or plants.unread.any() or (covered and whole) or not self.data.covers(memory)
        )
        if not needless and fails_on_longer_fit(self.data, plants, K):
            return Cause.MEMORY
        if not fits:
            return None
        doubted = doubted or self.in_doubt(plants)
        doubted = doubted or _cannot_vouch(plants, K, fits[0])
        needed = _clearance_needed(fits[0].source.samples, doubted and proven)
        if needed < 0:
            return _verdict(fits, K, memory, needed)
        source = fits[0].source
        if len(fits) == 1 and source.samples < _AMPLE:
            needed *= _MORE_IF_UNSETTLED
        longer = [fit.loop(K, memory) for fit in source.ladder[source.best + 2 :]]
        slowest = 0.0
        if source.samples < _AMPLE and _may_drift(fits[0], K, memory):
            slowest = max((loop.radius for loop in longer), default=0.0)
        return _verdict(fits, K, memory, needed, slowest) or next(
            (Cause.MEMORY for f in longer if not f.stable and f.clearance < _CLEARLY_UNSTABLE),
            None,
        )

    def replays_input(self, plants: PlantSet, K: Array, cost_share: float | None) -> bool:
        """Say whether the gain only continues a smooth input, and does no feedback.

        Args:
            plants: The set for which K was designed.
            K: The gain.
            cost_share: Its cost over that of no feedback, or None if there are no weights.
        """
        memory = plants.memory
        if cost_share is not None and cost_share > _LITTLE_BETTER:
            return True
        states = memory.n * memory.lags
        passed_on = K[:, states : memory.measured].reshape(memory.m, -1, memory.m).sum(axis=1)
        long = self.long_data(memory)
        if spectral_radius(passed_on) < _REPLAYED or long is None:
            return False
        layout = long.layout
        xi = long.factor[:, layout.regressors(memory.lags, memory.depth)[: memory.measured]]
        from_states = np.linalg.norm(xi[:, :states] @ K[:, :states].T, axis=0)
        commands = np.linalg.norm(xi @ K[:, : memory.measured].T, axis=0)
        return bool((from_states < _STATES_SHARE * commands).all())

    @cached_property
    def smooth_inputs(self) -> list[str]:
        """The names of the inputs that change little from one sample to the next."""
        layout, factor = self.history.reach, self.history.factor(1)
        steps = np.linalg.norm(factor[:, layout.u(0)] - factor[:, layout.u(1)], axis=0)
        sizes = self.data.std[layout.n :] * np.sqrt(self.history.count(1))
        return [self._inputs[i] for i in np.flatnonzero(steps < _SMOOTH * sizes)]

    def _judges(self, plants: PlantSet) -> list[LongFit]:
        """Return the long fit that predicts best, and the next longer one if there is one."""
        long = self.long_data(plants.memory)
        if long is None:
            return []
        # For a robot of many joints the long fit is costly, and hardly longer than the others.
        if long.capped and self.data.samples >= _AMPLE and not self._contradicted(plants):
            return []
        return long.ladder[long.best : long.best + 2]

    def _contradicted(self, plants: PlantSet) -> bool:
        """Ask the fits that need only the compressed data whether the model is wrong."""
        if plants not in self._contradictions:
            held = plants.memory.lags <= self.history.reach.states
            fits = longer_fits(self.history, plants.memory) if held else []
            self._contradictions[plants] = not fits or any(f.contradicts(plants) for f in fits)
        return self._contradictions[plants]

    def _confirms(self, knees: list[Knee], memory: ArxStructure) -> bool:
        """Say whether the knees help the long fit too. A short fit mistakes hidden states."""
        raw = self.data.excerpt()
        corrected = with_effective_inputs(raw, knees)
        if raw.outliers >= SEVERAL_OUTLIERS and corrected.outliers <= raw.outliers / 2:
            return True
        plain = self.long_data(memory)
        better = LongData.of(corrected, memory, self.relations.derived)
        if plain is None or better is None:
            return True
        return (plain.error - better.error) * plain.samples > _KNEE_EVIDENCE

    def _objection_with_knees(self, K: Array, memory: ArxStructure, proven: bool) -> Cause | None:
        """Fit the commands that took effect, and hold the gain against both ends of the sector.

        One end is the plant where the actuator follows, and the other its average effect. A long
        fit of the commands as logged would take the knee for noise, and confirm nothing.
        """
        knees = self.knees(memory)
        average = 1 / max(knee.strong for knee in knees)
        for stronger in (_KNEE_ERROR, average):
            corrected = with_effective_inputs(self.data, knees, stronger)
            long = LongData.of(corrected, memory, self.relations.derived)
            if long is None:
                return Cause.ACTUATOR
            needed = _KNEE_CLEARANCE * _clearance_needed(long.samples, doubted=proven)
            if cause := _verdict(long.ladder[long.best : long.best + 2], K, memory, needed):
                return Cause.ACTUATOR if stronger == _KNEE_ERROR else cause
        return None


def _verdict(
    fits: list[LongFit], K: Array, memory: ArxStructure, needed: float, slowest: float = 0.0
) -> Cause | None:
    """Hold the gain against the best fit and, if clearance is asked for, the next longer one.

    The loop's spectral radius is taken to be at least ``slowest`` in asking whether it creeps.
    """
    for fit, share in zip(fits, (1.0, _SETTLED) if needed > 0 else (1.0,), strict=False):
        loop = fit.loop(K, memory)
        creeps = needed > 0 and fit.source.samples * (1 - max(loop.radius, slowest)) < _CREEPING
        if loop.clearance < needed * share * (_MORE_IF_CREEPING if creeps else 1):
            return Cause.MEMORY if loop.radius >= 1 else Cause.UNCONFIRMED
    return None


def _may_drift(fit: LongFit, K: Array, memory: ArxStructure) -> bool:
    """Say whether the data leave it open if the plant is stable without feedback.

    Its slowest motion is then too slow for the log. That motion may be the sum of several modes,
    which the fit takes for one, and a gain that holds their sum can leave one of them to grow.
    """
    return abs(fit.loop(0 * K, memory).clearance) < _CLEARANCE


def _cannot_vouch(plants: PlantSet, K: Array, fit: LongFit) -> bool:
    """Say whether a model stays in doubt, though the past does not predict its errors."""
    memory = plants.memory
    effect = _input_effect(plants)
    if effect > _PRECISE:
        return False
    if memory.lags > 1 or plants.samples > _SHORT_LOG:
        return memory.lags > 1
    # One signal cannot hold both a position and its rate, so a state is likely hidden.
    if memory.n == 1 and (effect < _FAINT or _may_drift(fit, K, memory)):
        return True
    spanned = plants.samples * (1 - spectral_radius(plants.A + plants.B @ K))
    return memory.delay > 0 or spanned < _TIME_CONSTANTS


def _input_effect(plants: PlantSet) -> float:
    """Return the inputs' usual effect in one step over the prediction error, free of units."""
    memory, sizes = plants.memory, plants.scale[: plants.memory.n]
    inputs = slice(memory.n * memory.lags, None)
    effect = plants.centre[:, inputs] * plants.scale[inputs] / sizes[:, None]
    error = np.sqrt(plants.samples * plants.residual.diagonal()) / sizes
    return float(np.linalg.norm(effect) / np.linalg.norm(error))


def _clearance_needed(samples: int, doubted: bool) -> float:
    if doubted:
        return _CLEARANCE + _SHORT_PENALTY / samples
    return _CLEARLY_UNSTABLE


def fails_on_longer_fit(data: Data, plants: PlantSet, K: Array) -> bool:
    """Say whether the data ask for a little more memory, and K is unstable once they get it.

    These fits need only the compressed data, and few samples. Both parts must hold: a longer fit
    that the data do not ask for only adds its own scatter. Few data ask by fitting the same model
    better with its inputs acting later.
    """
    memory = plants.memory
    reach = RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay)
    history = data.history(reach, clean=True)
    fits = longer_fits(history, memory)
    if any(fit.contradicts(plants) and fit.upsets(K, memory) for fit in fits):
        return True
    rivals = history.remembered(("later", memory), lambda: list(later_plants(history, memory)))
    return not all(is_stable(theta @ late.closing(K, memory)) for late, theta in rivals)

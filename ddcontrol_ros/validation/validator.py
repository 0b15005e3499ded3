"""`Validator`: what one experiment says beyond any one structure. Each part is worked out once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..data import ArxStructure, Data
from ..data.lagged import LaggedData
from ..data.regressors import RegressorLayout
from ..data.transforms import reading_period
from ..mechanics.estimator import poses_in
from ..mechanics.kinematics import find_joints
from ..mechanics.poses import Pose
from ..plants import PlantSet
from ..plants.excitation import LoggedExcitation
from ..plants.input_errors import InputErrors
from ..plants.loaded import LoadedFit
from ..plants.process import ProcessModel
from ..solvers import Goal, Problem, riccati
from .actuator import SEVERAL_OUTLIERS, Knee, find_knees, with_effective_inputs
from .causes import Cause, Finding
from .checks import Proposal, first_finding
from .input_kind import InputKind, kind_of
from .long_fit import LongData, LongFit
from .order_test import longer_fits, surprise_of
from .process_test import evidence_of, explains, fault_of, spoils_any_fit
from .relations import Relations
from .scrutiny import IN_DOUBT, Scrutiny, few_states_under_feedback

#: Transitions from which fits that show no fault make a fit of the same reach needless.
_AMPLE = 1000
#: The factor on S up to which a set that can be stabilised is worth reshaping.
_AMPLE_MARGIN = 4.0
#: Twice the log of the likelihood ratio that a knee must bring: five standard errors.
_KNEE_EVIDENCE = 25.0
#: An input is smooth if its steps have less than this share of its standard deviation.
_SMOOTH = 0.3
#: Changes of an input up to which a log is a step test. Tests by hand have a handful, and a process
#: model of every log with held inputs would cost seconds.
_FEW_STEPS = 20
#: Columns from which a factor of its own would cost a structure milliseconds. Below that it gets
#: one, so that its gain has the same digits whether it was chosen or given.
_WORTH_SHARING = 128


@dataclass(frozen=True)
class Background:
    """What is known of an experiment beside its samples.

    Attributes:
        poses: The poses at which the loop is tightest, from more motion than the data hold.
        faster: The validator of the log that the data were thinned from.
        stride: How many of that log's samples make one of the data's.
        input_errors: How differently the inputs may act at other poses. The plant set is widened to
            hold all of those plants.
        growing: Whether the samples are growing quickly, so that a costly retry can wait.
    """

    poses: Sequence[Pose] | None = None
    faster: Validator | None = None
    stride: int = 1
    input_errors: InputErrors | None = None
    growing: bool = False


class Validator:
    """The evidence against which `checks` hold a gain: offline, live and in `ddcontrol check`.

    Args:
        data: The experiment.
        reach: The past that the design compresses anyway, so that its factor is shared.
        inputs: The inputs' names.
        sample_time: Seconds between samples, if they are known.
        states: The states' names, which may show joints.
        background: What else is known.
    """

    def __init__(
        self,
        data: Data,
        reach: RegressorLayout,
        inputs: list[str],
        sample_time: float | None = None,
        states: Sequence[str] = (),
        background: Background | None = None,
    ) -> None:
        self.data = data
        self.sample_time = sample_time
        self.inputs = inputs
        self.background = background or Background()
        self._reach = reach
        self._states = states
        self._long: dict[tuple[RegressorLayout, bool], LongData] = {}
        self._knees: dict[tuple[int, int], list[Knee]] = {}
        self._loaded: dict[PlantSet, LoadedFit] = {}
        self._processes: dict[PlantSet | None, ProcessModel] = {}
        self._doubts: dict[PlantSet, bool] = {}
        self._contradictions: dict[PlantSet, bool] = {}
        self._scrutinies: dict[PlantSet, Scrutiny] = {}

    @classmethod
    def of(
        cls,
        data: Data,
        memory: ArxStructure,
        names: tuple[Sequence[str], Sequence[str]] | None = None,
        sample_time: float | None = None,
    ) -> Validator:
        """Return a validator for one structure. Without names, the inputs go by number."""
        reach = RegressorLayout.beyond(data.n, data.m, memory.lags, memory.delay)
        states, inputs = names or ((), [f"u[{i}]" for i in range(data.m)])
        return cls(data, reach, list(inputs), sample_time, states)

    def objection(
        self, plants: PlantSet, K: Array, proven: bool = True, doubted: bool = False
    ) -> Cause | None:
        """Return the cause of `first_finding`, for the `Proposal` of these arguments."""
        finding = first_finding(self, Proposal(plants, K, proven, doubted))
        return finding.cause if finding else None

    def scrutiny(self, plants: PlantSet) -> Scrutiny:
        """Return the plants against which gains for this set are held."""
        if plants not in self._scrutinies:
            self._scrutinies[plants] = Scrutiny.of(self, plants)
        return self._scrutinies[plants]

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

    @property
    def fault(self) -> Cause | None:
        """The fault, if there is one, under which no structure describes the plant."""
        if self.period > 1:
            return Cause.REPEATS
        return Cause.LATE_INPUT if self.relations.late_input else None

    @cached_property
    def excitation(self) -> LoggedExcitation:
        return LoggedExcitation(self.data.excerpt())

    @cached_property
    def poses(self) -> Sequence[Pose]:
        """The poses visited at which the inertia is furthest from its mean, if it changes."""
        if self.background.poses is not None:
            return self.background.poses
        if not (self._states and self.sample_time):
            return ()
        return poses_in(self.data.excerpt(), self._states, self.sample_time)

    @cached_property
    def velocities(self) -> dict[int, int]:
        """For each position whose rate is a state too, the place of that."""
        if not (self.data.n > 1 and self.sample_time):
            return {}
        episodes = [x for x, _ in self.data.excerpt().episodes or ()]
        joints = find_joints(self._states, episodes, self.sample_time)
        return {joint.position: joint.velocity for joint in joints if joint.velocity is not None}

    @cached_property
    def smooth_inputs(self) -> list[str]:
        """The names of the inputs that change little from one sample to the next."""
        layout, factor = self.history.reach, self.history.factor(1)
        steps = np.linalg.norm(factor[:, layout.u(0)] - factor[:, layout.u(1)], axis=0)
        sizes = self.data.std[layout.n :] * np.sqrt(self.history.count(1))
        return [self.inputs[i] for i in np.flatnonzero(steps < _SMOOTH * sizes)]

    def long_data(self, memory: ArxStructure, free_starts: bool = False) -> LongData | None:
        """Return the long rows that hold this structure, or None if the samples are too few."""
        found = LongData.of(self.data, memory, self.relations.derived)
        found = found and replace(found, free_starts=free_starts)
        return found and self._long.setdefault((found.layout, free_starts), found)

    def long_fits(self, plants: PlantSet) -> list[LongFit]:
        """Return the long fit that predicts best, and all longer ones.

        Where feedback may hide a slow mode, a gain rests on their slow averages, whose starts must
        then be free. Elsewhere that would only let a drift pass for an unstable mode.
        """
        hiding = few_states_under_feedback(self, plants) and not self.process_of(plants)
        long = self.long_data(plants.memory, free_starts=hiding)
        if long is None:
            return []
        # For a robot of many joints the long fit is costly, and hardly longer than the others.
        if long.capped and self.data.samples >= _AMPLE and not self._contradicted(plants):
            return []
        return long.ladder[long.best :]

    def can_confirm(self, memory: ArxStructure) -> bool:
        """Say whether the data afford a fit with more memory than this structure has."""
        long = self.long_data(memory)
        return long is not None and (long.layout.averages > 0 or long.layout.states >= memory.lags)

    def under_load(self, memory: ArxStructure, unread: Array, confidence: float) -> PlantSet | None:
        """Return the set that allows for a load, if a load is all that its centre leaves over.

        That is so if the excitation does not predict what remains, once later inputs are fitted.
        With several lags there is none: where states are hidden, a slow one passes for a load.
        """
        if memory.lags > 1:
            return None
        read = np.append(~unread[: memory.measured], np.ones(memory.m, dtype=bool))
        fit = LoadedFit(self.excitation, memory, read, confidence)
        if not (fit.estimate and fit.later) or surprise_of(*fit.later.misfit) > IN_DOUBT:
            return None
        doubted = surprise_of(*fit.estimate.misfit) > IN_DOUBT
        if doubted and fit.overturned:
            return None
        plants = fit.plants
        if _margin(plants) < _AMPLE_MARGIN:
            plants = max([plants, *map(fit.shaped_for, range(memory.n))], key=_margin)
        self._loaded[plants] = fit
        self._doubts[plants] = doubted
        return plants

    def at_all_poses(self, plants: PlantSet, K: Array) -> PlantSet:
        """Return the set that also holds the background's `input_errors`, in this one's place."""
        errors = self.background.input_errors
        wider = errors.widened(plants, K) if errors else plants
        findings: list[dict[Any, Any]] = [self._loaded, self._processes, self._doubts]
        for known in findings:
            if plants in known:
                known[wider] = known[plants]
        return wider

    def loaded_fit(self, plants: PlantSet) -> LoadedFit | None:
        """Return the fit behind a set from `under_load`, and None for any other."""
        return self._loaded.get(plants)

    @cached_property
    def process(self) -> ProcessModel | None:
        """The output-error models of the states, if the inputs are those of a test."""
        kinds = (kind_of(self.data.excerpt(), j) for j in range(self.data.m))
        tested = self.excitation.dominant or InputKind.OTHER not in kinds
        return ProcessModel.of(self.data) if tested else None

    @cached_property
    def process_fault(self) -> Finding | None:
        """Why the data do not vouch for the process model, if there is one."""
        return fault_of(self.process, self.inputs) if self.process else None

    @cached_property
    def better_than_the_process(self) -> LongFit | None:
        """The best long fit, if it predicts clearly better than the process model."""
        long = self.long_data(ArxStructure(self.data.n, self.data.m))
        fit = long and long.ladder[long.best]
        return fit if fit and self.process and not explains(self.process, fit) else None

    @cached_property
    def step_test_fault(self) -> Finding | None:
        """What spoils the log, if it is a test of a few steps that the process model explains.

        No other fit may overrule this. One that predicts a sample ahead takes a drift, or a load
        that the steps answered, for their effect.
        """
        if self.excitation.recorded or self.excitation.fewest_moves > _FEW_STEPS:
            return None
        fault, process = self.process_fault, self.process
        spoilt = fault and process and spoils_any_fit(fault, process, self.inputs)
        return fault if spoilt and not self.better_than_the_process else None

    def as_a_process(
        self, process: ProcessModel, least: ArxStructure, confidence: float
    ) -> PlantSet | None:
        """Return the set of a model from `process`, on a ξ that holds at least that much."""
        if plants := process.plants(process.models, least, confidence):
            self._processes[plants] = process
            self._doubts[plants] = False
        return plants

    def process_of(self, plants: PlantSet | None) -> ProcessModel | None:
        """Return the model behind a set from `as_a_process`, and None for any other."""
        return self._processes.get(plants)

    def in_doubt(self, plants: PlantSet) -> bool:
        """Say whether a longer past predicts the errors of the set's centre."""
        if plants not in self._doubts:
            fits = self.long_fits(plants)[:2]
            surprising = any(fit.surprise(plants) > IN_DOUBT for fit in fits)
            self._doubts[plants] = surprising if fits else self._contradicted(plants)
        return self._doubts[plants]

    def knees(self, memory: ArxStructure) -> list[Knee]:
        """Return the dead bands and the clipping that a fit of this structure shows."""
        key = (memory.lags, memory.delay)
        if key not in self._knees:
            used = [i for i in range(memory.n) if i not in self.relations.derived]
            knees = find_knees(self.data, memory, used)
            self._knees[key] = knees if knees and self._confirms(knees, memory) else []
        return self._knees[key]

    def knees_of(self, process: ProcessModel, memory: ArxStructure) -> list[Knee]:
        """Return those that help a process model too. A fit one step ahead is misled by a kick."""
        return [knee for knee in self.knees(memory) if evidence_of(knee, process) > _KNEE_EVIDENCE]

    def describe_knees(self, memory: ArxStructure, plants: PlantSet | None = None) -> str:
        """Name those faults, as one clause that is empty if there are none."""
        process = self.process_of(plants)
        knees = self.knees_of(process, memory) if process else self.knees(memory)
        return "; ".join(knee.describe(self.inputs[knee.input]) for knee in knees)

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


def _margin(plants: PlantSet) -> float:
    problem = Problem.of(plants, Goal.stability(plants.memory))
    return riccati.margin(problem) if problem else 0.0

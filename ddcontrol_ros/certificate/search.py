"""From a plant set to a verified gain: choose the solver, ask it, and check what it says."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from ..arrays import Array, spectral_radius
from ..plants import PlantSet
from ..solvers import Candidate, Goal, Problem, riccati
from ..solvers.descent import descend
from ..solvers.recursion import SMALLEST_SIZE
from ..threads import on_one_thread
from .verify import verify

#: A gain tuned for the centre must also hold for a set with S this much larger.
ROOM = 1.1
#: A descent starts from a gain that holds for S this much larger again, off its barrier's edge.
_INSIDE = 1.005
#: The slack at which a set must be feasible for a failed solve to count as a numerical one.
_RETRY_SLACK = 1e-5
#: The factor on S that leaves only the centre, for a solver that cannot take zero.
_CENTRE_ONLY = 1e-12
#: The range of a loop's decay per sample that integrators are tuned for: time constants of
#: 250 down to 3 samples.
_SPEEDS = (0.004, 0.3)


@dataclass(frozen=True, eq=False)
class Search:
    """One goal on one plant set. With ``gain``, only a certificate is sought for that K.

    Attributes:
        plants: The plant set.
        goal: What is asked of the gain.
        solver: "riccati" or "lmi".
        gain: A given K, m × (size of ξ), or None.
        shrink: The factor on S; below 1 for a best effort.
    """

    plants: PlantSet
    goal: Goal
    solver: str = "riccati"
    gain: Array | None = None
    shrink: float = 1.0

    def best(self, start: Candidate | None = None) -> Candidate | None:
        """Return the verified gain with the best guarantee, or None."""
        problem = self._problem()
        if problem is None:
            return None
        solver = self._module()
        for slack in solver.SLACKS:
            try:
                claim = solver.solve(problem, self.goal, slack, start)
            except np.linalg.LinAlgError:
                continue
            # Only a badly conditioned Riccati equation is worth another try with more slack.
            if claim is None and (
                solver is not riccati or not riccati.feasible(problem, _RETRY_SLACK)
            ):
                break
            if claim is not None and (accepted := self._accept(claim)):
                return accepted
            start = claim
        return None

    def centred(self, start: Candidate | None = None) -> Candidate | None:
        """Return `centred_gain` with its verified certificate, or None."""
        if self.gain is not None:
            return self.best(start)
        K = self.centred_gain(start)
        if K is None:
            return None
        # The gain is chosen, so further steps would only tighten the figure that comes with it.
        quick = self.plants.memory.size >= SMALLEST_SIZE
        proof = replace(self._analysis(K), goal=replace(self.goal, quick=quick))
        return proof.best(start) or self.best()

    def centred_gain(self, start: Candidate | None = None) -> Array | None:
        """Return the gain of least cost on the centre that holds, with room, for the whole set.

        The plain LQR gain of the centre is tried first, and is the answer once data are rich.
        The gain is not verified yet.
        """
        # A disturbance in the signals' own sizes keeps the gain free of units.
        own_sizes = self.goal.E * self.plants.units[: len(self.goal.E), None]
        tuning = replace(self, goal=replace(self.goal, E=own_sizes))
        if self.solver == "riccati" and self.plants.memory.size >= SMALLEST_SIZE:
            problem = self._problem()
            if problem is None or riccati.hopeless(problem):
                return None
        plain = tuning.nominal()
        return plain.K if plain and self._has_room(plain.K) else tuning._cautious(start)

    def nominal(self) -> Candidate | None:
        """Return the best gain for the centre alone."""
        if self.solver == "lmi":
            return replace(self, shrink=_CENTRE_ONLY).best()
        problem = self._problem()
        return riccati.nominal(problem) if problem else None

    @on_one_thread
    def margin(self) -> float:
        """Return the largest factor on S at which the goal's decay and pattern can be met."""
        goal = Goal.stability(self.plants.memory, self.goal.decay, self.goal.pattern)
        problem = Problem.of(self.plants, goal, self.gain)
        if problem is None:
            return 0.0
        if self.solver == "lmi":
            try:
                return self._module().margin(problem, goal)
            except np.linalg.LinAlgError:
                if goal.pattern is not None:
                    return 0.0
        return riccati.margin(problem)

    def _problem(self) -> Problem | None:
        problem = Problem.of(self.plants, self.goal, self.gain)
        if problem and self.solver == "riccati" and self.plants.memory.lags > 1:
            problem = problem.reduced(self.plants.unread)
        return problem and problem.shrunk(self.shrink)

    def _module(self) -> ModuleType:
        if self.solver != "lmi":
            return riccati
        from ..solvers import lmi

        return lmi

    def _accept(self, claim: Candidate) -> Candidate | None:
        if self.gain is not None:
            claim = replace(claim, K=self.gain)
        holds = verify(self.plants, self.goal, claim, self.shrink).holds
        if self.solver == "lmi" and (not holds or self.goal.pattern is not None):
            # An interior-point answer is only accurate to so many digits, and under a pattern its
            # P is not the best. The gain may still be good, so seek a certificate for it alone.
            better = self._analysis(claim.K).best() if np.isfinite(claim.K).all() else None
            if better and not (holds and (claim.gamma or 0) < (better.gamma or 0)):
                return better
        return claim if holds else None

    def _analysis(self, K: Array) -> Search:
        return replace(self, solver="riccati", gain=K)

    def _has_room(self, K: Array) -> bool:
        problem = self._analysis(K)._problem()
        return problem is not None and riccati.feasible(problem.shrunk(ROOM))

    def _cautious(self, start: Candidate | None) -> Array | None:
        """Descend from the earlier gain if it has room, or else from the worst plant's best."""
        problem = self._problem()
        if problem is None:
            return None
        free = self.goal.pattern is None and problem.free.size > 0
        unread = self.plants.unread[problem.kept]
        if free and start is not None and self._has_room(start.K):
            K = problem.own(start.K * ~self.plants.unread)
            return problem.gain(descend(problem.shrunk(ROOM), K, warm=True, unread=unread))
        if self.solver == "riccati" and not riccati.feasible(problem):
            return None
        for room in (ROOM, 1.0):
            robust = replace(self, shrink=self.shrink * room * _INSIDE).best()
            if robust is not None:
                if not free:
                    return robust.K
                K = problem.own(robust.K)
                return problem.gain(descend(problem.shrunk(room), K, unread=unread))
        robust = self.best()
        return None if robust is None else robust.K


def with_integrator_weights(plants: PlantSet, goal: Goal) -> Goal:
    """Weigh the integrators so that they act at about half the speed of the loop without them.

    The user weighs x and u only, and an integrator with no weight would never act.
    """
    memory = plants.memory
    if not memory.integral:
        return goal
    plain = replace(plants, memory=replace(memory, integral=()))
    output = np.delete(goal.output, range(memory.measured, memory.size), axis=1)
    problem = Problem.of(plain, Goal(goal.kind, output, goal.E[: memory.measured]))
    centre = riccati.nominal(problem) if problem else None
    if centre is None:  # The centre cannot be stabilised, so no gain will be found either.
        return goal
    speed = float(np.clip(1 - spectral_radius(plain.A + plain.B @ centre.K), *_SPEEDS))
    stage = np.linalg.norm(output if output.any() else plain.H, axis=0) ** 2
    rows = np.zeros((len(memory.integral), goal.output.shape[1]))
    for row, state in enumerate(memory.integral):
        # The cost of a state that has been off for as long as ξ remembers.
        held = memory.at_rest(np.eye(memory.n)[state], np.zeros(memory.m))[: memory.measured]
        weight = stage[state] if output[:, state].any() else speed * held @ centre.P @ held
        rows[row, memory.measured + row] = np.sqrt(weight) * speed / 2
    return replace(goal, output=np.vstack([goal.output, rows]))

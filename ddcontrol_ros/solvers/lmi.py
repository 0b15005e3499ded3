"""The LMI solver: the matrix S-lemma's inequality, centred on least squares, on Clarabel.

With Y = P⁻¹, K = LY⁻¹ and F = [Y; L], the paper's H2 inequality is congruent to

    ⎡ Y − αS − μEEᵀ   0     Θ̂F    0     ⎤
    ⎢ 0               αI    HF    0     ⎥ ≻ 0
    ⎢ (Θ̂F)ᵀ          (HF)ᵀ  Y     (CF)ᵀ ⎥
    ⎣ 0               0     CF    I     ⎦

where C stands for [C D], μ is 0 for H2 and γ⁻² for H∞, and stabilisation drops the last row and
column. Importing this module loads cvxpy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..data.triangles import triangle
from ..panics import solve_on_clarabel
from .game import Game
from .objectives import Goal
from .problem import Candidate, Problem

#: Tried in turn until the verifier accepts. The first is ten times Clarabel's own tolerance.
SLACKS = (1e-7, 1e-5, 1e-3)


def solve(
    problem: Problem, goal: Goal, slack: float, start: Candidate | None = None
) -> Candidate | None:
    """Return the best gain for the goal with its certificate, or None if there is none."""
    lmi = Inequality(Frame.of(problem, goal), goal)
    alpha: Any = 1.0 if goal.kind == "stabilize" else cp.Variable(nonneg=True)
    if lmi.optimise(alpha * lmi.frame.uncertainty(), [], slack) is None:
        return None
    return lmi.candidate(problem, getattr(alpha, "value", alpha))


def margin(problem: Problem, goal: Goal) -> float:
    """Return the largest factor on S at which a goal of stability can be met."""
    frame = Frame.of(problem, goal)
    lmi = Inequality(frame, goal)
    factor = cp.Variable()
    size = np.linalg.norm(frame.S, 2)
    terms = frame.uncertainty(0.0) - factor * frame.padded(frame.S / size)
    run(cp.Maximize(factor), [lmi.matrix(terms) >> 0, *lmi.constraints])
    found: Any = factor.value
    return max(0.0, float(found or 0.0) / size)


@dataclass(frozen=True, eq=False)
class Frame:
    """The problem in coordinates Tᵀξ in which Y and α are near I and 1, as Clarabel needs.

    The ordinary LQR solution of the centre gives T. Under a pattern, T stays diagonal.
    """

    theta: Array
    H: Array
    S: Array
    output: Array
    E: Array
    T: Array
    inputs: Array  # the size of each free input
    alpha: float  # the unit of α
    gamma: float  # the unit of γ

    @classmethod
    def of(cls, problem: Problem, goal: Goal) -> Frame:
        """Choose the coordinates for a problem, from a few solutions for its centre."""
        n = problem.size
        alpha = 1.0 if goal.kind == "stabilize" else problem.typical_alpha()
        T = np.eye(n)
        for last in [goal.kind == "stabilize", False, True]:
            centre = Game(problem, alpha, 1e-6).solve(factor=0.0)
            if centre is None:
                break
            T = centre.L
            if last:
                break
            H = problem.H @ centre.to_state
            S = T.T @ problem.S @ T
            alpha = min(np.linalg.norm(H) / np.sqrt(S.trace()), 0.5 / np.linalg.norm(S, 2))
        if goal.pattern is not None:
            T = np.diag(np.linalg.norm(T, axis=1))
        theta = T.T @ problem.theta
        H = problem.H / np.sqrt(alpha)
        inputs = 1 / np.linalg.norm(np.vstack([theta, H, problem.output])[:, n:], axis=0)
        back = block_diag(np.linalg.inv(T.T), np.diag(inputs))
        E = T.T @ problem.E
        gamma = float(np.linalg.norm(E, 2)) if E.size else 1.0
        output = triangle(problem.output @ back)
        S = alpha * T.T @ problem.S @ T
        return cls(
            theta @ back, H @ back, (S + S.T) / 2, output, E / gamma, T, inputs, alpha, gamma
        )

    def padded(self, block: Array) -> Array:
        """Put an n × n block in the corner of the LMI's first two block rows."""
        return np.pad(block, (0, len(self.H)))

    def uncertainty(self, factor: float = 1.0) -> Array:
        """Return what α multiplies in those rows: diag(−S, I)."""
        return block_diag(-factor * self.S, np.eye(len(self.H)))


class Inequality:
    """The variables of one design, and the LMI in them.

    A pattern of zeros is not convex in (Y, L). Writing K = LX⁻¹, with X structured so that the
    product keeps L's zeros and X + Xᵀ − Y ⪯ XᵀY⁻¹X in Y's second place, is sufficient only.
    """

    def __init__(self, frame: Frame, goal: Goal) -> None:
        self.frame = frame
        self.goal = goal
        n = len(frame.S)
        m = len(frame.inputs)
        self.Y: Any = cp.Variable((n, n), symmetric=True)
        self.X: Any = self.Y
        self.L: Any = cp.Variable((m, n)) if m else None
        self.mu: Any = cp.Variable(nonneg=True) if goal.kind == "hinf" else 0.0
        self.constraints: list[Any] = []
        if goal.pattern is not None and m:
            within = (goal.pattern[:, :, None] <= goal.pattern[:, None, :]).all(axis=0)
            self.X = cp.multiply(within.astype(float), cp.Variable((n, n)))
            if m == len(goal.pattern):
                self.L = cp.multiply(goal.pattern.astype(float), self.L)

    def matrix(self, terms: Any) -> Any:
        """Return the LMI, given the multipliers' ``terms`` in its first two block rows."""
        frame = self.frame
        Y = self.Y
        X = self.X
        n = len(frame.S)
        r = len(frame.H)
        q = len(frame.output) * (self.goal.kind != "stabilize")
        F = X if self.L is None else cp.vstack([X, self.L])
        corner = np.eye(n + r, n)
        first = corner @ (Y - self.mu * (frame.E @ frame.E.T)) @ corner.T + terms
        cross = np.vstack([frame.theta, frame.H]) @ F
        blocks = [[first, cross], [cross.T, X + X.T - Y]]
        if q:
            z = frame.output @ F
            zero = np.zeros((n + r, q))
            blocks = [[*blocks[0], zero], [*blocks[1], z.T], [zero.T, z, np.eye(q)]]
        whole = cp.bmat(blocks)
        return (whole + whole.T) / 2

    def optimise(self, terms: Any, constraints: list[Any], slack: float) -> Any:
        """Solve for the goal. Returns the LMI's constraint, which holds its dual, or None."""
        frame = self.frame
        goal = self.goal
        matrix = self.matrix(terms)
        identity = np.eye(matrix.shape[0])
        if goal.kind == "stabilize" or (goal.kind == "hinf" and goal.level):
            # Nothing is to be minimised, so go as deep inside as possible.
            room: Any = cp.Variable()
            main = matrix >> room * identity
            level = [self.mu == (frame.gamma / goal.level) ** 2] if goal.level else []
            solved = run(cp.Maximize(room), [main, *level, *constraints, *self.constraints])
            return main if solved and room.value > 0 else None
        main = matrix >> slack * identity
        if goal.kind == "hinf":
            aim: Any = cp.Maximize(self.mu)
        else:
            E = triangle(frame.E.T).T
            Z = cp.Variable((E.shape[1],) * 2, symmetric=True)
            aim = cp.Minimize(cp.trace(Z))
            constraints = [*constraints, cp.bmat([[Z, E.T], [E, self.Y]]) >> 0]
        return main if run(aim, [main, *constraints, *self.constraints]) else None

    def candidate(self, problem: Problem, alpha: float) -> Candidate:
        """Return the solved variables in the user's units; ``alpha`` is in the frame's."""
        frame = self.frame
        goal = self.goal
        T = self.frame.T
        P = T @ np.linalg.solve(self.Y.value, T.T)
        K = np.zeros((0, len(T)))
        if self.L is not None:
            K = frame.inputs[:, None] * np.linalg.solve(self.X.value.T, self.L.value.T).T @ T.T
        gamma = None
        if goal.kind == "h2":
            gamma = float(np.sqrt(np.trace(problem.E.T @ P @ problem.E)) * (1 + 1e-7))
        elif goal.kind == "hinf":
            gamma = goal.level or float(frame.gamma / np.sqrt(self.mu.value))
        found = problem.candidate(K, P, alpha * frame.alpha, gamma)
        if goal.pattern is not None and self.L is not None:
            found.K[~goal.pattern] = 0.0
        return found


def run(aim: Any, constraints: list[Any]) -> bool:
    """Solve on Clarabel, and say whether it gave a point. A breakdown raises LinAlgError."""
    program = cp.Problem(aim, constraints)
    solve_on_clarabel(program)
    return program.status in cp.settings.SOLUTION_PRESENT

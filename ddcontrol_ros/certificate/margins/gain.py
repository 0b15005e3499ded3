"""The gain margin, as a chain of intervals that each have one Lyapunov function.

For a fixed P and α, the S-lemma's LMI is affine in the factor g on the command. So a certificate
that the verifier accepts at both ends of an interval holds for every g between them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack

from ...arrays import Array, spectral_radius
from ...data.triangles import triangle
from ...solvers import Candidate, Goal, Problem
from ...solvers.game import Game, factored_gramian, gramian
from ..verify import verify
from .loop import OpenLoop

#: The chain ends when a link would be shorter than this share of g, or of `_SMALLEST_FACTOR`.
_RESOLUTION = 0.01
_SMALLEST_FACTOR = 0.1
#: The most Riccati equations for each direction. Ten to twenty usually reach the resolution.
_TRIES = 40
#: Each link is designed for S this much larger. The spare pays for what g does to H[I; gK].
_ROOM = 1.06
#: A link stops short of where its inequality becomes singular by this share of its length.
_SHORTFALL = 0.01
_SLACK = 1e-6  # of the Riccati equation: well above rounding, and far below the resolution


def gain_limit(loop: OpenLoop, direction: int) -> float:
    """Return how far the factor on the command is proved to go from 1.

    Args:
        loop: A loop that is certified at the factor 1.
        direction: 1 for upwards, or −1 for downwards, which ends at 0.
    """
    stability = Goal.stability(loop.plants.memory)
    reached = 1.0
    radius = 0.25
    growth = 2.5
    for _ in range(_TRIES):
        if direction < 0:
            radius = min(radius, reached * 0.55)
        if not reached or 2 * radius < _RESOLUTION * max(reached, _SMALLEST_FACTOR):
            break
        middle = reached + direction * radius * (1 - 2 * _SHORTFALL)
        link = _link(loop, middle, radius)
        if link is not None:
            near, far = _interval(loop, middle, *link)[::direction]
            far = max(far, 0.0)
            claims = (Candidate(loop.gain(g), *link, None) for g in (reached, far))
            covers = direction * near <= direction * reached < direction * far
            if covers and all(verify(loop.plants, stability, claim) for claim in claims):
                radius *= growth
                reached = far
                growth = min(1.4 * growth, 2.5)
                continue
        radius /= 2.5
        growth = 0.7
    return reached


def _link(loop: OpenLoop, middle: float, radius: float) -> tuple[Array, float] | None:
    """Propose P and α for the factors within ``radius`` of ``middle``.

    The change of the command is a disturbance, which must come back less than 1/``radius`` times
    as large.
    """
    plants = loop.plants
    for end in (middle + radius, middle - radius):
        if end > 0 and spectral_radius(plants.A + plants.B @ loop.gain(end)) >= 1:
            return None
    gain = loop.gain(middle)
    command = loop.command[loop.active]
    count = len(command)
    change = triangle(plants.H[:, loop.size + loop.active]) @ command
    output = np.vstack([command / loop.scales[:, None], change])
    padded = np.hstack([output, np.zeros((len(output), len(gain)))])
    problem = Problem.of(plants, Goal("hinf", padded, plants.B[:, loop.active] * loop.scales), gain)
    if problem is None:
        return None
    # α balances the two ways across: from the command's change to H, and from S to the command.
    output = problem.output[:count]
    to_plant = np.vdot(problem.H @ factored_gramian(problem.theta, problem.E), problem.H)
    to_plant += np.linalg.norm(plants.H[:, loop.size + loop.active] * loop.scales) ** 2
    to_command = np.vdot(output @ gramian(problem.theta, problem.S), output)
    alpha = min(radius * np.sqrt(to_plant / to_command), problem.largest_alpha)
    if not alpha > 0:
        return None
    # |a + b|² ≤ ρ|a|² + ρ|b|²/(ρ − 1), for a = H[I; gK]ξ and its change b, with ρ² the room.
    spare = np.sqrt(_ROOM)
    output = np.vstack([output, problem.output[count:] * radius / np.sqrt(alpha * (spare - 1))])
    found = Game(replace(problem, output=output), alpha, _SLACK).solve(radius**2, _ROOM)
    if found is None:
        return None
    return problem.candidate(found.K, found.L @ found.L.T, alpha, None).P, float(alpha * spare)


def _interval(loop: OpenLoop, middle: float, P: Array, alpha: float) -> tuple[float, float]:
    """Return the factors between which P and α should hold. The verifier has the last word.

    The inequality reads ‖X + δY‖ < 1 for g = ``middle`` + δ, so the ends are eigenvalues.
    """
    plants = loop.plants
    L, failed = lapack.dpotrf(P, 1)
    gap, lost = lapack.dpotrf(np.eye(len(P)) - alpha * L.T @ plants.S @ L, 1)
    if failed or lost:
        return middle, middle
    maps = np.vstack([blas.dtrsm(1.0, gap, L.T @ plants.theta, lower=1), plants.H / np.sqrt(alpha)])
    X = maps[:, : loop.size] + maps[:, loop.size :] @ loop.gain(middle)
    Y = maps[:, loop.size :][:, : len(loop.command)] @ loop.command
    room, lost = lapack.dpotrf(P - X.T @ X, 1)
    if lost:
        return middle, middle
    X, Y = (blas.dtrsm(1.0, room, M, side=1, lower=1, trans_a=1) for M in (X, Y))
    R = triangle(Y)
    pencil = np.zeros((loop.size + len(R),) * 2)
    pencil[: loop.size, : loop.size] = X.T @ Y + Y.T @ X
    pencil[loop.size :, : loop.size] = R
    values = np.linalg.eigvalsh(pencil)
    return middle + (1 - _SHORTFALL) / values[0], middle + (1 - _SHORTFALL) / values[-1]

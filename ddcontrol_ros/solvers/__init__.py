"""Objectives, and the two solvers that propose a gain for a plant set."""

from .objectives import H2, LQR, Goal, Hinf, Objective, Settling, Stabilize
from .pid import PID, PidGains
from .problem import Candidate, Problem

__all__ = [
    "H2",
    "LQR",
    "PID",
    "Candidate",
    "Goal",
    "Hinf",
    "Objective",
    "PidGains",
    "Problem",
    "Settling",
    "Stabilize",
]

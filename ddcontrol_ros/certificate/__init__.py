"""The verifier, and the verdicts and documents that rest on it."""

from .document import Design
from .result import Result
from .synthesis import certify, design
from .verify import Verdict

__all__ = ["Design", "Result", "Verdict", "certify", "design"]

"""The verifier, and the documents and margins that rest on it."""

from .document import Design
from .verify import Verdict

__all__ = ["Design", "Verdict"]

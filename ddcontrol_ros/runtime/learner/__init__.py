"""The slow loop: from a window of samples to a design worth publishing."""

from .learner import Learner

__all__ = ["Learner"]

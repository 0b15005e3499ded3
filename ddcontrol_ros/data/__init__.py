"""Samples, compressed: the first stage of the way from data to a gain."""

from .experiment import Data
from .memory import Memory
from .window import Window

__all__ = ["Data", "Memory", "Window"]

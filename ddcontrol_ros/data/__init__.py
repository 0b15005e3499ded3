"""Samples, compressed: the first stage of the way from data to a gain."""

from .experiment import Data
from .structure import ArxStructure
from .window import Window

__all__ = ["ArxStructure", "Data", "Window"]

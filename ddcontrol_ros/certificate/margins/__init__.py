"""Gain, disk, phase and delay margins that hold for every plant in the set."""

from .margins import LARGEST_ROUTINE_SIZE, Margins

__all__ = ["LARGEST_ROUTINE_SIZE", "Margins"]

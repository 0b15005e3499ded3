"""The fast loop: from each measured state to a command within its limits."""

from .controller import Controller

__all__ = ["Controller"]

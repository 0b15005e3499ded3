"""A certified gain for use outside this package."""

from .header import c_header

__all__ = ["c_header"]

"""A design as one HTML page that needs nothing else. Importing this package loads matplotlib."""

from .page import write_report

__all__ = ["write_report"]

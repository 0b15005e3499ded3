"""Recorded data: tables, array files and ROS bags, read into the samples that a design needs."""

from .log import Break, Log, Preview
from .reading import read_log
from .source import Request

__all__ = ["Break", "Log", "Preview", "Request", "read_log"]

"""The nodes' parameters: one table, its validation, and ROS 2 parameter files."""

from .files import NAMESPACE, namespace_of, read_parameters, write_parameters
from .table import NODES, PARAMETERS, Parameter
from .values import Settings

__all__ = [
    "NAMESPACE",
    "NODES",
    "PARAMETERS",
    "Parameter",
    "Settings",
    "namespace_of",
    "read_parameters",
    "write_parameters",
]

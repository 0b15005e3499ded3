"""The ROS 2 shells around the runtime: the only part of the package that imports rclpy."""

from ..namespace import NAMESPACE

__all__ = ["NAMESPACE"]

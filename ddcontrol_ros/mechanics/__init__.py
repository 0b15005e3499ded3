"""What a linear plant leaves out of a mechanism: dry friction, gravity and changing inertia."""

from .inverse_dynamics import InverseDynamics
from .model import Mechanics
from .rigid_body import RigidBody

__all__ = ["InverseDynamics", "Mechanics", "RigidBody"]

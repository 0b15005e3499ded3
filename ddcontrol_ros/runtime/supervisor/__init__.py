"""Which gain is in force: admission, probation, rollback and change detection."""

from .supervisor import Supervisor

__all__ = ["Supervisor"]

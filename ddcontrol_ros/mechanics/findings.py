"""What was found of an arm, and how well that predicts motion that the fit did not see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .estimator import MechanicsEstimator
from .fitting import SLIDING_ROW
from .identification import LEAST_ROWS


def misfit(estimator: MechanicsEstimator, inputs: Sequence[str]) -> str | None:
    """Say why the estimator's arm does not describe the robot, if its fit shows that."""
    fit = estimator.identifier.fit if estimator.identifier else None
    if fit is None or estimator.rigid:
        return None
    return (
        f"its joints do not explain {inputs[int(fit.unexplained.argmax())]}. Check that the inputs "
        "are torques in N·m, in the order of the states, and that the joints' signs and zeros are "
        "the URDF's"
    )


@dataclass(frozen=True)
class ArmFindings:
    """Lists have an entry for each joint. Units are SI.

    Attributes:
        joints: Their names.
        rotors, viscous, friction: The rotor inertia, the viscous friction and the dry friction.
        masses, urdf_masses: Of the link that each joint moves, with all that is welded to it.
            Motion shows only sums of them, so the fit keeps the rest near the URDF's.
        carried: Whether the driver compensates gravity.
        delay: Seconds by which a torque acts late.
        errors, urdf_errors, sizes: Over the newest quarter of the motion, while the joint slides:
            the RMS error of a fit to the rest, that of the URDF alone, and the torque's own RMS.
    """

    joints: list[str]
    rotors: list[float]
    viscous: list[float]
    friction: list[float]
    masses: list[float]
    urdf_masses: list[float]
    carried: bool
    delay: float
    errors: list[float]
    urdf_errors: list[float]
    sizes: list[float]

    @classmethod
    def of(cls, estimator: MechanicsEstimator) -> ArmFindings | None:
        """Return the findings, or None unless a rigid body explains ample motion."""
        fit, identifier = estimator.rigid, estimator.identifier
        if not (fit and identifier and len(estimator.rows or ()) >= 2 * LEAST_ROWS):
            return None
        earlier, rows = estimator.held_out()
        theirs = earlier.identifier.fit if earlier.identifier else None
        if theirs is None:
            return None
        arm, model, slides = identifier.arm, fit.model, rows.stuck <= SLIDING_ROW

        def rms(values: Array) -> list[float]:
            return np.sqrt(
                (values**2 * slides).sum(axis=0) / slides.sum(axis=0).clip(min=1)
            ).tolist()

        predicted = theirs.model.along(rows.motion) + theirs.delay * rows.input_rates
        predicted += rows.direction @ earlier.friction.T
        described = arm.described.along(rows.motion) + arm.friction * rows.direction
        if model.carried.any():
            described -= arm.described.along(rows.motion * np.repeat([1, 0, 0], len(arm.joints)))
        moved = model.chain.coupling != 0
        return cls(
            joints=list(model.chain.names),
            rotors=model.rotors.tolist(),
            viscous=model.viscous.diagonal().tolist(),
            friction=np.abs(estimator.friction).sum(axis=1).tolist(),
            masses=(model.links[:, 0] @ moved).tolist(),
            urdf_masses=(arm.described.links[:, 0] @ moved).tolist(),
            carried=bool(model.carried.any()),
            delay=float(np.median(fit.delay)),
            errors=rms(rows.inputs - predicted),
            urdf_errors=rms(rows.inputs - described),
            sizes=rms(rows.inputs),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values."""
        return asdict(self)

    def sentence(self) -> str:
        """Sum the findings up."""
        ours, theirs = (np.sqrt(np.mean(np.square(e))) for e in (self.errors, self.urdf_errors))
        driver = ", under a driver that compensates gravity" * self.carried
        return (
            f"Fitted the arm's rigid body{driver}. On motion that it did not see, it predicts the "
            f"torques within {ours:.3g} RMS, and the URDF alone within {theirs:.3g}."
        )

    def table(self) -> list[list[str]]:
        """Return a row of headings, and a row for each joint."""
        columns = {
            "mass": self.masses,
            "URDF's mass": self.urdf_masses,
            "rotor": self.rotors,
            "viscous": self.viscous,
            "dry": self.friction,
            "torque": self.sizes,
            "error": self.errors,
            "URDF's error": self.urdf_errors,
        }
        rows = zip(self.joints, *columns.values(), strict=True)
        return [["joint", *columns], *([name, *(f"{v:.3g}" for v in row)] for name, *row in rows)]

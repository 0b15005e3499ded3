"""What `design` and `check` do with the log of an arm that has a rigid-body model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..certificate.figures import aligned
from ..errors import InputError
from ..logs import Log
from ..logs.survey.description import description_in
from ..mechanics.arm import Arm
from ..mechanics.findings import ArmFindings
from ..mechanics.recorded import SlidingLog, arm_log
from ..mechanics.urdf import Urdf, topic_in
from ..synthesis.attempt import too_large

if TYPE_CHECKING:
    from .. import Design
    from ..settings import Settings


def linearised_log(
    log: Log, source: str, settings: Settings | None, law: str, noise: str
) -> tuple[SlidingLog | None, list[str]]:
    """Return the log of the linearised arm, or None if no rigid body serves; and notes on that.

    Raises:
        InputError: The URDF cannot be read, or is not of these joints, or the extra is missing.
    """
    if topic := topic_in(source):
        found = description_in(log.paths, topic)
        if found is None:
            raise InputError(
                f"robot_description: {topic} is no file, and the log holds no URDF on such a "
                "topic. Give the file with --robot-description"
            )
        urdf = Urdf.parse(found[1])
    else:
        urdf = Urdf.read(source)
    if too_large(log.data):
        return None, []
    # The gain acts as it is at home, and the weights are meant for the robot's own setpoint.
    posed = settings and settings.setpoint and settings.n == log.data.n
    home = settings.vector("setpoint") if settings and posed else log.data.mean
    arm = Arm.of(urdf, log.states, log.inputs, home)
    try:
        if reason := arm.objection(
            log.inputs, law, noise, bool(settings and settings.holds_position)
        ):
            raise InputError(reason)
        fitted = arm_log(log.data, (log.states, log.inputs), log.sample_time, arm)
    except InputError as error:
        return None, [f"Warning: robot_description is not used: {error}."]
    return replace(fitted, data=fitted.mechanics.linearised_data(fitted.data)), _notes(fitted, log)


def as_designed(log: Log, design: Design) -> Log:
    """Take the log's own dry friction out, and linearise its inputs as ``design`` would."""
    mechanics = design.mechanics
    assert mechanics and mechanics.rigid_body
    arm, data = Arm.stored(mechanics.joints, mechanics.rigid_body), log.data.excerpt()
    note = "Linearised the inputs by the design's rigid body."
    try:
        data = arm_log(data, (design.states, design.inputs), log.sample_time, arm).data
    except InputError as error:
        note += f" Dry friction is left in, since {error}."
    return replace(log, data=mechanics.linearised_data(data), notes=(*log.notes, note))


def arm_lines(design: Design) -> list[str]:
    """Return what was found of an arm, as a table with its summary."""
    if not (part := design.notes.get("arm")):
        return []
    findings = ArmFindings(**part)
    return [findings.sentence(), *aligned(findings.table(), 2)]


def _notes(fitted: SlidingLog, log: Log) -> list[str]:
    notes = [
        "The gain gives the linearised input w, and the command is u = M(q)·M(q₀)⁻¹·w + h(q, v). "
        "So K alone is not the law: run the design through initial_design, or `ddcontrol export`."
    ]
    if fitted.input_errors:
        notes.append(
            "The plant set also holds every pose within the range of the log, at which the inertia "
            f"may err by {100 * fitted.input_errors.size:.2g} %."
        )
    if fitted.data.samples < 0.9 * log.data.samples:
        notes.append(
            f"Used {fitted.data.samples:,} samples: the newest, in motion, of one payload."
        )
    return notes

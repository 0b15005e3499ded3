"""A PID on the command line: the present gains as typed, and both sets side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import ddcontrol_ros as dd

from ..certificate.figures import aligned
from ..certificate.law_text import pid_rows, present_pid
from ..errors import InputError
from .options import numbers_in

if TYPE_CHECKING:
    from ..synthesis.result import Result


def typed_gains(texts: Sequence[str] | None) -> list[dd.PidGains]:
    """Read each ``--pid``: p,i,d, and the derivative's filter if there is one."""
    rows = [numbers_in(text, "--pid").ravel().tolist() for text in texts or ()]
    for text, row in zip(texts or (), rows, strict=True):
        if len(row) not in (3, 4) or not any(row[:3]):
            raise InputError(f"--pid takes p,i,d such as 10,20,0.6, not all 0, got {text[:60]!r}")
    return [dd.PidGains(*row) for row in rows]


def law_of(present: Sequence[dd.PidGains]) -> str | None:
    """Return the least law that holds the present gains; a PI for P alone."""
    if not present:
        return None
    if not any(loop.d for loop in present):
        return "pi"
    return "pid" if any(loop.i for loop in present) else "pd"


def audited(result: Result, present: Sequence[dd.PidGains], pair: Sequence[int]) -> Result:
    """Return the verdict on the present gains, with each loop on the states that a design's has."""
    data = result.data
    own = result.validator.background.faster or result.validator
    places = dd.PID(pair=pair).loops(data.n, data.m, own.velocities)
    loops = [
        replace(loop, state=place.state, velocity=place.velocity)
        for loop, place in zip(present, places, strict=True)
    ]
    return dd.audit(result, loops)


def with_audit(design: dd.Design, audit: Result) -> dd.Design:
    """Return the document with the present gains, their verdict and their figures."""
    entry: dict[str, Any] = {
        "pid": [loop.to_dict(design.states) for loop in audit.units],
        "certified": audit.certified,
        "reason": audit.reason,
    }
    figures = (
        audit.figures_of(audit.units) if audit.plants and not len(audit.plants.unseen) else None
    )
    return design.replace(present=figures, notes=design.notes | {"present": entry})


def pid_lines(design: dd.Design) -> list[str]:
    """Return the table of the gains and their figures, with the verdict on the present ones."""
    rows = pid_rows(design)
    if not rows:
        return []
    lines = ["u = p·e + i·∫e dt + d·de/dt, with e = setpoint − measurement and t in seconds:"]
    lines += aligned(rows, 3)
    lines.append("The table's figures are those of the likeliest plant, and are not guaranteed.")
    if present_pid(design) and not design.notes["present"]["certified"]:
        lines.append(f"The present gains are not certified. {design.notes['present']['reason']}")
    return lines

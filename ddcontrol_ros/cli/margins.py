"""The guaranteed margins in the printed account."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .. import Design


def margin_lines(design: Design) -> list[str]:
    """Describe a certified design's margins, with their warnings. Other designs get no lines."""
    margins = design.routine_margins
    if margins is None:
        if design.margins is None:
            return []
        return ["With a memory this long, the gain, phase and delay margins take a while: read "
                "Design.margins in Python."]  # fmt: skip
    text = margins.describe(design.sample_time)
    return [
        "Guaranteed margins at the input, for every plant that explains the data:",
        f"  gain   {text['gain']}",
        f"  phase  {text['phase']} (disk margin {text['disk']})",
        f"  delay  {text['delay']}",
        *(f"  Warning: {warning}" for warning in margins.warnings),
    ]

"""The margins in the printed account."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..certificate.figures import loop_texts
from ..validation.pid_loop import PidFigures

if TYPE_CHECKING:
    from .. import Design


def margin_lines(design: Design) -> list[str]:
    """Describe the guaranteed margins, and then the likeliest plant's, where there are any."""
    lines, margins, loop = [], design.routine_margins, design.loop or design.present
    if margins:
        text = margins.describe(design.sample_time)
        lines += [
            "Guaranteed margins at the input, for every plant that explains the data:",
            f"  gain   {text['gain']}",
            f"  phase  {text['phase']} (disk margin {text['disk']})",
            f"  delay  {text['delay']}",
            *(f"  Warning: {warning}" for warning in margins.warnings),
        ]
    elif design.margins:
        lines.append(
            "With a memory this long, the guaranteed margins take a while: read Design.margins in "
            "Python."
        )
    if loop and loop.stable and not isinstance(loop, PidFigures):  # A PID has its own table.
        lines.append("On the likeliest plant:")
        lines += [f"  {row:7}{text}" for row, text in loop_texts(loop, design.sample_time).items()]
    return lines

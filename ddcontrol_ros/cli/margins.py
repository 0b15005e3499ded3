"""The margins in the printed account."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..certificate.figures import loop_texts

if TYPE_CHECKING:
    from .. import Design

_COLUMN = 32


def margin_lines(design: Design) -> list[str]:
    """Set the guaranteed margins beside the likeliest plant's. Without either there are no lines."""
    margins, loop = design.routine_margins, design.loop or design.present
    columns = {}
    if margins:
        text = margins.describe(design.sample_time)
        phase = f"{text['phase']} (disk margin {text['disk']})"
        columns["Guaranteed margins at the input"] = text | {"phase": phase}
    if loop and loop.stable:
        columns["On the likeliest plant"] = loop_texts(loop, design.sample_time)
    rows = ("gain", "phase", "delay", "peak")[: 3 + bool(loop and loop.stable)]
    lines = ["".join(f"{head:{_COLUMN + 9 * (not i)}}" for i, head in enumerate(columns))]
    for row in rows:
        cells = "".join(f"{column.get(row, ''):{_COLUMN}}" for column in columns.values())
        lines.append(f"  {row:7}{cells}")
    lines = [line.rstrip() for line in lines] if columns else []
    if margins:
        lines += [f"  Warning: {warning}" for warning in margins.warnings]
    elif design.margins:
        lines.append(
            "With a memory this long, the guaranteed margins take a while: read Design.margins in "
            "Python."
        )
    return lines

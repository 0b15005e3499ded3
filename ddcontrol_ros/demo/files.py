"""The folder that a demo leaves behind."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..nodes.processes import NODES
from .outcome import Outcome
from .plan import Plan

PICTURE, DESIGN, REPORT = "run.png", "design.json", "report.html"


def prepare(plan: Plan) -> None:
    """Make the folder, without any result of an earlier demo that could pass for this one's."""
    logs = [f"logs/{node}.log" for node in ("simulator", *NODES)]
    try:
        (plan.out / "logs").mkdir(parents=True, exist_ok=True)
        for name in (PICTURE, DESIGN, REPORT, plan.record.name, *logs):
            (plan.out / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {plan.out}: {error.strerror}") from None


def write_results(outcome: Outcome) -> list[Path]:
    """Write what the run got far enough for, and return the paths."""
    from .picture import write_picture

    out = outcome.plan.out
    if outcome.applied:
        (out / DESIGN).write_text(outcome.applied[-1].design.to_json(), encoding="utf-8")
    if outcome.trace is not None:
        write_picture(outcome, outcome.trace, out / PICTURE)
    return [out / name for name in (PICTURE, REPORT, DESIGN) if (out / name).is_file()]

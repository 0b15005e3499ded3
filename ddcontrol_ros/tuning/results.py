"""What `tune` leaves behind: a frozen config and a report."""

from __future__ import annotations

import io
import os
import shlex
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..namespace import NAMESPACE
from ..runtime.controller.gain_log import frozen_settings
from ..synthesis.wording import describe_pace
from ..validation.figures import SETTLED
from .plan import Plan
from .step import Step

if TYPE_CHECKING:
    from .course import Tuned

_HEAD = (
    "# Written by `ddcontrol tune`: a gain for u = Kx, with its certificate, to run frozen.\n"
    "# `ddcontrol run THIS_FILE` drives the robot at once. `enabled: false` makes it wait.\n"
)


def require_writable(plan: Plan, config: Path | None = None) -> None:
    """Refuse now what would fail after the robot has moved, or would destroy its ``config``."""
    if plan.out.is_dir() or plan.out.suffix == ".html":
        raise InputError(f"--out must name a parameter file, such as tuned.yaml, got {plan.out}")
    for path in (plan.out, plan.report):
        if config and path.exists() and path.samefile(config):
            raise InputError(f"{path} is the config, and would be overwritten")
    try:
        tempfile.TemporaryFile(dir=plan.out.resolve().parent).close()
    except OSError as error:
        raise InputError(f"cannot write {plan.out}: {error.strerror}") from None


def write_config(plan: Plan, tuned: Tuned) -> None:
    """Replace ``plan.out`` as a whole, so that a failure leaves the old file."""
    text = frozen_settings(plan.settings, tuned.document).to_yaml()
    if plan.namespace not in (NAMESPACE, "/"):
        text = plan.namespace + text
    target = plan.out.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(_HEAD + text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"cannot write {plan.out}: {error.strerror}") from None


def run_command(plan: Plan) -> str:
    """Return the command that runs the frozen config."""
    return f"ddcontrol run {shlex.quote(str(plan.out))}" + " --namespace /" * (
        plan.namespace == "/"
    )


def facts(plan: Plan, tuned: Tuned) -> list[tuple[str, str]]:
    """Return what the step showed, beside what was predicted, as (label, text)."""
    step, design = tuned.step, tuned.design
    sizes = zip(step.names, step.sizes, strict=True)
    seconds = step.settling_time
    times = [f"{seconds:.3g} s measured" if seconds else f"not settled: {step.shortfall}"]
    overshoots = [f"{100 * step.overshoot:.0f} % measured"]
    if design.loop:
        times.append(f"{design.loop.settling_time:.3g} s predicted")
        overshoots.append(f"{100 * design.loop.overshoot:.0f} % predicted")
    if asked := plan.settings.settling_time:
        times.append(f"{asked:g} s asked for")
    rows = [
        ("Step", ", ".join(f"{size:+.3g} in {name}" for name, size in sizes)),
        ("Settling time", ", ".join(times)),
        ("Overshoot", ", ".join(overshoots)),
    ]
    pace = design.pace and describe_pace(design.pace)
    return [*rows, ("Note", pace)] if pace else rows


def step_picture(step: Step) -> tuple[str, bytes]:
    """Return a caption and a PNG of the step."""
    from matplotlib.figure import Figure

    from ..report.drawing import FAINT, WIDTH, label, style

    with style():
        figure = Figure((WIDTH, 2.8), layout="constrained")
        axes = figure.subplots()
        axes.axhspan(1 - SETTLED, 1 + SETTLED, color=FAINT)
        lines = axes.plot(
            step.sample_time * np.arange(len(step.errors)), 1 + step.errors / step.sizes
        )
        axes.legend(lines, [label(name, 60) for name in step.names], loc="lower right")
        axes.set(xlabel="s", ylabel="share of the step")
        figure.savefig(stream := io.BytesIO(), format="png", dpi=160)
    return "The step that the robot took. The band is 5 % either way.", stream.getvalue()

"""The folder that a demo leaves behind."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import ddcontrol_ros as dd

from ..errors import InputError
from ..nodes.process.processes import NODES
from ..settings import write_parameters
from .outcome import Outcome
from .plan import DemoPlan
from .terminal import headline, summary

PICTURE = "run.png"
FIGURE = "figure.png"
DESIGN = "design.json"
REPORT = "report.html"


def prepare(plan: DemoPlan) -> None:
    """Make the folder, without any result of an earlier demo that could pass for this one's.

    Raises:
        InputError: The folder cannot be written to.
    """
    logs = [f"logs/{node}.log" for node in ("simulator", *NODES)]
    try:
        (plan.out / "logs").mkdir(parents=True, exist_ok=True)
        if plan.config.exists():
            for name in (PICTURE, FIGURE, DESIGN, REPORT, plan.record.name, *logs):
                (plan.out / name).unlink(missing_ok=True)
        plan.config.write_text(write_parameters(plan.parameters), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {plan.out}: {error.strerror}") from None


def write_results(outcome: Outcome) -> list[Path]:
    """Write what the run got far enough for, and return the paths."""
    from .figure_picture import write_figure_picture
    from .picture import write_picture

    out = outcome.plan.out
    if outcome.applied and not outcome.withdrawn:
        (out / DESIGN).write_text(outcome.applied[-1].design.to_json(), encoding="utf-8")
    if outcome.trace is not None:
        write_picture(outcome, outcome.trace, out / PICTURE)
        if outcome.drawings:
            write_figure_picture(outcome, out / FIGURE)
        episodes = outcome.trace.episodes()
        if episodes and not outcome.interrupted:
            _write_report(outcome, dd.Data.from_episodes(episodes))
    return [out / name for name in (FIGURE, PICTURE, REPORT, DESIGN) if (out / name).is_file()]


def _write_report(outcome: Outcome, data: dd.Data) -> None:
    """Report the last design beside the whole run's data, or else what those data allow."""
    from ..report import write_report

    plan = outcome.plan
    s = plan.settings
    given: dict[str, Any] = {
        "noise": s.noise(),
        "objective": s.objective(data.std),
        "integral": s.integral,
        "names": (s.states, s.inputs),
    }
    if outcome.applied and not outcome.withdrawn:
        design = outcome.applied[-1].design
        result = dd.certify(data, design.K, lags=design.lags, delay=design.delay, **given)
    else:
        result = dd.design(data, lags=s.lags, delay=s.delay, **given)
        design = dd.Design.from_result(result, s.states, s.inputs, s.sample_time)
        late = "The data of the whole run do give a certified gain, but it was not applied."
        outcome.advice = late if result.certified else result.reason
    pictures = [("True states, commands and gains. Falls are shaded.", plan.out / PICTURE)]
    if outcome.drawings:
        pictures.insert(0, ("What the tip drew, before and after learning.", plan.out / FIGURE))
    write_report(
        plan.out / REPORT,
        result=result,
        design=design,
        data=data,
        title=f"Demo: {plan.name}",
        settings=plan.settings,
        pictures=pictures,
        facts=[("Outcome", headline(outcome)), *summary(outcome)],
    )

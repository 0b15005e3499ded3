"""Gather the sections and write the page."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from ..certificate import Design
from ..data import Data
from ..errors import InputError
from ..mechanics.findings import ArmFindings
from ..synthesis.result import Result
from .config import config
from .context import ReportContext
from .drawing import Picture, data_uri, figure_text, radius_text, style
from .ensemble import ensemble, scaled_gain
from .excitation import excitation
from .frequency import frequency
from .growth import growth
from .pid import fit_picture, pid_section
from .poles import poles
from .residuals import residuals
from .response import response
from .signals import signals
from .step import step_picture
from .verdict import head
from .witness import witness

if TYPE_CHECKING:
    from ..logs import Log
    from ..settings import Settings


def write_report(
    path: str | Path,
    *,
    result: Result,
    design: Design,
    data: Data | None = None,
    log: Log | None = None,
    title: str | None = None,
    settings: Settings | None = None,
    pictures: Sequence[tuple[str, bytes | str | Path]] = (),
    facts: Sequence[tuple[str, str]] = (),
) -> None:
    """Write one HTML page on a design or a refusal, with every picture inside it.

    Args:
        path: The file to write.
        result: What `design` or `certify` returned.
        design: Its document, which gives the verdict, the gain and the signals' names.
        data: The samples to draw, if they are not the result's, which may be compressed.
        log: The log that the data came from, for its times and its account of what was dropped.
        title: The heading. By default, the names of the log's files.
        settings: A robot's parameters, to which the config lines add the gain.
        pictures: Captions with PNG images, as bytes or paths, for a section on a run.
        facts: Labels with text for that section.
    """
    path = Path(path)
    files = log.paths if log else ()
    if path.resolve() in [file.resolve() for file in files]:
        raise InputError(f"the report would overwrite the log {path}")
    context = ReportContext(result, design, data or (log.data if log else result.data), log)
    names = [file.resolve().name for file in files]
    names[4:] = [f"{len(names) - 4} more"] * (len(names) > 4)
    page = _template().render(
        title=title or ", ".join(names) or "Feedback design",
        context=context,
        facts=facts,
        pictures=[_given_picture(*picture) for picture in pictures],
        **_sections(context, settings),
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write the report {path}: {error.strerror}") from None


def _sections(context: ReportContext, settings: Settings | None) -> dict[str, Any]:
    """Return what the template shows. A section that the data cannot fill is None."""
    with style(), np.errstate(all="ignore"):
        found, pid = witness(context), pid_section(context)
        # Some sections speak of a fit one sample ahead, which a process model is not.
        stepwise = not context.process
        sections: dict[str, Any] = {
            "head": head(context),
            "witness": found,
            "signals": signals(context),
            "pid": pid,
            "arm": (part := context.design.notes.get("arm")) and ArmFindings(**part),
            "fit": fit_picture(context) if pid or context.process else None,
            "residuals": stepwise and residuals(context),
            "excitation": stepwise and excitation(context),
            "poles": None,
            "response": None,
            "step": step_picture(context),
            "frequency": None,
            "growth": stepwise and growth(context),
            "config": config(context, settings),
        }
        if (plants := context.plants) is not None:
            members = ensemble(plants, context.gain)
            gain = None if context.gain is None else scaled_gain(plants, context.gain)
            sections["poles"] = poles(context, members, gain, found)
            if context.gain is not None:
                sections["frequency"] = frequency(context, plants, context.gain)
            drawn = context.design.pid or sections["step"]
            if (context.certified or not context.blind) and not drawn:
                sections["response"] = response(context, plants, members, gain, found)
    return sections


def _given_picture(caption: str, image: bytes | str | Path) -> Picture:
    try:
        content = image if isinstance(image, bytes) else Path(image).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the picture {image!s}: {error.strerror}") from None
    return Picture(data_uri(content, "image/png"), caption)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=figure_text, radius=radius_text, log10=np.log10)
    return environment.get_template("report.html")

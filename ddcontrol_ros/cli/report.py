"""The `report` command: one page on a live run, from what it stored."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .design import check_outputs
from .history import Config, Namespace, settings_in
from .summary import say


def report(
    config: Config,
    out: Annotated[Path, typer.Option(help="The HTML file to write.", metavar="FILE")] = Path(
        "report.html"
    ),
    namespace: Namespace = "",
) -> None:
    """Write the HTML report of a live run, from what it stored. The run may still be going."""
    from ..report.stored import write_stored_report
    from ..runtime.protocol.storage import storage_directory

    check_outputs([out], [config])
    settings, namespace = settings_in(config, namespace)
    directory = storage_directory(settings, namespace)
    if directory is None:
        raise InputError("storage.directory is `none`, so a run stores nothing to report on")
    write_stored_report(out, settings, directory, title=config.name)
    say([f"Wrote {out}"])

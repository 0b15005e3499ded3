"""The `init` command: a first config, from a bag or from the running robot."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Optional

import typer

from ..errors import InputError
from . import options


def init(
    bag: Annotated[
        Optional[Path],
        typer.Argument(metavar="LOG", help="A bag, or any other log. Default: the live ROS graph."),
    ] = None,
    out: Annotated[
        Optional[Path], typer.Option(metavar="FILE", help="A new file. Default: standard output.")
    ] = None,
    duration: Annotated[
        float, typer.Option(metavar="S", min=0.1, max=600, help="How long to listen, live.")
    ] = 3.0,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Write a commented first config from a bag or the live graph.

    It only listens, and the config that it writes sends no command until you edit it. For a log
    that is no bag, it lists the signals and suggests a design command.
    """
    from ..logs import Request
    from ..logs.first_config import first_config
    from ..logs.inventory import inventory_of
    from ..logs.listing import listing_of
    from ..logs.runs import files_in, is_bag

    if out and out.exists():
        raise InputError(f"{out} exists: remove it, or choose another name")
    advice = f" Check its signals, then: ddcontrol run {out}"
    if bag is None:
        text = first_config(_live_topics(duration))
    elif is_bag(files_in(bag)[0]):
        text = first_config(inventory_of(bag))
    else:
        text = listing_of(bag, Request((), (), None, None, time_unit, decimal, encoding))
        advice = ""
    if out is None:
        print(text, end="")
        return
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    print(f"Wrote {out}.{advice}")


def _live_topics(duration: float) -> list[Any]:
    try:
        from ..nodes.survey import survey
    except ImportError as error:
        raise InputError(
            f"the live graph needs ROS 2 ({error}): source it, install ddcontrol_ros[demo], "
            "or give a log"
        ) from None
    return survey(duration)

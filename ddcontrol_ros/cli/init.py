"""The `init` command: a first config, from a bag or from the running robot."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Optional

import typer

from ..errors import InputError


def init(
    bag: Annotated[
        Optional[Path], typer.Argument(metavar="BAG", help="Default: the live ROS graph.")
    ] = None,
    out: Annotated[
        Optional[Path], typer.Option(metavar="FILE", help="A new file. Default: standard output.")
    ] = None,
    duration: Annotated[
        float, typer.Option(metavar="S", min=0.1, max=600, help="How long to listen, live.")
    ] = 3.0,
) -> None:
    """Write a commented first config from a bag or the live graph.

    It only listens, and the config that it writes sends no command until you edit it.
    """
    from ..logs.first_config import first_config
    from ..logs.inventory import inventory_of

    if out and out.exists():
        raise InputError(f"{out} exists: remove it, or choose another name")
    if bag:
        topics = inventory_of(bag)
    else:
        try:
            from ..nodes.survey import survey
        except ImportError as error:
            raise InputError(
                f"the live graph needs ROS 2 ({error}): source it, install ddcontrol_ros[demo], "
                "or give a bag"
            ) from None
        topics = survey(duration)
    text = first_config(topics)
    if out is None:
        print(text, end="")
        return
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    print(f"Wrote {out}. Check its signals, then: ddcontrol run {out}")

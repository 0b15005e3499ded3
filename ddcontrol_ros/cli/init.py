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
    robot_description: Annotated[
        options.Text,
        typer.Option(
            metavar="URDF", help="Gives the limits and the box. Default: the topic of that name."
        ),
    ] = None,
) -> None:
    """Write a commented first config from a bag or the live graph.

    It only listens. Fill in the limits, and `tune` takes the config; under `run` it sends no
    command. For a log that is no bag, it lists the signals and suggests a design command.
    """
    from ..logs import Request
    from ..logs.runs import files_in, is_bag
    from ..logs.survey.description import TOPIC, description_in
    from ..logs.survey.inventory import inventory_of
    from ..logs.survey.listing import listing_of
    from ..mechanics.urdf import topic_in

    if out and out.exists():
        raise InputError(f"{out} exists: remove it, or choose another name")
    advice = f" Check its signals, fill in the limits, then: ddcontrol tune {out}"
    urdfs: dict[str, str] = {}
    if bag is None or is_bag(files_in(bag)[0]):
        topics = inventory_of(bag) if bag else _live_topics(duration, urdfs)
        if bag and (found := description_in([bag], topic_in(robot_description or "") or TOPIC)):
            urdfs = dict([found])
        text = _config(topics, robot_description, urdfs)
    elif robot_description:
        raise InputError("only a bag or the live graph gives a config: give the URDF to `design`")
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


def _config(topics: list[Any], given: str | None, urdfs: dict[str, str]) -> str:
    """Return the config, with the URDF that is ``given`` or else with one that was heard."""
    from ..logs.survey.first_config import first_config
    from ..mechanics.urdf import Urdf, topic_in
    from .summary import say

    if given and not topic_in(given):
        named = "://" in given or given.lstrip().startswith("<")
        source = given if named else str(Path(given).expanduser().absolute())
        return first_config(topics, (Urdf.read(given), source))
    heard = (name for name in sorted(urdfs, key=len) if urdfs[name] and name.endswith(given or ""))
    if topic := next(heard, None):
        try:
            return first_config(topics, (Urdf.parse(urdfs[topic]), topic))
        except InputError as error:
            if given:
                raise
            say([f"warning: {topic} is left out: {error}"], aside=True)
    elif given:
        raise InputError(f"robot_description: {given} is no file, and no topic that had a URDF")
    return first_config(topics)


def _live_topics(duration: float, urdfs: dict[str, str]) -> list[Any]:
    try:
        from ..nodes.clients.survey import survey
    except ImportError as error:
        raise InputError(
            f"the live graph needs ROS 2 ({error}): source it, install ddcontrol_ros[demo], "
            "or give a log"
        ) from None
    return survey(duration, urdfs)

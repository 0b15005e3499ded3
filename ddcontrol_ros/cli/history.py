"""The `history` command: the gains that a robot has run, and how to go back to one."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..runtime.protocol.timing import DISCOVERY_PATIENCE
from .run import checked_namespace, require_ros
from .summary import say

if TYPE_CHECKING:
    from ..runtime.controller.gain_log import Entry
    from ..runtime.protocol.verdicts import Verdicts
    from ..settings import Settings

Config = Annotated[Path, typer.Argument(help="The robot's parameter file.", metavar="CONFIG")]
Namespace = Annotated[
    str, typer.Option(help="Of the nodes. Default: the one that CONFIG names, or /ddcontrol.")
]


def history(
    config: Config,
    namespace: Namespace = "",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each entry in full, one JSON line each.")
    ] = False,
    restore: Annotated[
        int,
        typer.Option(
            help="Send entry N to the running controller, which verifies it as a new design.",
            metavar="N",
            show_default=False,
        ),
    ] = 0,
) -> None:
    """List every gain that the controller has applied, with its time and cause."""
    settings, namespace = settings_in(config, namespace)
    entries = entries_of(settings, namespace)
    verdicts = verdicts_of(settings, namespace)
    statuses = [_status(entry.design, verdicts) for entry in entries]
    if restore:
        design = design_of(entries, restore)
        require_sound(design, verdicts)
        _restore(design, restore, namespace)
    elif as_json:
        for number, (entry, status) in enumerate(zip(entries, statuses, strict=True), 1):
            document = entry.design and {**entry.design}
            if document and status != document["status"]:
                document["status"] = "inconsistent"
                document["reason"] = f"On the robot, this gain's verdict is: {status}."
            line = {"entry": number, **vars(entry), "status": status, "design": document}
            typer.echo(json.dumps(line))
    else:
        times = [_settling_time(entry.design) for entry in entries]
        settles = [f"{time:>9}  " * any(times) for time in ("settles", *times)]
        say(
            [f"{'entry':>5}  {'time (UTC)':<19}  {'version':>7}  {'status':<12}  {settles[0]}cause"]
        )
        say(
            f"{number:>5}  {entry.time[:19].replace('T', ' ')}  {entry.version:>7}  "
            f"{status:<12}  {settles[number]}" + " ".join(entry.cause.split())
            for number, (entry, status) in enumerate(zip(entries, statuses, strict=True), 1)
        )


def settings_in(config: Path, namespace: str) -> tuple[Settings, str]:
    """Return the controller's settings, and its namespace."""
    from ..settings import Settings, namespace_of

    namespace = checked_namespace(namespace or namespace_of(config))
    return Settings.from_file(config, "controller", namespace), namespace


def entries_of(settings: Settings, namespace: str) -> list[Entry]:
    """Return the history, and warn of its damaged lines. Raises `InputError` if it is empty."""
    from ..runtime.controller.gain_log import read_history
    from ..runtime.protocol.storage import storage_directory

    directory = storage_directory(settings, namespace)
    if directory is None:
        raise InputError("storage.directory is `none`, so no history is kept")
    found = list(read_history(directory))
    say((f"warning: {each}" for each in found if isinstance(each, str)), aside=True)
    entries = [each for each in found if not isinstance(each, str)]
    if not entries:
        raise InputError(
            f"no gain has been recorded in {directory}; use the config, namespace and "
            "ROS_DOMAIN_ID of the run, on the controller's machine"
        )
    return entries


def verdicts_of(settings: Settings, namespace: str) -> Verdicts:
    """Return what the robot has said against its gains."""
    from ..runtime.protocol.storage import storage_directory
    from ..runtime.protocol.verdicts import Verdicts

    return Verdicts(storage_directory(settings, namespace))


def _status(design: dict[str, Any] | None, verdicts: Verdicts) -> str:
    """Return the robot's verdict against a design, or else the design's own status."""
    if design is None:
        return "initial gain"
    try:
        return str(verdicts.of(design.get("K")) or design["status"])
    except (TypeError, ValueError):
        return "damaged"


def _settling_time(design: Any) -> str:
    """Return the predicted time of a design with a pace, and nothing for any other."""
    try:
        return f"{design['loop']['settling_time']:.3g} s" if design["pace"] else ""
    except (KeyError, TypeError, ValueError, OverflowError):
        return ""


def require_sound(design: dict[str, Any], verdicts: Verdicts) -> None:
    """Raise `InputError` if the robot has a verdict against this design."""
    status = _status(design, verdicts)
    if status != design["status"]:
        raise InputError(
            f"this gain is not certified any more: on the robot, its verdict is `{status}`. "
            "Choose another entry of `ddcontrol history`, or learn a new one"
        )


def design_of(entries: list[Entry], number: int) -> dict[str, Any]:
    """Return the design of an entry, counted from 1."""
    if not 1 <= number <= len(entries):
        raise InputError(f"the history has entries 1 to {len(entries)}, not {number}")
    design = entries[number - 1].design
    if design is None:
        raise InputError(f"entry {number} is a return to the initial gain; choose another")
    return design


def _restore(design: dict[str, Any], number: int, namespace: str) -> None:
    require_ros()
    from std_msgs.msg import String

    from ..nodes import qos
    from ..nodes.clients.client import Client

    with Client(namespace, "history") as client:
        try:
            before = client.until(
                lambda: client.status, f"a controller in {namespace}", DISCOVERY_PATIENCE
            )
            version = before["newest"] + 1
            notes = {
                **design.get("notes", {}),
                "cause": f"entry {number} of the history was restored",
            }
            notes.pop("run", None)  # it comes from a person now, and not from that run's learner
            client.publisher(String, "design", qos.LATCHED).publish(
                String(data=json.dumps({**design, "version": version, "notes": notes}))
            )
            refused = before["counters"]["refused"]
            client.until(
                lambda: (
                    version in (client.status["version"], client.status["pending"])
                    or client.status["counters"]["refused"] > refused
                ),
                "the controller's answer",
                DISCOVERY_PATIENCE,
            )
        except TimeoutError as error:
            raise InputError(str(error)) from None
        if version not in (client.status["version"], client.status["pending"]):
            raise InputError(f"the controller refused entry {number}; its log says why")
        acts = "acts now; call `freeze` to keep it"
        if client.status["version"] != version:
            acts = "waits until `freeze` is lifted" if client.status["frozen"] else "acts shortly"
    say([f"Entry {number} is version {version}, and {acts}."])

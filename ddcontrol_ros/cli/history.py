"""The `history` and `export` commands: the gains that a robot has run, and how to keep one."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from ..errors import InputError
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
# typer 0.9, which ROS installs, cannot read `Path | None`.
MaybePath = Optional[Path]

_FROZEN_HEAD = (
    "# A learned gain for u = Kx, with its certificate, to run frozen:\n"
    "#   ddcontrol run THIS_FILE --only controller\n"
)
#: Seconds to wait for a controller, and then for its answer. Discovery alone can take several.
_PATIENCE = 10.0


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
    settings, namespace = _settings(config, namespace)
    entries = _entries(settings, namespace)
    verdicts = _verdicts(settings, namespace)
    statuses = [_status(entry.design, verdicts) for entry in entries]
    if restore:
        design = _design_of(entries, restore)
        _require_sound(design, verdicts)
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
        say([f"{'entry':>5}  {'time (UTC)':<19}  {'version':>7}  {'status':<12}  cause"])
        say(
            f"{number:>5}  {entry.time[:19].replace('T', ' ')}  {entry.version:>7}  "
            f"{status:<12}  " + " ".join(entry.cause.split())
            for number, (entry, status) in enumerate(zip(entries, statuses, strict=True), 1)
        )


def export(
    config: Config,
    entry: Annotated[
        int,
        typer.Option(
            help="An entry of `ddcontrol history`. Default: the last.",
            metavar="N",
            show_default=False,
        ),
    ] = 0,
    design: Annotated[
        MaybePath, typer.Option(help="A design document, in place of the history.")
    ] = None,
    out: Annotated[MaybePath, typer.Option(help="Write here, not to standard output.")] = None,
    namespace: Namespace = "",
    to: Annotated[
        str,
        typer.Option(
            help="yaml: a config that runs the gain frozen. c: a C99 header.", metavar="FORMAT"
        ),
    ] = "yaml",
    prefix: Annotated[
        str, typer.Option(help="What the names in a C header begin with.", metavar="NAME")
    ] = "ddcontrol",
) -> None:
    """Write a learned gain as a config for the controller alone, or as a C header."""
    from ..export import c_header
    from ..runtime.controller.gain_log import frozen_settings
    from ..settings import Settings

    if to.lower() not in ("yaml", "c"):
        raise InputError(f"--to must be yaml or c, got {to!r:.40}")
    if design and entry:
        raise InputError("give --entry or --design, not both")
    settings, namespace = _settings(config, namespace)
    try:
        if out and out.exists() and any(out.samefile(path) for path in (config, design) if path):
            raise InputError(f"--out would overwrite {out}, which the export is made from")
        if design:
            document = _document(design)
        else:
            entries = _entries(settings, namespace)
            document = json.dumps(_design_of(entries, entry or len(entries)))
        frozen = frozen_settings(settings, document)
        _require_sound(json.loads(document), _verdicts(settings, namespace))
        if not frozen.wrap and (wrap := json.loads(document).get("notes", {}).get("wrap")):
            frozen = Settings.from_dict(frozen.to_dict() | {"wrap": wrap})
            say([f"Took wrap: {wrap} from the design. A state with 0 must never wrap."], aside=True)
        text = c_header(frozen, prefix) if to.lower() == "c" else _FROZEN_HEAD + frozen.to_yaml()
        if out:
            out.write_text(text, encoding="utf-8")
        else:
            typer.echo(text, nl=False)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _document(path: Path) -> str:
    """Read a design document, and refuse one that is malformed before anything else parses it."""
    from ..certificate.document import MAX_BYTES, Design

    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the design is longer than the limit of {MAX_BYTES} bytes")
    # A shell's redirection on Windows writes UTF-16.
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    try:
        Design.from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return text


def _settings(config: Path, namespace: str) -> tuple[Settings, str]:
    from ..settings import Settings, namespace_of

    namespace = checked_namespace(namespace or namespace_of(config))
    return Settings.from_file(config, "controller", namespace), namespace


def _entries(settings: Settings, namespace: str) -> list[Entry]:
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


def _verdicts(settings: Settings, namespace: str) -> Verdicts:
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


def _require_sound(design: dict[str, Any], verdicts: Verdicts) -> None:
    status = _status(design, verdicts)
    if status != design["status"]:
        raise InputError(
            f"this gain is not certified any more: on the robot, its verdict is `{status}`. "
            "Choose another entry of `ddcontrol history`, or learn a new one"
        )


def _design_of(entries: list[Entry], number: int) -> dict[str, Any]:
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
    from ..nodes.client import Client

    with Client(namespace, "history") as client:
        try:
            before = client.until(lambda: client.status, f"a controller in {namespace}", _PATIENCE)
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
                _PATIENCE,
            )
        except TimeoutError as error:
            raise InputError(str(error)) from None
        if version not in (client.status["version"], client.status["pending"]):
            raise InputError(f"the controller refused entry {number}; its log says why")
        acts = "acts now; call `freeze` to keep it"
        if client.status["version"] != version:
            acts = "waits until `freeze` is lifted" if client.status["frozen"] else "acts shortly"
    say([f"Entry {number} is version {version}, and {acts}."])

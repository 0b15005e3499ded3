"""The `export` command: a gain as a frozen config, as a C header, or for a PID library."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from ..errors import InputError
from .history import Namespace, design_of, entries_of, require_sound, settings_in, verdicts_of
from .summary import say

if TYPE_CHECKING:
    from ..certificate.document import Design
    from ..settings import Settings

# typer 0.9, which ROS installs, cannot read `Path | None`.
MaybePath = Optional[Path]

_FROZEN_HEAD = (
    "# A learned gain for u = Kx, with its certificate, to run frozen:\n"
    "#   ddcontrol run THIS_FILE --only controller\n"
)


def export(
    config: Annotated[
        MaybePath,
        typer.Argument(
            help="The robot's parameter file, or a design document alone.",
            metavar="[CONFIG]",
            show_default=False,
        ),
    ] = None,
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
            help="yaml: a config that runs the gain frozen. c: a C99 header. "
            "For a PID also ros2_control, gazebo, arduino, wpilib and simple-pid. "
            "plotjuggler: a layout for the telemetry, which needs no gain.",
            metavar="FORMAT",
        ),
    ] = "yaml",
    prefix: Annotated[
        str, typer.Option(help="What the names in a C header begin with.", metavar="NAME")
    ] = "ddcontrol",
) -> None:
    """Write a gain as a config for the controller alone, a C header, or another library's PID."""
    from ..export.pid import TARGETS

    to = to.lower()
    if to not in ("yaml", "c", *TARGETS, "plotjuggler"):
        others = ", ".join((*TARGETS, "plotjuggler"))
        raise InputError(f"--to must be yaml or c, or one of {others}; got {to!r:.40}")
    try:
        if out and out.exists() and any(out.samefile(path) for path in (config, design) if path):
            raise InputError(f"--out would overwrite {out}, which the export is made from")
        if config and _is_design(config):
            if design:
                raise InputError(f"{config} is a design, and so is --design; give one")
            design = config
            config = None
        if design and entry:
            raise InputError("give --entry or --design, not both")
        if to == "plotjuggler":
            text = _layout(config, namespace)
        elif config:
            text = _gain_text(*_with_config(config, namespace, design, entry, to), to, prefix)
        else:
            text = _gain_text(*_without_config(design, to), to, prefix)
        if out:
            out.write_text(text, encoding="utf-8")
        else:
            typer.echo(text, nl=False)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _gain_text(design: Design, settings: Settings, to: str, prefix: str) -> str:
    from ..export import c_header
    from ..export.pid import TARGETS, pid_text

    if to in TARGETS:
        return pid_text(design, to, settings)
    return c_header(settings, prefix) if to == "c" else _FROZEN_HEAD + settings.to_yaml()


def _layout(config: Path | None, namespace: str) -> str:
    from ..export.plotjuggler import layout

    if config is None:
        raise InputError("a layout is made from the robot's parameter file: give its CONFIG")
    return layout(*settings_in(config, namespace))


def _without_config(path: Path | None, to: str) -> tuple[Design, Settings]:
    from ..export.robot import settings_of

    if path is None:
        raise InputError("give a config, or a design: ddcontrol export design.json --to c")
    if to == "yaml":
        raise InputError(
            "a frozen config is made from the robot's own: ddcontrol export CONFIG --design "
            f"{path}. A design alone needs another format, such as --to c"
        )
    design = _document(path)[0]
    return design, settings_of(design)


def _with_config(
    config: Path, namespace: str, path: Path | None, entry: int, to: str
) -> tuple[Design, Settings]:
    """Return the design at ``path`` or in the history, and the settings that run it frozen."""
    from ..certificate.document import Design
    from ..export.robot import is_ros_signal, named_for
    from ..runtime.controller.gain_log import frozen_settings

    settings, namespace = settings_in(config, namespace)
    if path:
        design, document = _document(path)
    else:
        entries = entries_of(settings, namespace)
        document = json.dumps(design_of(entries, entry or len(entries)))
        design = Design.from_json(document)
    columns = (*design.states, *design.inputs)
    if not any(map(is_ros_signal, columns)):
        document = named_for(design, settings).to_json()
        pairs = zip(columns, (*settings.states, *settings.inputs), strict=True)
        matched = ", ".join(f"{column!r} as {signal}" for column, signal in pairs)
        if to == "yaml":  # That file moves the robot, so its signals are not guessed.
            raise InputError(
                "the design names columns, and the controller needs ROS signals. If they are the "
                f"same, in the same units, rename the log's columns and design again: {matched}"
            )
        say([f"Took {matched}. Check that their order and units agree."], aside=True)
    frozen = frozen_settings(settings, document)
    require_sound(json.loads(document), verdicts_of(settings, namespace))
    if not frozen.wrap and (wrap := design.notes.get("wrap")):
        frozen = frozen.updated({"wrap": wrap})
        say([f"Took wrap: {wrap} from the design. A state with 0 must never wrap."], aside=True)
    return design, frozen


def _is_design(path: Path) -> bool:
    """Tell a design document, even a damaged one, from a config. A pipe is left unread."""
    text = _text(path) if path.is_file() else ""
    return bool(re.match(r'\s*\{.*?"status"\s*:', text, re.S)) and "ros__parameters" not in text


def _document(path: Path) -> tuple[Design, str]:
    """Read a design document, and refuse one that is malformed before anything else parses it."""
    from ..certificate.document import Design

    text = _text(path)
    try:
        return Design.from_json(text), text
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    from ..certificate.document_json import MAX_BYTES

    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is longer than the limit of {MAX_BYTES} bytes")
    # A shell's redirection on Windows writes UTF-16.
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")

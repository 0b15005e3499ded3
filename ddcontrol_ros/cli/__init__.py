"""The ``ddcontrol`` command. Each subcommand imports what is slow only once it runs."""

from __future__ import annotations

import inspect
import io
import sys

import typer

from ..errors import BAD_INPUT, Error
from .check import check
from .controls import disable, enable, freeze, rollback, set_parameter, setpoint, unfreeze
from .demo import demo
from .design import design
from .dissipativity import dissipativity
from .export import export
from .history import history
from .init import init
from .report import report
from .run import run
from .summary import say
from .tune import tune
from .watch import watch

app = typer.Typer(
    help="Learn a feedback gain from noisy data, with a proof that it stabilises.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (demo, design, check, dissipativity, init, tune, run, watch, history, report, export)
_CONTROLS = (enable, disable, freeze, unfreeze, rollback, set_parameter, setpoint)
for command in (*_COMMANDS, *_CONTROLS):
    # typer 0.9, which Jazzy installs, finds no option in an annotation that is still a string.
    command.__annotations__ = inspect.get_annotations(command, eval_str=True)
    app.command(
        "set" if command is set_parameter else None,
        # A negative number looks like an option.
        context_settings={"ignore_unknown_options": command in (set_parameter, setpoint)},
    )(command)


def main() -> None:
    """Run the command line. Bad input ends in one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ddcontrol")
    except Error as error:
        say([f"error: {error}"], aside=True)
        sys.exit(BAD_INPUT)

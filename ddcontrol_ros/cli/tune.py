"""The `tune` command: from signals and limits to a frozen config, on the running robot."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from ..errors import InputError
from .history import Config, Namespace
from .margins import margin_lines
from .options import NO_CERTIFICATE
from .pid import pid_lines
from .run import checked_namespace, require_ros
from .summary import headline, say
from .watch import keyboard

if TYPE_CHECKING:
    from ..settings import Settings
    from ..tuning.course import Progress, Tuned
    from ..tuning.plan import Plan

_QUIET = 10.0  # s between lines on one phase, where no bar can be drawn


def tune(
    config: Config,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The frozen config. The report goes beside it.")
    ] = Path("tuned.yaml"),
    settling_time: Annotated[
        Optional[float],
        typer.Option(
            metavar="S",
            help="A step is to stay within 5 % after this. Default: the config's, or a brisk one.",
        ),
    ] = None,
    law: Annotated[
        str, typer.Option(help="state (the default), pi, pd or pid.", show_default=False)
    ] = "",
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Move the robot unasked.")] = False,
    duration: Annotated[
        Optional[float],
        typer.Option(metavar="S", help="The most seconds to learn for. Default: as it says."),
    ] = None,
    namespace: Namespace = "",
    use_sim_time: Annotated[bool, typer.Option("--use-sim-time", help="Follow /clock.")] = False,
) -> None:
    """Tune a robot from its signals, limits and box, and write a config that runs it.

    It says what will move and how far, and asks. Space or Ctrl-C stops it, with safe_input.
    Exit status: 0 tuned, 3 not, 2 bad input.
    """
    from ..arrays import number
    from ..nodes.process.locks import require_free
    from ..settings import namespace_of, read_parameters
    from ..tuning.plan import Plan
    from ..tuning.results import require_writable

    namespace = checked_namespace(namespace or namespace_of(config))
    for name, seconds in (("--settling-time", settling_time), ("--duration", duration)):
        if seconds is not None:
            number(seconds, name, strict=True)
    flags = {"objective.settling_time": settling_time, "objective.law": law}
    flags["use_sim_time"] = use_sim_time
    values = read_parameters(config, None, namespace) | {k: v for k, v in flags.items() if v}
    plan = Plan.of(values, namespace, out, duration)
    require_writable(plan, config)
    if not (yes or sys.stdin.isatty()):
        raise InputError("tune moves the robot, and there is no terminal to ask on: give --yes")
    require_ros()
    require_free(plan.settings.input_topics(), namespace)
    carry_out(plan, ask=not yes)


def carry_out(plan: Plan, ask: bool, simulated: bool = False) -> None:
    """Look at the robot, say what will happen, tune it, and write the results."""
    # First of all: importing the rclpy wheels may start the interpreter again.
    from ..tuning.course import Untuned, run_course

    # isort: split
    from ..nodes.process.processes import stop_requests
    from ..runtime.protocol.storage import storage_directory
    from ..tuning.results import run_command

    with tempfile.TemporaryDirectory(prefix="ddcontrol-") as folder:
        directory = storage_directory(plan.settings, plan.namespace) or Path(folder)
        # A stream of references would hide the wander and the step.
        settings = plan.settings.updated({"storage.directory": str(directory), "references": []})
        ending = "Nothing was sent to the robot."
        try:
            _get_consent(plan, ask)
            ending = f"The nodes have stopped, and left the robot with {plan.parting}."
            with stop_requests() as stop, keyboard() as typed, _progress() as show:
                tuned = run_course(plan, settings, lambda: bool(stop) or typed() == " ", show)
        except Untuned as reason:
            headline("NOT TUNED", str(reason), "red")
            say([ending, f"{plan.out} was not written."])
            raise typer.Exit(NO_CERTIFICATE) from None
        _write(plan, tuned, settings, directory, ending)
    if not simulated:
        say([f"To drive the robot with this gain, at once: {run_command(plan)}"])


def _get_consent(plan: Plan, ask: bool) -> None:
    """Raise `Untuned` unless the robot is there, inside its box, and the user agrees."""
    from ..nodes.clients.tune_client import first_state
    from ..nodes.process.processes import stop_requests
    from ..tuning.course import Untuned

    def check() -> None:
        if stop:
            raise Untuned("stopped at your request")

    try:
        with stop_requests() as stop:
            x = first_state(plan.settings, plan.namespace, check)
        check()
    except TimeoutError as error:
        raise Untuned(str(error)) from None
    if objection := plan.objection(x):
        raise Untuned(objection)
    say(plan.announcement(x))
    try:
        if ask:
            typer.confirm("Start?", abort=True)
    except typer.Abort:
        raise Untuned("you did not agree") from None


@contextmanager
def _progress() -> Iterator[Callable[[Progress], None]]:
    """A function that prints each new phase, above a bar if there is a terminal."""
    from rich import progress
    from rich.console import Console

    from .summary import printable

    console = Console(markup=False, highlight=False, emoji=False)
    text = progress.TextColumn("{task.description}", markup=False)
    bar = progress.Progress(progress.BarColumn(20), text, console=console, transient=True)
    task = bar.add_task("", total=1)
    said: Progress | None = None
    spoke = 0.0

    def show(now: Progress) -> None:
        nonlocal said, spoke
        line = f"{now.seconds:6.1f} s  {now.phase}" + f": {printable(now.news)}" * bool(now.news)
        bar.update(task, description=line, completed=now.seconds / now.total if now.total else 0)
        due = said and not console.is_terminal and time.monotonic() >= spoke + _QUIET
        if due or not said or now.phase != said.phase:
            said = now
            spoke = time.monotonic()
            console.print(line, soft_wrap=True)

    if console.is_terminal:
        with bar:
            yield show
    else:
        yield show


def _write(plan: Plan, tuned: Tuned, settings: Settings, directory: Path, ending: str) -> None:
    from ..report.stored import write_stored_report
    from ..tuning.results import facts, step_picture, write_config

    write_config(plan, tuned)
    rows = facts(plan, tuned)
    say([""])
    headline("TUNED", f"a certified gain, after {tuned.seconds:.0f} s.", "green")
    say(f"  {label:<15}{text}" for label, text in rows)
    sections = (pid_lines(tuned.design), margin_lines(tuned.design), [ending])
    say(line for section in sections if section for line in ("", *section))
    say([f"Wrote {plan.out}"])
    try:
        pictures = [step_picture(tuned.step)]
        write_stored_report(plan.report, settings, directory, tuned.design, rows, pictures)
    except Exception as error:  # The robot is tuned, whatever becomes of its report.
        say([f"warning: there is no report: {error}"], aside=True)
    else:
        say([f"Wrote {plan.report}"])

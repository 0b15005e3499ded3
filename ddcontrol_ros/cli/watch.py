"""The `watch` command: a live view of a running system."""

import os
import select
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from ddcontrol_ros.cli.run import checked_namespace, require_ros
from ddcontrol_ros.nodes import NAMESPACE
from ddcontrol_ros.runtime.protocol.timing import DISCOVERY_PATIENCE

_KEYS = 0.02  # seconds between looks at the keyboard
_FRAME = 0.2  # seconds between views
_PAGE = 1.2  # seconds between views where the output is no terminal


def watch(
    namespace: Annotated[str, typer.Option(help="Of the nodes.")] = NAMESPACE,
    once: Annotated[bool, typer.Option("--once", help="Print one view and end.")] = False,
) -> None:
    """Show a running system: mode, states, command, margin, gains and warnings.

    Keys: space stops the robot, e twice enables it, f freezes or unfreezes, r rolls back, s solves
    now, q quits.
    """
    namespace = checked_namespace(namespace)
    require_ros()
    from rich.console import Console
    from rich.live import Live

    from ddcontrol_ros.nodes.process.processes import stop_requests
    from ddcontrol_ros.nodes.watch.view import draw
    from ddcontrol_ros.nodes.watch.watcher import Watcher

    console = Console()
    with stop_requests() as stop, Watcher(namespace) as watcher:
        scene = watcher.scene
        if console.is_terminal and not once:
            live = Live(console=console, screen=True, auto_refresh=False)
            with keyboard() as typed, live:
                drawn = 0.0
                while not stop and (key := typed()) != "q":
                    watcher.press(key)
                    watcher.spin(_KEYS)
                    if time.monotonic() - drawn > _FRAME:
                        drawn = time.monotonic()
                        live.update(draw(scene, console), refresh=True)
            return
        with suppress(TimeoutError):
            watcher.until(lambda: stop or scene.parameters, timeout=DISCOVERY_PATIENCE)
        while not stop:
            watcher.spin(_PAGE)
            scene.margins.read(scene.status, patience=DISCOVERY_PATIENCE)
            console.print(draw(scene, console, keys=False))
            if once:
                raise typer.Exit(0 if scene.status or scene.reports else 1)


@contextmanager
def keyboard() -> Iterator[Callable[[], str]]:
    """A function that returns the key pressed since its last call, without waiting."""
    if not sys.stdin.isatty():
        yield str
        return
    import termios
    import tty

    def typed() -> str:
        waiting = select.select([sys.stdin], [], [], 0)[0]
        text = os.read(sys.stdin.fileno(), 4096).decode(errors="ignore") if waiting else ""
        if " " in text:  # whatever else a hurried hand has hit
            return " "
        # Function keys send letters after an escape, and pasted text is no command either.
        return text[0].lower() if len(set(text)) == 1 else ""

    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    modes = termios.tcgetattr(sys.stdin)
    modes[0] &= ~termios.IXON  # Ctrl-S would hold up the view, and with it the stop key
    termios.tcsetattr(sys.stdin, termios.TCSANOW, modes)
    try:
        yield typed
    finally:
        with suppress(termios.error):  # the terminal may be gone
            termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)

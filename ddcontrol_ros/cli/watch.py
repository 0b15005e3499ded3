"""The `watch` command: a live view of a running system."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from ddcontrol_ros.cli.run import checked_namespace, require_ros
from ddcontrol_ros.nodes import NAMESPACE

_FRAME = 0.2  # seconds
_PAGE = 1.2  # seconds between views where the output is no terminal
_DISCOVERY = 10.0


def watch(
    namespace: Annotated[str, typer.Option(help="Of the nodes.")] = NAMESPACE,
    once: Annotated[bool, typer.Option("--once", help="Print one view and end.")] = False,
) -> None:
    """Show a running system: mode, states, command, margin, gains and warnings.

    Keys: f freezes or unfreezes, r rolls back, s solves now, q quits.
    """
    namespace = checked_namespace(namespace)
    require_ros()
    from rich.console import Console
    from rich.live import Live

    from ddcontrol_ros.nodes.processes import stop_requests
    from ddcontrol_ros.nodes.watch.view import draw
    from ddcontrol_ros.nodes.watch.watcher import Watcher

    console = Console()
    with stop_requests() as stop, Watcher(namespace) as watcher:
        scene = watcher.scene
        if console.is_terminal and not once:
            live = Live(console=console, screen=True, auto_refresh=False)
            with _keyboard() as typed, live:
                while not stop and "q" not in (keys := typed()):
                    watcher.press(keys[:1])
                    watcher.spin(_FRAME)
                    live.update(draw(scene, console), refresh=True)
            return
        with suppress(TimeoutError):
            watcher.until(lambda: stop or scene.parameters, timeout=_DISCOVERY)
        while not stop:
            watcher.spin(_PAGE)
            console.print(draw(scene, console, keys=False))
            if once:
                raise typer.Exit(0 if scene.status or scene.reports else 1)


@contextmanager
def _keyboard() -> Iterator[Callable[[], str]]:
    """A function that returns the keys pressed since its last call, without waiting."""
    if not sys.stdin.isatty():
        yield str
        return
    import termios
    import tty

    def typed() -> str:
        waiting = select.select([sys.stdin], [], [], 0)[0]
        text = os.read(sys.stdin.fileno(), 4096).decode(errors="ignore") if waiting else ""
        # Function keys send letters after an escape, and pasted text is no command either.
        return text.lower() if len(set(text)) == 1 else ""

    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield typed
    finally:
        with suppress(termios.error):  # the terminal may be gone
            termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)

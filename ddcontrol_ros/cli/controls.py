"""The commands that act on a running system, for users who have no `ros2` command.

Each exits with 0 once the node has answered, and with 2 if none does or a value is refused.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ddcontrol_ros.cli.run import checked_namespace, require_ros
from ddcontrol_ros.cli.summary import say
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import NAMESPACE

if TYPE_CHECKING:
    from ddcontrol_ros.nodes.clients.remote import Remote

Namespace = Annotated[str, typer.Option(help="Of the nodes.")]


def enable(namespace: Namespace = NAMESPACE) -> None:
    """Switch the running controller on. The robot will move."""
    _switch("enable", True, namespace)


def disable(namespace: Namespace = NAMESPACE) -> None:
    """Switch the running controller off: it sends safe_input."""
    _switch("enable", False, namespace)


def freeze(namespace: Namespace = NAMESPACE) -> None:
    """Hold the gain in force, and stop exciting."""
    _switch("freeze", True, namespace)


def unfreeze(namespace: Namespace = NAMESPACE) -> None:
    """Go on learning after `freeze`."""
    _switch("freeze", False, namespace)


def rollback(namespace: Namespace = NAMESPACE) -> None:
    """Go back to the previous gain."""
    with _remote(namespace) as remote:
        _tell(*remote.rollback())


def set_parameter(
    name: Annotated[str, typer.Argument(help="Such as objective.q.", metavar="NAME")],
    values: Annotated[
        list[str], typer.Argument(help="Such as 400,100,1,0.5, or a word.", metavar="VALUES")
    ],
    namespace: Namespace = NAMESPACE,
) -> None:
    """Change a parameter on the running node that owns it."""
    from ddcontrol_ros.settings.live import live_value

    node, value = live_value(name, " ".join(_no_options(values)))
    with _remote(namespace) as remote:
        remote.set_parameter(node, name, value)
    say([f"{node}: {name} is now {value}"])


def setpoint(
    values: Annotated[
        list[str], typer.Argument(help="One for each state, as in 0.2,0,0,0.", metavar="VALUES")
    ],
    namespace: Namespace = NAMESPACE,
) -> None:
    """Give the running controller a new setpoint."""
    from ddcontrol_ros.settings import PARAMETERS
    from ddcontrol_ros.settings.kinds import numbers_from_text

    wanted = list(PARAMETERS["setpoint"].checked(numbers_from_text(" ".join(_no_options(values)))))
    with _remote(namespace) as remote:
        warnings = remote.move(wanted)
    say((f"warning: {each}" for each in warnings), aside=True)
    say([f"setpoint sent: {wanted}"])


def _no_options(words: list[str]) -> list[str]:
    """These commands take unknown options for values, since a negative number looks like one."""
    for word in words:
        if word.startswith("--"):
            raise InputError(f"there is no option {word}; the only one is --namespace")
    return words


def _switch(service: str, on: bool, namespace: str) -> None:
    with _remote(namespace) as remote:
        _tell(*remote.set_switch(service, on))


def _tell(done: bool, message: str) -> None:
    say([message if done else f"nothing changed: {message}"])


@contextmanager
def _remote(namespace: str) -> Iterator["Remote"]:
    namespace = checked_namespace(namespace)
    require_ros()
    from ddcontrol_ros.nodes.clients.remote import Remote

    with Remote(namespace) as remote:
        yield remote

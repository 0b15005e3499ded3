"""Ordinary ROS 2 parameter files, read as a node would see them and written so that ROS can."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .sections import (
    MARK,
    MAX_DEPTH,
    NAMESPACE,
    Section,
    check_unread,
    namespace_named,
    sections_in,
)
from .table import NODES, PARAMETERS
from .yaml_reader import MAX_FILE_BYTES, load

__all__ = [
    "MAX_FILE_BYTES",
    "NAMESPACE",
    "flatten",
    "namespace_of",
    "read_parameters",
    "write_parameters",
]

_MOST_NAMES = 300  # twice all of ours and the simulator's; explaining an unknown one takes 3 ms
# Left blank, these would take defaults that let the robot do more than the file seems to say.
_SWITCHES = ("enabled", "managed", "passive", "frozen")
_LIMITS = ("input_min", "input_max", "input_rate", "state_min", "state_max", "safe_input")


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested groups into dotted names."""
    if prefix.count(".") > MAX_DEPTH:
        raise InputError(f"{prefix:.60} is nested more than {MAX_DEPTH} deep")
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and (value or key not in (*_SWITCHES, *_LIMITS)):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def read_parameters(
    path: str | Path, node: str | None = None, namespace: str | None = None
) -> dict[str, Any]:
    """Return the unchecked {dotted name: value} that a file gives to ``node``.

    Args:
        path: A ROS 2 parameter file. In it, a section for one node overrides a wildcard.
        node: Default: the three learning nodes together.
        namespace: Default: the only one that the file names, or else /ddcontrol.

    Raises:
        InputError: The file cannot be read, or a value that is meant for our nodes would be lost.
    """
    tree = load(Path(path))
    with _naming(path):
        sections = _sections(tree)
        space = "/" + (namespace or namespace_named(sections)).strip("/")
        check_unread(sections, space)
        values: dict[str, Any] = {}
        for section in sorted(sections, key=lambda each: each.precedence):
            if section.serves(space, (node,) if node else NODES):
                values.update(flatten(section.values))
        if len(values) > _MOST_NAMES:
            unknown = next(name for name in values if name not in PARAMETERS)
            raise InputError(
                f"it gives our nodes {len(values):,} parameters, such as `{unknown:.60}`"
            )
        for name in (*_SWITCHES, *_LIMITS):
            if values.get(name, 0) is None or (name in _SWITCHES and values.get(name) == []):
                raise InputError(f"`{name}` is left blank: give it a value, or remove the line")
    return copy.deepcopy(values)


def namespace_of(path: str | Path) -> str:
    """Return the only namespace that a file names, or else /ddcontrol."""
    tree = load(Path(path))
    with _naming(path):
        return namespace_named(_sections(tree))


def write_parameters(values: Mapping[str, Any]) -> str:
    """Return a parameter file for every node. Empty lists, which ROS cannot read, are left out."""
    tree: dict[str, Any] = {}
    for name, value in values.items():
        if value is None or (isinstance(value, list | tuple) and not value):
            continue
        *groups, last = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = _for_ros(value)
    return yaml.dump(
        {"/**": {MARK: tree}}, Dumper=_Dumper, sort_keys=False, width=math.inf, allow_unicode=True
    )


class _Quoted(str):
    """Text that ROS must not take for a number or a truth value."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
)
_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def _for_ros(value: Any) -> Any:
    if isinstance(value, list | tuple):
        mixed = {type(entry) for entry in value} == {int, float}
        return [float(entry) if mixed else _for_ros(entry) for entry in value]
    return _Quoted(value) if isinstance(value, str) else value


def _sections(tree: Any) -> list[Section]:
    if isinstance(tree, Mapping) and (sections := list(sections_in(tree))):
        return sections
    raise InputError(f"it has no `{MARK}`; it should begin `/**:` and then `{MARK}:`")


@contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

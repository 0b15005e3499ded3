"""Ordinary ROS 2 parameter files, read as a node would see them and written so that ROS can."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .table import NODES

NAMESPACE = "/ddcontrol"
MAX_FILE_BYTES = 64 * 2**20
_MARK = "ros__parameters"
_MAX_DEPTH = 16


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested groups into dotted names."""
    if prefix.count(".") > _MAX_DEPTH:
        raise InputError(f"{prefix:.60} is nested more than {_MAX_DEPTH} deep")
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def read_parameters(
    path: str | Path, node: str | None = None, namespace: str | None = None
) -> dict[str, Any]:
    """Return the unchecked {dotted name: value} that a file gives to ``node``.

    No ``node`` means the three learning nodes together. No ``namespace`` means /ddcontrol, or
    the only one that the file names. A section for one node overrides a wildcard.
    """
    sections = list(_sections(_load(Path(path)), ""))
    if not sections:
        raise InputError(f"{path} has no `{_MARK}`; it should begin `/**:` and then `{_MARK}:`")
    space = "/" + (namespace or _namespace_of(path, [name for name, _ in sections])).strip("/")
    names = [f"{space.rstrip('/')}/{each}" for each in ([node] if node else NODES[::-1])]
    values: dict[str, Any] = {}
    for pattern, section in sorted(sections, key=lambda each: _precedence(each[0])):
        if any(_matches(pattern, name) for name in names):
            values.update(flatten(section))
    return values


def namespace_of(path: str | Path) -> str:
    """Return the only namespace that a file names, or else /ddcontrol."""
    return _namespace_of(path, [name for name, _ in _sections(_load(Path(path)), "")])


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
        {"/**": {_MARK: tree}}, Dumper=_Dumper, sort_keys=False, width=math.inf, allow_unicode=True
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


class _Loader(yaml.SafeLoader):
    """Reads 2e-5 as a number, as ROS does, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats `{key.value}`")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _load(path: Path) -> Any:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than {MAX_FILE_BYTES} bytes")
        with path.open("rb") as stream:
            return yaml.load(stream, _Loader)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None


def _sections(tree: Any, name: str, depth: int = 0) -> Iterator[tuple[str, Mapping[Any, Any]]]:
    if not isinstance(tree, Mapping) or depth > _MAX_DEPTH:
        return
    for key, value in tree.items():
        if key == _MARK:
            if value is not None and not isinstance(value, Mapping):
                raise InputError(f"`{_MARK}` of {name} must hold `name: value` lines")
            yield name or "/**", value or {}
        elif _MARK in tree and not isinstance(value, Mapping):
            raise InputError(f"`{key}` stands beside `{_MARK}`; indent it to stand below")
        else:
            inner = f"{name.rstrip('/')}/{str(key).lstrip('/')}" if name else str(key)
            yield from _sections(value, inner, depth + 1)


def _namespace_of(path: str | Path, patterns: list[str]) -> str:
    parts = [pattern.rpartition("/") for pattern in patterns]
    named = {
        "/" + space.strip("/")
        for space, _, node in parts
        if space and "*" not in space and node in (*NODES, "*", "**")
    }
    if len(named) > 1 and NAMESPACE not in named:
        raise InputError(f"{path} serves {' and '.join(sorted(named))}; choose a namespace")
    return named.pop() if len(named) == 1 else NAMESPACE


def _precedence(pattern: str) -> tuple[bool, bool]:
    return not pattern.endswith("*"), "*" not in pattern


def _matches(pattern: str, name: str) -> bool:
    """Match as ROS does, except that a bare node name serves that node in any namespace."""
    if "/" not in pattern:
        pattern = f"**/{pattern}"
    wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    expression = "".join(wild.get(p, "/" + re.escape(p)) for p in pattern.strip("/").split("/"))
    return re.fullmatch(expression, name) is not None

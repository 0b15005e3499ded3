"""The sections of a parameter file: which node each is for, and which were meant for ours.

ROS ignores a section that matches no node. A slip in its name would so drop a limit, or turn
`enabled: false` into true, without a word. Sections of other programs' nodes stay harmless.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..namespace import NAMESPACE
from .table import NODES, PARAMETERS

MARK = "ros__parameters"
MAX_DEPTH = 16

_ALIKE = 0.8  # difflib's ratio for two slips in ten letters
_WILDCARDS = ("*", "**")
# The first parts of our parameters' names, less the one that every node has.
_OUR_KEYS = {name.partition(".")[0] for name in PARAMETERS} - {"use_sim_time"}
_TOLERATED = {"use_sim_time", "simulator", "qos_overrides"}  # also found in sections of ours
_COMMONPLACE = {"enabled", "format", "setpoint", "sample_time", "delay", "noise", "storage"}


@dataclass(frozen=True)
class Section:
    """The values under one `ros__parameters`, and the pattern of the nodes that get them."""

    pattern: str
    values: Mapping[Any, Any]

    @property
    def namespace(self) -> str | None:
        """The one namespace that the pattern names, if it does."""
        space = self.pattern.rpartition("/")[0]
        return "/" + space.strip("/") if space and "*" not in space else None

    @property
    def node(self) -> str:
        return self.pattern.rpartition("/")[2]

    @property
    def our_keys(self) -> list[str]:
        """Its keys that name a parameter of this package, or a group of them."""
        return _ours(self.values)

    @property
    def precedence(self) -> tuple[bool, bool]:
        """A section for one node overrides a wildcard."""
        return not self.pattern.endswith("*"), "*" not in self.pattern

    def serves(self, namespace: str, nodes: tuple[str, ...] = NODES) -> bool:
        """Match as ROS does, except that a bare node name serves that node in any namespace."""
        pattern = self.pattern if "/" in self.pattern else f"**/{self.pattern}"
        wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
        parts = (wild.get(part, "/" + re.escape(part)) for part in pattern.strip("/").split("/"))
        expression = "".join(parts)
        return any(re.fullmatch(expression, f"{namespace.rstrip('/')}/{node}") for node in nodes)


def sections_in(tree: Any, name: str = "", depth: int = 0) -> Iterator[Section]:
    """Yield the sections of a loaded file.

    Raises:
        InputError: Parameters of ours stand outside `ros__parameters`, or that word is misspelt.
    """
    if not isinstance(tree, Mapping) or depth > MAX_DEPTH:
        return
    for key, value in tree.items():
        if key == MARK:
            if value is not None and not isinstance(value, Mapping):
                raise InputError(f"`{MARK}` of {name} must hold `name: value` lines")
            yield Section(name or "/**", value or {})
        elif MARK in tree and not isinstance(value, Mapping):
            raise InputError(f"`{key}` stands beside `{MARK}`; indent it to stand below")
        else:
            inner = f"{name.rstrip('/')}/{str(key).lstrip('/')}" if name else str(key)
            below = list(sections_in(value, inner, depth + 1))
            if not below and (not name or _may_be_ours(name.rpartition("/")[2])):
                _refuse_stray(name, str(key), value)
            yield from below


def namespace_named(sections: list[Section]) -> str:
    """Return the only namespace in which the sections name our nodes, or else /ddcontrol."""
    named = {
        section.namespace
        for section in sections
        if section.namespace and section.node in (*NODES, *_WILDCARDS) and not _is_foreign(section)
    }
    if len(named) > 1 and NAMESPACE not in named:
        raise InputError(f"it serves {' and '.join(sorted(named))}; choose a namespace")
    return named.pop() if len(named) == 1 else NAMESPACE


def check_unread(sections: list[Section], namespace: str) -> None:
    """Raise InputError if our nodes in ``namespace`` would miss a section meant for them."""
    provided_for = any(s.namespace == namespace and s.serves(namespace) for s in sections)
    for section in sections:
        if section.serves(namespace) or not section.our_keys or _is_foreign(section):
            continue
        lost = f"the section `{section.pattern}` sets {', '.join(section.our_keys[:4])}, but"
        if meant := _misspelt(section.node):
            raise InputError(f"{lost} no node has that name; write `{meant}`")
        if section.pattern.strip("/") in (namespace.strip("/"), NAMESPACE.strip("/")):
            raise InputError(f"{lost} that is a namespace; write `{section.pattern}/**`")
        if section.node not in (*NODES, *_WILDCARDS):
            continue
        if not provided_for:
            raise InputError(
                f"{lost} the nodes run in {namespace} and would not get that. Rename it, or, if it "
                f"is another robot's, add `{namespace.rstrip('/')}/**: {{{MARK}: {{}}}}`"
            )
        if _slip_of(section.namespace or "", namespace):
            raise InputError(f"{lost} the nodes run in {namespace}; is its namespace misspelt?")


def _ours(values: Mapping[Any, Any]) -> list[str]:
    return [str(key) for key in values if str(key).partition(".")[0] in _OUR_KEYS]


def _is_foreign(section: Section) -> bool:
    """Whether it is for another program's node called `controller`, or for a whole namespace.

    Those have keys of their own, and of ours at most such as any program may use.
    """
    others = {str(key).partition(".")[0] for key in section.values} - _OUR_KEYS - _TOLERATED
    slips = any(difflib.get_close_matches(key, _OUR_KEYS, 1, _ALIKE) for key in sorted(others)[:20])
    return bool(others) and not slips and set(section.our_keys) <= _COMMONPLACE


def _may_be_ours(node: str) -> bool:
    return node in (*NODES, *_WILDCARDS) or bool(_misspelt(node))


def _misspelt(node: str) -> str | None:
    """The node of ours of which this is a misspelling. `arm_controller` is a name of its own."""
    if node in NODES or any(name in node.split("_") for name in NODES):
        return None
    if "_" in node and len(node) > len("controller") + 1:
        return None
    return next(iter(difflib.get_close_matches(node.lower(), NODES, 1, _ALIKE)), None)


def _slip_of(written: str, namespace: str) -> bool:
    """Whether a letter is lost, doubled or swapped. /arm_1 and /arm_2 are two robots."""
    if written.lower() == namespace.lower() or sorted(written) == sorted(namespace):
        return not re.search(r"\d", written)
    shorter, longer = sorted((written, namespace), key=len)
    return any(
        longer[i].isalpha() and longer[:i] + longer[i + 1 :] == shorter
        for i in range(1, len(longer) - 1)
    )


def _refuse_stray(name: str, key: str, value: Any) -> None:
    """Raise InputError for values of ours that no `ros__parameters` holds."""
    where = f" under `{name}`" if name else ""
    if _ours({key: value}):
        raise InputError(f"`{key}`{where} is outside `{MARK}`, where no node reads it")
    if not (isinstance(value, Mapping) and _ours(value)):
        return
    if name or difflib.get_close_matches(key.lower(), [MARK], 1, _ALIKE):
        raise InputError(f"`{key}`{where} should be `{MARK}`, with two underscores")

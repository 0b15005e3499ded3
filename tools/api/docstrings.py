"""What a Google-style docstring says, and what it leaves out."""

from __future__ import annotations

import ast
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import griffe

from .public import Entry, find

# A summary that starts so describes the result, and needs no `Returns:`.
_STATES_ITS_RESULT = re.compile(r"(Return|Say whether) ")


def sections(item: griffe.Object, kind: str) -> list[Any]:
    """Return the values of the docstring's sections of one kind, such as "text" or "raises"."""
    parsed = item.docstring.parse(warnings=False) if item.docstring else []
    return [section.value for section in parsed if section.kind.value == kind]


def described(item: griffe.Object, kind: str) -> dict[str, str]:
    """Return {name: description} from the "parameters" or the "attributes"."""
    rows = [row for section in sections(item, kind) for row in section]
    return {row.name.lstrip("*"): row.description for row in rows}


def parameters(item: griffe.Object) -> list[griffe.Parameter]:
    """Return the parameters that a caller of the function or class gives."""
    return [each for each in item.parameters if each.name not in ("self", "cls")]


def members(item: griffe.Object, entry: Entry) -> Iterator[tuple[str, griffe.Object]]:
    """Yield the name and the definition of each public member, inherited or not."""
    for name in entry.members.split():
        if name not in item.all_members and re.search(rf"self\.{name}\b", item.source):
            yield name, griffe.Attribute(name)  # set outside `__init__`, where griffe does not look
        else:
            yield name, find(item, name)


def attribute_text(owner: griffe.Object, attribute: griffe.Object) -> str:
    """Return an attribute's own docstring, or else its line in the class's."""
    if attribute.docstring:
        return attribute.docstring.value
    lines = described(owner, "parameters") | described(owner, "attributes")
    return lines.get(attribute.name, "")


def omissions(item: griffe.Object, entry: Entry) -> list[str]:
    """Return a sentence for each thing that a public function or class leaves undocumented."""
    found = [f"{entry.path}: {fault}" for fault in _of_callable(item, entry.constructed)]
    for name, member in members(item, entry):
        if member.is_function:
            found += [f"{entry.path}.{name}: {fault}" for fault in _of_callable(member, True)]
        elif not attribute_text(item, member):
            found.append(f"{entry.path}.{name}: no description")
    return found


def _of_callable(item: griffe.Object, called: bool) -> Iterator[str]:
    if not item.docstring:
        yield "no docstring"
    if not (item.docstring and called):
        return
    names = [each.name for each in parameters(item)]
    documented = described(item, "parameters")
    yield from (f"`{name}` is not under Args" for name in names if name not in documented)
    yield from (f"`{name}` is no argument" for name in documented if name not in names)
    gives_a_result = item.is_function and str(item.returns) != "None"
    if gives_a_result and not (
        sections(item, "returns") or _STATES_ITS_RESULT.match(item.docstring.value)
    ):
        yield "the result is not described"
    listed = {str(row.annotation) for section in sections(item, "raises") for row in section}
    for kinds in sorted(_raised(item, set())):
        if listed.isdisjoint(kinds):
            yield f"{kinds[0]} is not under Raises"


def _raised(item: griffe.Object, seen: set[str]) -> set[tuple[str, ...]]:
    """Return the exceptions that the code raises, itself or in the package's code that it calls.

    Each is given as its name followed by those of its base classes. Calls are followed by name, on
    ``self`` or ``cls``, and from one constructor to another. A method of another object is not
    followed, and whatever stands in a `try` counts as handled.
    """
    if item.path in seen:
        return set()
    seen.add(item.path)
    if item.is_class:
        names = [name for name in ("__init__", "__post_init__") if name in item.all_members]
        return set().union(*(_raised(find(item, name), seen) for name in names))
    if not (item.is_function and item.lineno):
        return set()
    raised = set()
    for node in _unguarded(ast.parse(textwrap.dedent(item.source))):
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            name = ast.unparse(node.exc.func)
            kind = _callee(item, name)
            bases = kind.mro() if kind is not None and kind.is_class else []
            raised.add((name, *(base.name for base in bases)))
        elif isinstance(node, ast.Call) and (callee := _callee(item, ast.unparse(node.func))):
            followed = item.name == "__init__" or not callee.is_class
            raised |= _raised(callee, seen) if followed else set()
    return raised


def _unguarded(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    guarded = node.body if isinstance(node, ast.Try) and node.handlers else []
    for child in ast.iter_child_nodes(node):
        if child not in guarded:
            yield from _unguarded(child)


def _callee(caller: griffe.Object, text: str) -> griffe.Object | None:
    owner, _, name = text.rpartition(".")
    scope = {"": caller.module, "self": caller.parent, "cls": caller.parent}.get(owner)
    try:
        return find(scope, name) if scope is not None else None
    except (KeyError, griffe.AliasResolutionError):  # a builtin, a local, or another package's
        return None

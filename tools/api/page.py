"""docs/api.md, from the docstrings."""

from __future__ import annotations

import re
from collections.abc import Iterable

import griffe

from . import ROOT
from .docstrings import attribute_text, described, members, parameters, sections
from .public import CHAPTERS, PACKAGE, Entry, find

PAGE = ROOT / "docs" / "api.md"
_INTRODUCTION = """\
# API reference

<!-- Written by `make api` from the docstrings and tools/api/public.py. Edit those. -->

**What is on this page is public**, and [stays stable](../CONTRIBUTING.md#two-promises): all of
`ddcontrol_ros.__all__`, the reader of logs, the settings, the live system and the simulator. Every
other module and member is internal, unless another page of this manual shows it.
[The Python library](python.md) is the introduction, and the [glossary](glossary.md) explains the
words.

The law is **u = Kξ**, where ξ is the state x with any past samples and integrators. There are n
states and m inputs, arrays have one row per sample, and units are SI."""


def render(package: griffe.Module) -> str:
    """Return the whole page."""
    contents = [
        (chapter, " · ".join(_link(entry) for entry in entries))
        for chapter, entries in CHAPTERS.items()
    ]
    blocks = [_INTRODUCTION, _table("Chapter", contents)]
    for chapter, entries in CHAPTERS.items():
        blocks.append(f"## {chapter}")
        for entry in entries:
            blocks += _entry(find(package, entry.path), entry)
    return "\n\n".join(block for block in blocks if block) + "\n"


def _heading(entry: Entry) -> str:
    """Return a heading whose anchor tells the function `design` from the class `Design`."""
    name = entry.path.rpartition(".")[2]
    return f"{'Class' if name[0].isupper() else 'Function'} {name}"


def _link(entry: Entry) -> str:
    heading = _heading(entry)
    return f"[{heading.split()[1]}](#{heading.lower().replace(' ', '-')})"


def _entry(item: griffe.Object, entry: Entry) -> list[str]:
    call = _signature(item) if entry.constructed else ""
    blocks = [f"### {_heading(entry)}", f"`{PACKAGE}.{entry.path}{call}`"]
    blocks += _body(item, entry.constructed)
    public = dict(members(item, entry))
    attributes = [
        (f"`{name}`", attribute_text(item, member))
        for name, member in public.items()
        if not member.is_function
    ]
    blocks.append(_table("Attribute", attributes))
    for name, member in public.items():
        if member.is_function:
            owner = item.name if "classmethod" in member.labels else ""
            blocks += [f"#### `{owner}.{name}{_signature(member)}`", *_body(member, True)]
    return blocks


def _signature(item: griffe.Object) -> str:
    kinds = griffe.ParameterKind
    texts = []
    for each in parameters(item):
        if each.kind is kinds.keyword_only and "*" not in texts:
            texts.append("*")
        if each.kind is kinds.var_keyword:
            texts.append(f"**{each.name}")
        elif each.default is None:
            texts.append(each.name)
        else:
            # A dataclass field that a helper makes has None as its default.
            made = isinstance(each.default, griffe.ExprCall)
            texts.append(f"{each.name}={None if made else each.default}")
    return f"({', '.join(texts)})"


def _body(item: griffe.Object, called: bool) -> list[str]:
    paragraphs = [part for text in sections(item, "text") for part in text.split("\n\n")]
    blocks = [_prose(part) for part in paragraphs if not part.startswith(">>>")]
    if called:
        arguments = described(item, "parameters").items()
        blocks.append(_table("Argument", [(f"`{name}`", text) for name, text in arguments]))
        for section in sections(item, "returns"):
            blocks.append("**Returns:** " + _line(" ".join(row.description for row in section)))
        for section in sections(item, "raises"):
            blocks += [
                f"**Raises `{row.annotation}`:** {_line(row.description)}" for row in section
            ]
    return blocks + [f"```pycon\n{part}\n```" for part in paragraphs if part.startswith(">>>")]


def _table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"| {name} | {_line(text).replace('|', '&#124;')} |" for name, text in rows]
    return "\n".join([f"| {title} | |", "|---|---|", *lines]) if lines else ""


def _prose(text: str) -> str:
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text.replace("``", "`"))


def _line(text: str) -> str:
    return _prose(" ".join(text.split()))

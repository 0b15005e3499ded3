"""Imports run one way: no module needs itself, by way of others."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "ddcontrol_ros").rglob("*.py")
}
# `Result` and `Validator` hand themselves to the helpers that work their properties out. Only the
# helpers' annotations name them, so the first test holds for these two as well.
HANDED_TO_HELPERS = {"ddcontrol_ros.synthesis.result", "ddcontrol_ros.validation.validator"}


def imported(path, node):
    """The package's modules that are imported at or below a node, inside functions too."""
    package = ".".join(path.relative_to(ROOT).parent.parts)
    names = set()
    for each in ast.walk(node):
        if isinstance(each, ast.Import):
            names |= {alias.name for alias in each.names}
        elif isinstance(each, ast.ImportFrom):
            base = resolve_name("." * each.level + (each.module or ""), package)
            inner = (f"{base}.{alias.name}" for alias in each.names)
            names |= {name if name in FILES else base for name in inner}
    return names & FILES.keys()


@pytest.fixture(scope="module")
def imports():
    """For each module: what it imports to run, and what only for its annotations."""
    found = {}
    for name, path in FILES.items():
        found[name] = set(), set()
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            typing = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
            found[name][typing].update(imported(path, node))
    return found


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_module_needs_itself_to_run(imports):
    assert circle({name: running for name, (running, _) in imports.items()}) == []


def test_annotations_close_no_further_circle(imports):
    graph = {name: run | (typing - HANDED_TO_HELPERS) for name, (run, typing) in imports.items()}
    assert circle(graph) == []


@pytest.mark.parametrize("module", sorted(HANDED_TO_HELPERS))
def test_only_a_module_that_is_in_a_circle_is_excused(imports, module):
    others = HANDED_TO_HELPERS - {module}
    assert module in circle(
        {name: run | (typing - others) for name, (run, typing) in imports.items()}
    )

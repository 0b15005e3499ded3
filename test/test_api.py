"""What is public is listed, documented, and on the page of the API reference."""

import textwrap

import pytest

import ddcontrol_ros as dd

griffe = pytest.importorskip("griffe")

from tools.api.docstrings import omissions  # noqa: E402
from tools.api.page import PAGE, render  # noqa: E402
from tools.api.public import ENTRIES, Entry, find, load  # noqa: E402

COMPLETE = '''
class InputError(ValueError): ...

def _check(x):
    if x < 0:
        raise InputError("negative")

def root(x: float) -> float:
    """Take a root.

    Args:
        x: A number.

    Returns:
        Its root.

    Raises:
        InputError: It is negative.
    """
    _check(x)
    return x**0.5
'''


@pytest.fixture(scope="module")
def package():
    return load()


def test_the_list_holds_all_of_the_top_level():
    assert {entry.path for entry in ENTRIES if "." not in entry.path} == set(dd.__all__)


def test_every_public_argument_result_and_error_is_documented(package):
    assert [line for each in ENTRIES for line in omissions(find(package, each.path), each)] == []


def test_the_reference_is_current(package):
    assert PAGE.read_text(encoding="utf-8") == render(package), "run `make api`"


@pytest.mark.parametrize(
    ("cut", "expected"),
    [
        ("", []),
        ("Args:\n    x: A number.", ["root: `x` is not under Args"]),
        ("Returns:\n    Its root.", ["root: the result is not described"]),
        ("Raises:\n    InputError: It is negative.", ["root: InputError is not under Raises"]),
    ],
    ids=["nothing", "argument", "result", "error"],
)
def test_the_check_finds_what_is_cut_from_a_docstring(cut, expected):
    source = COMPLETE.replace(textwrap.indent(cut, "    "), "")
    with griffe.temporary_visited_module(source, docstring_parser="google") as module:
        assert omissions(module["root"], Entry("root")) == expected

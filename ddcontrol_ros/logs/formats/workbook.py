"""Spreadsheets, read by python-calamine. Each sheet is then laid out as a table in text is."""

from __future__ import annotations

import csv
import re
import weakref
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...errors import InputError
from ..source import Request
from ..table.columns import Part, check_parts, check_width
from .libraries import library
from .text import TextTable

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FIRST_BYTES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEADING_ROWS = 50  # rows at the top of a sheet that may hold headings
_PEEKED = 1 << 19  # bytes of a sheet, which hold a first row of 5,000 cells and more


def is_workbook(path: Path, start: bytes) -> bool:
    """Tell a spreadsheet from other archives, and from text that was saved under its suffix."""
    return path.suffix.lower() in _SUFFIXES and start.startswith(_FIRST_BYTES)


def read(path: Path, request: Request) -> list[Part]:
    """Return a part for each sheet that holds a table.

    Raises:
        InputError: If none does, with the first sheet's cause.
    """
    parts = []
    problems = []
    with library("xlsx", "a spreadsheet"):
        from python_calamine import CalamineWorkbook

        _check_widths(path)
        book = CalamineWorkbook.from_path(str(path))
        check_parts(len(book.sheet_names))
        for name in book.sheet_names:
            try:
                parts.append(Part(name, _table(book.get_sheet_by_name(name), request)))
            except InputError as error:
                problems.append(f"sheet {name!r}: {error}")
    if not parts:
        raise InputError(problems[0] if problems else "the workbook has no sheets")
    return parts


def _table(sheet: Any, request: Request) -> TextTable:
    check_width(sheet.width)
    if not sheet.height:
        raise InputError("it is empty")
    folder = TemporaryDirectory(prefix="ddcontrol-")
    try:
        copy = Path(folder.name, "sheet")
        with copy.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file, delimiter="\t", lineterminator="\n").writerows(_rows(sheet))
        table = TextTable(copy, request)
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(table, folder.cleanup)
    return table


def _rows(sheet: Any) -> Iterator[list[Any]]:
    for number, row in enumerate(sheet.iter_rows()):
        if date in map(type, row):  # which is how the library gives midnight
            row = [f"{cell} 00:00:00" if type(cell) is date else cell for cell in row]
        # A heading may be wrapped over several lines.
        yield [" ".join(str(cell).split()) for cell in row] if number < _HEADING_ROWS else row


def _check_widths(path: Path) -> None:
    """Refuse a sheet that is too wide before the library spends its time on all of it."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if re.match(r"xl/worksheets/\w+\.xml", name)]
        if len(sheets) != 1:
            return  # the table that is wanted may be on another sheet
        with archive.open(sheets[0]) as sheet:
            start = sheet.read(_PEEKED)
    # Cells that are merely formatted close at once, and may run to the sheet's last column.
    first_row = start.partition(b"</row>")[0]
    check_width(first_row.count(b"</c>"))

"""Find the signals that a user names among the tables of one file or of several."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError
from .columns import Part, choices_for, entries_of, find_column, matches


class Place(NamedTuple):
    """Where a signal is."""

    part: Part
    column: int


class Catalog:
    """The columns of some parts, named ``PART:COLUMN``, or ``COLUMN`` where that is enough.

    Attributes:
        names: The name to show for each column.
        places: Where each is.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.places = [
            Place(part, column)
            for part in parts
            for column in range(part.timed, len(part.table.names))
        ]
        self._bare = [part.table.names[column] for part, column in self.places]
        self._full = [
            f"{place.part.name}:{name}" if place.part.name and name else name
            for place, name in zip(self.places, self._bare, strict=True)
        ]
        self._plain = len(parts) == 1 and not parts[0].timed
        self.names = self._bare if self._plain else self._full

    def expanded(self, wanted: Sequence[str]) -> list[str]:
        """Replace the name of each array by those of its entries."""
        return [entry for name in wanted for entry in self._entries(name) or [name]]

    def holds(self, wanted: str) -> bool:
        """Tell whether a name, or a column's number, stands for anything here."""
        numbered = self._plain and bool(re.fullmatch(r"\s*[0-9]{1,9}\s*", wanted))
        return numbered or bool(self._matches(wanted) or self._entries(wanted))

    def find(self, wanted: str) -> Place:
        """Return the one column of this name.

        Raises:
            InputError: If there are several or none. The message lists what there is.
        """
        found = self._matches(wanted)
        if len(found) == 1:
            if self._plain and wanted.isdecimal() and int(wanted) != found[0] + 1:
                self.parts[0].table.notes.append(
                    f"{wanted!r} is taken as the name of column {found[0] + 1}, not as a number."
                )
            return self.places[found[0]]
        if self._plain:
            return self.places[find_column(self.parts[0].table, wanted)]
        if found:
            choices = " and ".join(repr(self._full[i]) for i in found[:8])
            raise InputError(f"{wanted!r} could be {choices}: give the full name")
        raise InputError(f"there is no signal {wanted!r}{self.choices(wanted)}")

    def choices(self, wanted: str) -> str:
        """Return the end of an error message that lists the signals, a named part's first."""
        own = [name for name in self.names if name.startswith(wanted.partition(":")[0] + ":")]
        return choices_for(wanted, own or self.names, "columns" if self._plain else "signals")

    def _matches(self, wanted: str) -> list[int]:
        first, second = (self._bare, self._full) if self._plain else (self._full, self._bare)
        return matches(first, wanted) or matches(second, wanted)

    def _entries(self, wanted: str) -> list[str]:
        if wanted in self._bare or wanted in self._full:
            return []
        return entries_of(self._full, wanted) or entries_of(self._bare, wanted)

"""Match the column names that a user gives to a table's header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from needlot.errors import FieldError
from needlot.names import fold, listed, quoted, suggestion
from needlot.tables.limits import MAX_COLUMNS, check_limit
from needlot.tables.values import cells


def matching_columns(name: str, columns: Sequence[str]) -> list[int]:
    """Return the positions of the columns that `name` could mean. An exact match wins."""
    exact = [at for at, column in enumerate(columns) if column == name]
    return exact or [at for at, column in enumerate(columns) if fold(column) == fold(name)]


def _duplicate_name_error(name: str, found: Sequence[int], source: str) -> FieldError:
    message = (
        f"{source} has {len(found)} columns named {quoted(name)} "
        f"(columns {', '.join(str(at + 1) for at in found)}). Rename all but one."
    )
    return FieldError(message, name, "This field is given more than once.")


def find_column(name: str, columns: Sequence[str], source: str) -> int:
    found = matching_columns(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise _duplicate_name_error(name, found, source)
    named = [column for column in columns if column]
    message = (
        f"{source} has no column {quoted(name)}.{suggestion(name, named)} Its columns are {listed(named)}."
    )
    raise FieldError(message, name, "This field is required.")


@dataclass(frozen=True)
class ColumnRequest:
    """The columns that a caller needs, and the numbers of the rows that the user says are people."""

    wanted: Sequence[str] = ()
    optional: Sequence[str] = ()
    everything: bool = False
    real_rows: Sequence[int] = ()
    matching: str | None = None  # a regular expression for the names of further columns

    def choose(self, header: Sequence[str], source: str) -> dict[str, int]:
        """Return the position of each column to read, under a unique name. Raise if a wanted one is absent."""
        check_limit(source, len(header), MAX_COLUMNS, "columns")
        needed = {at for name in self.optional for at in matching_columns(name, header)}
        needed.update(
            at for at, name in enumerate(header) if self.matching and re.search(self.matching, name)
        )
        for name in self.wanted:
            needed.update(matching_columns(name, header) or [find_column(name, header, source)])
        chosen: dict[str, int] = {}
        for at in range(len(header)) if self.everything else sorted(needed):
            name = header[at] or f"column_{at + 1}"
            chosen[f"{name}_{at + 1}" if name in chosen else name] = at
        return chosen

    def drop_duplicates(
        self, columns: dict[str, pl.Series], chosen: dict[str, int], header: Sequence[str], source: str
    ) -> dict[str, pl.Series]:
        """Keep one of each set of identical columns with the same name. Raise if a needed one's differ."""
        if len(columns) < 2 or len({fold(header[chosen[name]]) for name in columns}) == len(columns):
            return columns
        used = [*self.wanted, *self.optional]
        names = {chosen[name]: name for name in columns}
        same_name: dict[str, list[int]] = {}
        for at in names:
            same_name.setdefault(header[at], []).append(at)
        same_name.pop("", None)
        same_name |= {name: [at for at in matching_columns(name, header) if at in names] for name in used}
        copies = set()
        for name, found in same_name.items():
            for at in found[1:]:
                first, other = columns[names[found[0]]], columns[names[at]]
                if cells.as_text(first).equals(cells.as_text(other)):
                    copies.add(names[at])
                elif name in used:
                    raise _duplicate_name_error(name, found, source)
        return {name: column for name, column in columns.items() if name not in copies}

"""Find the columns that people name among those of their table."""

from collections.abc import Sequence

import polars as pl

from needlot.errors import FieldError
from needlot.names import fold, listed, quoted, suggestion
from needlot.tables.values import cells


def matching(name: str, columns: Sequence[str]) -> list[int]:
    """Positions of the columns that `name` could mean; the exact spelling wins."""
    exact = [at for at, column in enumerate(columns) if column == name]
    return exact or [at for at, column in enumerate(columns) if fold(column) == fold(name)]


def _clash(name: str, found: Sequence[int], source: str) -> FieldError:
    message = (
        f"{source} has {len(found)} columns named {quoted(name)} "
        f"(columns {', '.join(str(at + 1) for at in found)}). Rename all but one."
    )
    return FieldError(message, name, "This field is given more than once.")


def find_column(name: str, columns: Sequence[str], source: str) -> int:
    found = matching(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise _clash(name, found, source)
    named = [column for column in columns if column]
    message = (
        f"{source} has no column {quoted(name)}.{suggestion(name, named)} Its columns are {listed(named)}."
    )
    raise FieldError(message, name, "This field is required.")


def choose_columns(
    header: Sequence[str], wanted: Sequence[str], optional: Sequence[str], everything: bool, source: str
) -> dict[str, int]:
    """The columns to read, by a name that is unique, with their positions. See `without_twins`."""
    present = [*wanted, *(name for name in optional if matching(name, header))]
    needed = {at for name in present for at in matching(name, header) or [find_column(name, header, source)]}
    chosen: dict[str, int] = {}
    for at in range(len(header)) if everything else sorted(needed):
        name = header[at] or f"column_{at + 1}"
        chosen[f"{name}_{at + 1}" if name in chosen else name] = at
    return chosen


def without_twins(
    columns: dict[str, pl.Series],
    chosen: dict[str, int],
    header: Sequence[str],
    used: Sequence[str],
    source: str,
) -> dict[str, pl.Series]:
    """Columns of one name and one content as one. If they differ, and the name is `used`, that is an error."""
    if len(columns) < 2 or len({fold(header[chosen[name]]) for name in columns}) == len(columns):
        return columns
    names = {chosen[name]: name for name in columns}
    twins: dict[str, list[int]] = {}
    for at in names:
        twins.setdefault(header[at], []).append(at)
    twins.pop("", None)
    twins |= {name: [at for at in matching(name, header) if at in names] for name in used}
    copies = set()
    for name, found in twins.items():
        for at in found[1:]:
            first, other = columns[names[found[0]]], columns[names[at]]
            if cells.as_text(first).equals(cells.as_text(other)):
                copies.add(names[at])
            elif name in used:
                raise _clash(name, found, source)
    return {name: column for name, column in columns.items() if name not in copies}

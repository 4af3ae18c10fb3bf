"""Find the columns that people name among those of their table."""

from collections.abc import Sequence

from needlot.errors import FieldError
from needlot.names import fold, listed, quoted, suggestion


def matching(name: str, columns: Sequence[str]) -> list[int]:
    """Positions of the columns that `name` could mean; the exact spelling wins."""
    exact = [at for at, column in enumerate(columns) if column == name]
    return exact or [at for at, column in enumerate(columns) if fold(column) == fold(name)]


def find_column(name: str, columns: Sequence[str], source: str) -> int:
    found = matching(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        message = (
            f"{source} has {len(found)} columns named {quoted(name)} "
            f"(columns {', '.join(str(at + 1) for at in found)}). Rename all but one."
        )
        raise FieldError(message, name, "This field is given more than once.")
    named = [column for column in columns if column]
    message = (
        f"{source} has no column {quoted(name)}.{suggestion(name, named)} Its columns are {listed(named)}."
    )
    raise FieldError(message, name, "This field is required.")


def choose_columns(
    header: Sequence[str], wanted: Sequence[str], optional: Sequence[str], everything: bool, source: str
) -> dict[str, int]:
    """The columns to read, by a name that is unique, with their positions."""
    present = [*wanted, *(name for name in optional if matching(name, header))]
    needed = {find_column(name, header, source) for name in present}
    chosen: dict[str, int] = {}
    for at in range(len(header)) if everything else sorted(needed):
        name = header[at] or f"column_{at + 1}"
        chosen[f"{name}_{at + 1}" if name in chosen else name] = at
    return chosen

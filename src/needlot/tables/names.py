"""Match the names and labels that people type to those in their data."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from needlot.errors import FieldError

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\u00ad\u200e\u200f"))


def fold(text: str) -> str:
    """The text without its case, spacing or invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return "".join(text.casefold().split())


def quoted(value: object) -> str:
    """A user's value, short and printable, for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    shown = [quoted(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(name: str, choices: Sequence[str]) -> str:
    by_key = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(name), by_key, n=1, cutoff=0.6)
    close = close or [key for key in by_key if fold(name) and fold(name) in key][:1]
    return f" Did you mean {quoted(by_key[close[0]])}?" if close else ""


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

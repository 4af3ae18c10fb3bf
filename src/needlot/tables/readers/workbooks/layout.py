"""Apply what a sheet shows beyond its stored values: merged cells, and text in place of a value."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from needlot.tables.readers.grid import HEAD_ROWS, count_filled, find_header
from needlot.tables.readers.workbooks.number_formats import Formatter
from needlot.tables.rows.context import Row
from needlot.tables.values import cells

PADDED_FORMAT = re.compile(r"(0{2,40})(;.*)?")


class Merge(NamedTuple):
    """Rows and columns count from 0, and include both ends."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class SheetLayout:
    hidden: list[range] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    texts: dict[tuple[int, int], str] = field(default_factory=dict)
    # Takes a column, and returns a formatter for each row whose cell may show more than its value.
    formats: Callable[[int], dict[int, Formatter]] | None = None


def error_text(shown: str) -> str:
    """Return an error cell's text, in a form that cannot be taken for a value."""
    return shown if shown in cells.ERRORS or shown.lower() in cells.MISSING[1:] else "#VALUE!"


def zero_padded(number: float, width: int) -> str | None:
    """Return a number as a format such as 00000 shows it, or None if it is not a whole number that could be an id."""
    could_be_id = number.is_integer() and 0 <= number < cells.MAX_EXACT_NUMBER
    return str(int(number)).zfill(width) if could_be_id else None


def apply_layout(rows: list[Row], layout: SheetLayout, wanted: Sequence[str]) -> None:
    """Change `rows` in place to what the user sees. They must start at cell A1 and be equally long."""
    if layout.texts:
        height, width = (max(places) + 1 for places in zip(*layout.texts, strict=True))
        width = max(width, len(rows[0]) if rows else 0)
        rows += [[] for _ in range(height - len(rows))]
        for row in rows:
            row += [""] * (width - len(row))
        for (at, column), text in layout.texts.items():
            rows[at][column] = text
    merges = [
        Merge(top, left, min(bottom, len(rows) - 1), min(right, len(rows[0]) - 1))
        for top, left, bottom, right in layout.merges
        if top <= bottom and left <= right and top < len(rows) and left < len(rows[0])
    ]
    if merges:
        _fill_down(rows, merges)
        _join_headings(rows, [merge for merge in merges if merge.top < HEAD_ROWS], wanted)


def _fill_down(rows: list[Row], merges: list[Merge]) -> None:
    # A merged range can hide old values.
    for top, left, bottom, right in merges:
        value = rows[top][left]
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = [""] * (right + 1 - left)
        rows[top][left] = value
    for top, left, bottom, _ in merges:
        for row in rows[top + 1 : bottom + 1]:
            # An otherwise empty row is the lower half of a tall row, and not a second person.
            if any(row):
                row[left] = rows[top][left]


def _join_headings(rows: list[Row], merges: list[Merge], wanted: Sequence[str]) -> None:
    """Combine a header of several rows into one row of names."""
    first = last = find_header(rows[:HEAD_ROWS], wanted)
    while first > 0 and _header_continues(rows, merges, first - 1):
        first -= 1
    while last + 1 < len(rows) and _header_continues(rows, merges, last):
        last += 1
    header_rows = [list(row) for row in rows[first : last + 1]]
    if first == last:
        _name_last_columns(rows[first], [merge for merge in merges if merge.top == first])
        return
    for top, left, _, right in merges:
        if first <= top < last:
            header_rows[top - first][left : right + 1] = [rows[top][left]] * (right + 1 - left)
    parts = [
        list(dict.fromkeys(filter(str.strip, column))) or [""] for column in zip(*header_rows, strict=True)
    ]
    uses = Counter(part[-1] for part in parts)
    rows[first:last] = [[""] * len(parts) for _ in range(first, last)]
    rows[last] = [part[-1] if uses[part[-1]] == 1 else " ".join(part) for part in parts]


def _header_continues(rows: list[Row], merges: list[Merge], at: int) -> bool:
    """Whether row `at` and the next are parts of one header."""
    upper, lower = rows[at], rows[at + 1]
    if count_filled(upper) < 2 or not count_filled(lower):
        return False
    if any(merge.top <= at < merge.bottom and upper[merge.left] for merge in merges):
        return True
    groups = [merge for merge in merges if merge.bottom == at and merge.right > merge.left]
    grouped = {column for merge in groups for column in range(merge.left, merge.right + 1)}
    alone = [column for column, name in enumerate(upper) if name and column not in grouped]
    if not grouped or not all(any(map(str.isalpha, lower[column])) for column in grouped):
        return False
    return bool(alone) and not any(lower[column] for column in alone)


def _name_last_columns(header: Row, merges: list[Merge]) -> None:
    """Name the extra columns under a merged last heading, so that their cells are within the header."""
    for _, left, _, right in merges:
        if header[left] and count_filled(header) > 1 and not any(header[left + 1 :]):
            header[left + 1 : right + 1] = [f"column_{at + 1}" for at in range(left + 1, right + 1)]

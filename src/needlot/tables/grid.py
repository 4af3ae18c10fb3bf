"""Find the table in a sheet of text cells: its header, its people, and what is neither."""

import gc
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter

import numpy as np
import polars as pl

from needlot.errors import FieldError, NeedlotError
from needlot.names import fold, quoted
from needlot.tables import cells
from needlot.tables.headers import choose_columns
from needlot.tables.limits import MAX_COLUMNS, MAX_ROWS, check_limit
from needlot.tables.table import Table

HEAD_ROWS = 200
_CELLS_AT_ONCE = 200_000
Row = list[str]


@dataclass(frozen=True)
class ColumnRequest:
    """Which columns a caller needs."""

    wanted: Sequence[str] = ()
    optional: Sequence[str] = ()
    everything: bool = False
    real_rows: Sequence[int] = ()

    def choose(self, header: Sequence[str], source: str) -> dict[str, int]:
        check_limit(source, len(header), MAX_COLUMNS, "columns")
        return choose_columns(header, self.wanted, self.optional, self.everything, source)


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def names_found(row: Row, wanted: Sequence[str]) -> int:
    return len({fold(name) for name in wanted} & {fold(cell) for cell in row})


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> int:
    """The first row about as wide as the table, preferring one that names the wanted columns."""
    widths = [filled(row) for row in head]
    usual = max(Counter(filter(None, widths)).items(), key=itemgetter(1, 0), default=(0, 0))[0]

    def merit(at: int) -> tuple[int, bool, int]:
        is_comment = widths[at] > 0 and head[at][0].startswith("# ")
        return names_found(head[at], wanted), widths[at] > 0.7 * usual and not is_comment, -at

    return max(range(len(head)), key=merit, default=0)


@contextmanager
def _collector_paused() -> Iterator[None]:
    # Millions of short-lived lists hold no cycles, yet would double the time in collections.
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_grid(records: Iterator[Row], request: ColumnRequest, source: str) -> Table:
    head = list(islice(records, HEAD_ROWS))
    if not any(map(filled, head)):
        raise NeedlotError(f"{source} is empty. It needs a row of column names, then one row per person.")
    at = find_header(head, request.wanted)
    header = cells.restored(cells.trimmed(pl.Series(head[at], dtype=pl.String))).to_list()
    while not header[-1]:
        header.pop()
    chosen = request.choose(header, source)
    table = Table(source, {}, np.empty(0, dtype=np.int32))
    pieces: dict[str, list[pl.Series]] = {name: [pl.Series(name, [], pl.String)] for name in chosen}
    numbers, next_row, left_out = [table.rows], at + 2, list[int]()
    body = chain(head[at + 1 :], records)
    with _collector_paused():
        while block := list(islice(body, max(1, _CELLS_AT_ONCE // len(header)))):
            check_limit(source, next_row + len(block) - at - 2, MAX_ROWS, "rows")
            _square(block, len(header), next_row, source)
            columns = {name: _column(block, position) for name, position in chosen.items()}
            keep = np.ones(len(block), dtype=bool)
            for suspect in _suspects(block, header):
                if not filled(block[suspect]):
                    keep[suspect] = False
                elif _is_not_a_person(block[suspect], header):
                    keep[suspect] = False
                    left_out.append(next_row + suspect)
            for name, column in columns.items():
                pieces[name].append(cells.restored(column if keep.all() else column.filter(keep)))
            numbers.append((next_row + np.flatnonzero(keep)).astype(np.int32))
            next_row += len(block)
    table.rows = np.concatenate(numbers)
    for name, position in chosen.items():
        column = pl.concat(pieces.pop(name)).alias(name)
        if header[position] or (cells.trimmed(column) != "").any():
            table.columns[name] = column
    if left_out:
        shown = ", ".join(map(str, left_out[:10])) + (" and more" if len(left_out) > 10 else "")
        table.notes.append(f"{source}: row {shown} holds totals or headings, not a person, and was skipped.")
    return table


def _column(block: list[Row], position: int) -> pl.Series:
    return pl.Series(list(map(itemgetter(position), block)), dtype=pl.String)


def _square(block: list[Row], width: int, first_row: int, source: str) -> None:
    if set(map(len, block)) == {width}:
        return
    for offset, row in enumerate(block):
        if extra := next((cell for cell in row[width:] if cell.strip()), None):
            where = f"{source}, row {first_row + offset} has"
            rule = (
                f"beyond the header's {width} columns, so its cells may have shifted. Put quotes around cells "
                "that hold the separator, or name the extra column."
            )
            raise FieldError(f"{where} {quoted(extra)} {rule}", rule=f"{where} a cell {rule}")
        row[:] = row[:width] + [""] * (width - len(row))


def _suspects(block: list[Row], header: Row) -> list[int]:
    """Rows worth a closer look, found from the first named column alone."""
    position = next(at for at, name in enumerate(header) if name)
    lead = cells.trimmed(_column(block, position))
    odd = (lead == "") | (lead == header[position]) | lead.str.contains(cells.TOTAL)
    return sorted({*odd.arg_true().to_list(), *range(max(0, len(block) - 3), len(block))})


def _is_not_a_person(row: Row, header: Row) -> bool:
    texts = [cell.strip() for cell in row if cell.strip()]
    return bool(re.match(cells.TOTAL, texts[0])) or texts == [name for name in header if name]

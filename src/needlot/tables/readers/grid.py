"""Build a table from rows of text cells: find the header, and drop the rows that are not people."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice
from operator import itemgetter

import numpy as np
import polars as pl

from needlot.arrays import Flags
from needlot.collector import gc_paused
from needlot.errors import FieldError, NeedlotError
from needlot.names import fold, quoted
from needlot.tables.headers import ColumnRequest
from needlot.tables.limits import MAX_ROWS, check_limit
from needlot.tables.rows.classifier import RowClassifier, apply_verdicts
from needlot.tables.rows.context import BOTTOM_ROWS, SAMPLE_ROWS, TOP_ROWS, Row
from needlot.tables.table import Table
from needlot.tables.values import cells

HEAD_ROWS = 200
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_CELLS_PER_BLOCK = 200_000


def count_filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def count_wanted_names(row: Row, wanted: Sequence[str]) -> int:
    return len({fold(name) for name in wanted} & {fold(cell) for cell in row})


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> int:
    """Return the index of the first row that is about as wide as the table, preferring one with wanted names."""
    widths = [count_filled(row) for row in head]
    usual = max(Counter(filter(None, widths)).items(), key=itemgetter(1, 0), default=(0, 0))[0]

    def score(at: int) -> tuple[int, bool, int]:
        is_comment = widths[at] > 0 and head[at][0].startswith("# ")
        is_wide = widths[at] > 0.7 * usual or (
            widths[at] == usual - 1 > 1 and _is_words_above_numbers(head, at)
        )
        return count_wanted_names(head[at], wanted), is_wide and not is_comment, -at

    return max(range(len(head)), key=score, default=0)


def _is_words_above_numbers(head: Sequence[Row], at: int) -> bool:
    """This identifies the header of a narrow table in which one column has no name."""
    has_number = [any(_NUMBER.fullmatch(cell.strip()) for cell in row) for row in head[at : at + 2]]
    return has_number == [False, True]


def read_grid(records: Iterator[Row], request: ColumnRequest, source: str) -> tuple[Table, dict[str, int]]:
    """Return the table, and the position of each of its columns in the records."""
    head = list(islice(records, HEAD_ROWS))
    if not any(map(count_filled, head)):
        raise NeedlotError(f"{source} is empty. It needs a row of column names, then one row per person.")
    at = find_header(head, request.wanted)
    header = cells.unescape_formulas(cells.trimmed(pl.Series(head[at], dtype=pl.String))).to_list()
    while not header[-1]:
        header.pop()
    chosen = request.choose(header, source)
    table = Table(source, {}, np.empty(0, dtype=np.int32))
    pieces: dict[str, list[pl.Series]] = {name: [pl.Series(name, [], pl.String)] for name in chosen}
    numbers, next_row, count = [table.rows], at + 2, 0
    body = chain(head[at + 1 :], records)
    classifier, first_block, last_rows = None, list[Row](), list[Row]()
    # These millions of short-lived lists have no cycles, and collecting them would double the time.
    with gc_paused():
        while block := list(islice(body, max(1, _CELLS_PER_BLOCK // len(header)))):
            check_limit(source, next_row + len(block) - at - 2, MAX_ROWS, "rows")
            _pad_rows(block, len(header), next_row, source)
            rows = np.arange(next_row, next_row + len(block), dtype=np.int32)
            next_row += len(block)
            classifier = classifier or RowClassifier(header, islice(filter(count_filled, block), SAMPLE_ROWS))
            columns = {position: _column(block, position) for position in chosen.values()}
            is_candidate = _screen_block(classifier, block, columns, thorough=not count)
            offsets = np.flatnonzero(is_candidate).tolist()
            if blank := [offset for offset in offsets if not "".join(block[offset]).strip()]:
                keep = np.ones(len(block), dtype=bool)
                keep[blank] = False
                block = list(compress(block, keep.tolist()))
                rows, is_candidate = rows[keep], is_candidate[keep]
                columns = {position: column.filter(keep) for position, column in columns.items()}
            is_candidate[: max(0, TOP_ROWS - count)] = True
            for offset in np.flatnonzero(is_candidate).tolist():
                classifier.add_candidate(count + offset, block[offset])
            for name, position in chosen.items():
                pieces[name].append(cells.unescape_formulas(columns[position]))
            numbers.append(rows)
            first_block, last_rows = [] if count else block, (last_rows + block[-BOTTOM_ROWS:])[-BOTTOM_ROWS:]
            count += len(block)
    table.rows = np.concatenate(numbers)
    whole = {position: pl.concat(pieces.pop(name)).alias(name) for name, position in chosen.items()}

    def whole_column(position: int) -> pl.Series | None:
        # If the file is longer than one block, only the chosen columns were kept.
        return _column(first_block, position) if first_block else whole.get(position)

    for position, column in whole.items():
        if header[position] or (cells.trimmed(column) != "").any():
            table.columns[column.name] = column
    if classifier is not None:
        for index, row in enumerate(last_rows, count - len(last_rows)):
            classifier.add_candidate(index, row)
        table = apply_verdicts(table, classifier.classify(table.rows, whole_column), request.real_rows)
    table.columns = request.drop_duplicates(table.columns, chosen, header, source)
    return table, chosen


def _column(block: list[Row], position: int) -> pl.Series:
    return pl.Series(list(map(itemgetter(position), block)), dtype=pl.String)


def _pad_rows(block: list[Row], width: int, first_row: int, source: str) -> None:
    """Give every row the header's width, in place. Raise if a row has a value beyond it."""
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


def _screen_block(
    classifier: RowClassifier, block: list[Row], columns: dict[int, pl.Series], thorough: bool
) -> Flags:
    """Flag the candidate rows. If ids are codes, only the id and first columns are searched, unless `thorough`."""
    profile, found = classifier.profile, np.zeros(len(block), dtype=bool)
    if thorough or not profile.ids_are_codes:
        found |= classifier.screen_rows(block)
    if profile.ids_are_codes:
        for at in profile.key_columns:
            found |= classifier.screen_column(at, columns[at] if at in columns else _column(block, at))
    return found

"""Read one sheet of an Excel or OpenDocument workbook as its user sees it."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import polars as pl
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from needlot.arrays import Ints
from needlot.errors import NeedlotError
from needlot.names import fold, listed, quoted, suggestion
from needlot.options import Message, input_error
from needlot.options import reading as opt
from needlot.tables.headers import ColumnRequest, matching_columns
from needlot.tables.limits import MAX_WORKBOOK_BYTES, check_limit
from needlot.tables.readers.grid import HEAD_ROWS, count_filled, count_wanted_names, read_grid
from needlot.tables.readers.workbooks import ods, xls, xlsb, xlsx
from needlot.tables.readers.workbooks.allowance import Allowance
from needlot.tables.readers.workbooks.layout import Merge, SheetLayout, apply_layout
from needlot.tables.readers.workbooks.number_formats import Formatter
from needlot.tables.rows.context import Row
from needlot.tables.rows.patterns import ID_COLUMN_NAME
from needlot.tables.table import Table
from needlot.tables.values.cells import cell_text, trimmed

# Padded with zeros, hyphenated, or after a prefix of letters.
_LIKE_A_CODE = r"^\D*0\d|\d-\d|^[A-Za-z#]+\W?\d+$"


def read_workbook(
    path: Path, request: ColumnRequest, source: str, sheet: str | None, hidden: str | None
) -> Table:
    with _translate_errors(source):
        book, layouts = _open(path, source)
        hidden_sheets = {
            each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible
        }
        name = _choose_sheet(book, hidden_sheets, request, source, sheet)
        layout = (layouts or {}).get(name, SheetLayout())
        rows, margin, merges = _read_rows(book, name, layout, request.wanted)
    where = source if len(book.sheet_names) == 1 else f"{source}, sheet {quoted(name)}"
    table, positions = read_grid(iter(rows), request, where)
    if layout.formats:
        columns = {name: margin + at for name, at in positions.items()}
        table.formatted = partial(_formatted, layout.formats, merges, columns)
        _show_unnamed_ids(table, request)
    if layouts is None:
        table.notes.append(
            f"{source} is in a format whose hidden rows, merged cells, errors and number formats needlot may not see. "
            "If it has any, open it in a spreadsheet, and save a copy as an ordinary Excel Workbook."
        )
    if sheet is None and name in hidden_sheets:
        table.doubt(Message("{} is hidden, and was read. If it is meant, name it with {}.", where, opt.SHEET))
    return table if hidden == "read" else _handle_hidden_rows(table, layout.hidden, skip=hidden == "skip")


@contextmanager
def _translate_errors(source: str) -> Iterator[None]:
    try:
        yield
    except (NeedlotError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except OverflowError:
        raise NeedlotError(
            f"{source} has a date or a time far out of range, which a spreadsheet shows as ####. "
            "Correct it, or save the file as CSV."
        ) from None
    # A damaged file can raise almost anything, and calamine's panics do not derive from Exception.
    except BaseException as error:
        raise NeedlotError(
            f"{source} cannot be opened as a workbook ({error}). Remove any password, or save it as CSV."
        ) from None


def _open(path: Path, source: str) -> tuple[CalamineWorkbook, dict[str, SheetLayout] | None]:
    """Return the workbook and its sheets' layouts. The layouts are None if we cannot read them in this format."""
    check_limit(source, path.stat().st_size, MAX_WORKBOOK_BYTES, "bytes")
    data = path.read_bytes()
    copy, layouts, allowance = None, None, Allowance(source, len(data))
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            allowance.check_bytes(sum(member.file_size for member in archive.infolist()))
            if "content.xml" in archive.namelist():
                layouts = ods.layouts(archive, allowance)
            else:
                if any(name.lower().endswith("workbook.bin") for name in archive.namelist()):
                    xlsb.check_size(archive, allowance)
                copy, found = xlsx.prepare(archive, allowance)
                layouts = found or None
    else:
        layouts = xls.layouts(data, allowance) or None
    return CalamineWorkbook.from_filelike(copy or io.BytesIO(data)), layouts


def _read_rows(
    book: CalamineWorkbook, name: str, layout: SheetLayout, wanted: Sequence[str], max_rows: int | None = None
) -> tuple[list[Row], int, list[Merge]]:
    """Return a sheet's rows, the number of empty columns that were cut from their left, and its merges."""
    sheet = book.get_sheet_by_name(name)
    values = sheet.to_python(skip_empty_area=False, nrows=max_rows) if sheet.height else []
    to_text = lru_cache(4096, typed=True)(cell_text)  # most values repeat
    rows = [list(map(to_text, row)) for row in values]
    merges = layout.merges + [Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
    apply_layout(rows, replace(layout, merges=merges), wanted)
    margin = min([sheet.start[1] if sheet.start else 0, *(column for _, column in layout.texts)])
    return [row[margin:] for row in rows] if margin else rows, margin, merges


def _formatted(
    formats: Callable[[int], dict[int, Formatter]],
    merges: list[Merge],
    columns: dict[str, int],
    name: str,
    rows: Ints,
    stored: pl.Series,
) -> pl.Series:
    """Return a column's `stored` text as its cells show it. `rows` has their numbers."""
    if name not in columns or not (found := formats(columns[name])):
        return stored
    for top, left, bottom, _ in merges:
        if left == columns[name]:
            found.update(dict.fromkeys(range(top, min(bottom + 1, int(rows.max()))), found.get(top, str)))
    pairs = zip((rows - 1).tolist(), stored.to_list(), strict=True)
    return trimmed(pl.Series(name, [text and found.get(row, str)(text) for row, text in pairs], pl.String))


def _show_unnamed_ids(table: Table, request: ColumnRequest) -> None:
    """Apply the formats of likely ids that the caller did not name, since it may copy them to a new file."""
    named = set(map(fold, (*request.wanted, *request.optional)))
    for at, name in enumerate(table.columns):
        if fold(name) not in named and (
            at == 0 or ID_COLUMN_NAME.search(name) or "household" in name.lower()
        ):
            table.apply_formats(name, only_if=_LIKE_A_CODE)


def _handle_hidden_rows(table: Table, spans: list[range], skip: bool) -> Table:
    if not spans or not len(table):
        return table
    by_row = np.zeros(table.rows.max(), dtype=bool)
    for span in spans:
        by_row[span.start : span.stop] = True
    hidden = by_row[table.rows - 1]
    if not (count := int(hidden.sum())):
        return table
    numbers = ", ".join(map(str, table.rows[hidden][:10])) + (" and more" if count > 10 else "")
    which = f"row {numbers}" if count == 1 else f"rows {numbers}"
    found = f"{table.source} has {count:,} of its {len(table):,} rows hidden or filtered out ({which})."
    if not skip:
        remedy = Message("Set {} to skip to leave them out, or to read to keep them.", opt.HIDDEN)
        table.doubt(f"{found} They were read. " + remedy)
        return table
    if hidden.all():
        raise input_error("{} Clear the filter, or set {} to read.", found, opt.HIDDEN)
    table.notes.append(found + " They were skipped.")
    return table.take(~hidden)


def _choose_sheet(
    book: CalamineWorkbook, hidden_sheets: set[str], request: ColumnRequest, source: str, sheet: str | None
) -> str:
    names = book.sheet_names
    if not names:
        raise NeedlotError(f"{source} has no sheets. Open it in a spreadsheet, and save it again.")
    if sheet is not None:
        if found := matching_columns(sheet, names):
            return names[found[0]]
        raise NeedlotError(
            f"{source} has no sheet {quoted(sheet)}.{suggestion(sheet, names)} Its sheets are {listed(names)}."
        )
    if len(names) == 1:
        return names[0]

    def score(name: str) -> tuple[int, bool, bool]:
        head = _read_rows(book, name, SheetLayout(), request.wanted, HEAD_ROWS)[0]
        found = max((count_wanted_names(row, request.wanted) for row in head), default=0)
        return found, any(map(count_filled, head)), name not in hidden_sheets

    scores = {name: score(name) for name in names}
    best = [name for name in names if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise input_error("{} has several sheets: {}. Choose one with {}.", source, listed(best), opt.SHEET)
    return best[0]

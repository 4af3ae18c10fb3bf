"""Excel and OpenDocument workbooks, read as their user sees them."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from needlot.errors import NeedlotError
from needlot.names import listed, quoted, suggestion
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.headers import matching
from needlot.tables.limits import MAX_WORKBOOK_BYTES, check_limit
from needlot.tables.readers.grid import HEAD_ROWS, ColumnRequest, filled, names_found, read_grid
from needlot.tables.readers.workbooks import ods, xls, xlsx
from needlot.tables.readers.workbooks.layout import Layout, Merge, lay_out
from needlot.tables.rows.context import Row
from needlot.tables.table import Table
from needlot.tables.values.cells import cell_text


def read_workbook(
    path: Path, request: ColumnRequest, source: str, sheet: str | None, hidden: str | None
) -> Table:
    with _refusing_damage(source):
        book, layouts = _open(path, source)
        unseen = {each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible}
        name = _choose_sheet(book, unseen, request, source, sheet)
        layout = (layouts or {}).get(name, Layout())
        rows = _rows(book, name, layout, request.wanted)
    where = source if len(book.sheet_names) == 1 else f"{source}, sheet {quoted(name)}"
    table = read_grid(iter(rows), request, where)
    if layouts is None:
        table.notes.append(
            f"{source} is in a format whose hidden rows, merged cells and errors needlot may not see. "
            "If it has any, save it as .xlsx."
        )
    if sheet is None and name in unseen:
        table.doubt(Message("{} is hidden, and was read. If it is meant, name it with {}.", where, opt.SHEET))
    return table if hidden == "read" else _settle_hidden(table, layout.hidden, skip=hidden == "skip")


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except (NeedlotError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except OverflowError:
        raise NeedlotError(
            f"{source} has a date or a time far out of range, which a spreadsheet shows as ####. "
            "Correct it, or save the file as .xlsx or CSV."
        ) from None
    # Damage surfaces as almost any error of zip, XML or calamine, whose panics are not even an Exception.
    except BaseException as error:
        raise NeedlotError(
            f"{source} cannot be opened as a workbook ({error}). Remove any password, or save it as CSV."
        ) from None


def _open(path: Path, source: str) -> tuple[CalamineWorkbook, dict[str, Layout] | None]:
    """The workbook and its sheets' layouts, which are None if its format keeps them from us."""
    check_limit(source, path.stat().st_size, MAX_WORKBOOK_BYTES, "bytes")
    data = path.read_bytes()
    copy, layouts = None, None
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_limit(source, unpacked, MAX_WORKBOOK_BYTES, "bytes when unpacked")
            if "content.xml" in archive.namelist():
                layouts = ods.layouts(archive, source)
            else:
                copy, found = xlsx.prepare(archive, source)
                layouts = found or None
    else:
        layouts = xls.layouts(data) or None
    return CalamineWorkbook.from_filelike(copy or io.BytesIO(data)), layouts


def _rows(
    book: CalamineWorkbook, name: str, layout: Layout, wanted: Sequence[str], most: int | None = None
) -> list[Row]:
    sheet = book.get_sheet_by_name(name)
    values = sheet.to_python(skip_empty_area=False, nrows=most) if sheet.height else []
    rows = [list(map(cell_text, row)) for row in values]
    merges = [Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
    lay_out(rows, replace(layout, merges=layout.merges + merges), wanted)
    margin = min([sheet.start[1] if sheet.start else 0, *(column for _, column in layout.texts)])
    return [row[margin:] for row in rows] if margin else rows


def _settle_hidden(table: Table, spans: list[range], skip: bool) -> Table:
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
        table.doubt(
            found
            + Message(
                " They were read. Set {} to skip to leave them out, or to read to keep them.", opt.HIDDEN
            )
        )
        return table
    if hidden.all():
        raise NeedlotError(Message("{} Clear the filter, or set {} to read.", found, opt.HIDDEN))
    table.notes.append(found + " They were skipped.")
    return table.take(~hidden)


def _choose_sheet(
    book: CalamineWorkbook, unseen: set[str], request: ColumnRequest, source: str, sheet: str | None
) -> str:
    names = book.sheet_names
    if not names:
        raise NeedlotError(f"{source} has no sheets. Save it again as .xlsx or CSV.")
    if sheet is not None:
        if found := matching(sheet, names):
            return names[found[0]]
        raise NeedlotError(
            f"{source} has no sheet {quoted(sheet)}.{suggestion(sheet, names)} Its sheets are {listed(names)}."
        )
    if len(names) == 1:
        return names[0]

    def merit(name: str) -> tuple[int, bool, bool]:
        head = _rows(book, name, Layout(), request.wanted, HEAD_ROWS)
        found = max((names_found(row, request.wanted) for row in head), default=0)
        return found, any(map(filled, head)), name not in unseen

    merits = {name: merit(name) for name in names}
    best = [name for name in names if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise NeedlotError(
            Message("{} has several sheets: {}. Choose one with {}.", source, listed(best), opt.SHEET)
        )
    return best[0]

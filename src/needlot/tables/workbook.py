"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from needlot.errors import NeedlotError
from needlot.names import listed, quoted, suggestion
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.cells import cell_text
from needlot.tables.grid import HEAD_ROWS, ColumnRequest, Row, filled, names_found, read_grid
from needlot.tables.headers import matching
from needlot.tables.limits import MAX_WORKBOOK_BYTES, check_limit
from needlot.tables.table import Table


def read_workbook(
    path: Path, request: ColumnRequest, source: str, sheet: str | None, hidden: str | None
) -> Table:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            check_limit(source, unpacked, MAX_WORKBOOK_BYTES, "bytes when unpacked")
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        name = _choose_sheet(book, request, source, sheet)
        where = source if len(book.sheet_names) == 1 else f"{source}, sheet {quoted(name)}"
        return read_grid(_rows(book, name), request, where)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise NeedlotError(
            f"{source} cannot be opened as a workbook ({error}). Remove any password, or save it as CSV."
        ) from None


def _rows(book: CalamineWorkbook, name: str) -> Iterator[Row]:
    sheet = book.get_sheet_by_name(name)
    for row in sheet.iter_rows() if sheet.height else ():
        yield list(map(cell_text, row))


def _choose_sheet(book: CalamineWorkbook, request: ColumnRequest, source: str, sheet: str | None) -> str:
    names = book.sheet_names
    if sheet is not None:
        if found := matching(sheet, names):
            return names[found[0]]
        raise NeedlotError(
            f"{source} has no sheet {quoted(sheet)}.{suggestion(sheet, names)} Its sheets are {listed(names)}."
        )
    if len(names) == 1:
        return names[0]

    def merit(name: str) -> tuple[int, bool]:
        head = list(islice(_rows(book, name), HEAD_ROWS))
        return max((names_found(row, request.wanted) for row in head), default=0), any(map(filled, head))

    merits = {name: merit(name) for name in names}
    best = [name for name in names if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise NeedlotError(
            Message("{} has several sheets: {}. Choose one with {}.", source, listed(best), opt.SHEET)
        )
    return best[0]

"""What calamine leaves out of an OpenDocument sheet: merges, hidden rows, errors and number formats."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from html import unescape
from itertools import product, zip_longest
from xml.etree import ElementTree

from needlot.tables.readers.workbooks.allowance import Allowance, extent
from needlot.tables.readers.workbooks.layout import Merge, SheetLayout, error_text
from needlot.tables.readers.workbooks.number_formats import Formatter
from needlot.tables.values import cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_LAYOUT_MARKERS = (b"-spanned=", b":visibility=", b":formula=", b'"error"')
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_PADDED = re.compile(rb":p>0\d+<")
_ROWS_REPEATED = re.compile(rb"""rows-repeated\s*=\s*["']([^"']*)""")
_COLUMNS_REPEATED = re.compile(rb"""columns-repeated\s*=\s*["']([^"']*)""")
_SPACE_COUNT = re.compile(rb"""text:c\s*=\s*["']([^"']*)""")
_SHEET = re.compile(rb"""<table:table\s[^<>]*?table:name=(?:"([^"]*)"|'([^']*)')""")
_CELL = re.compile(rb"<table:(?:covered-)?table-cell([^<>]*)>")
_NUMBER_TYPE = re.compile(rb"""office:value-type=["'](?:float|currency)""")
_LINE = re.compile(rb"<text:p\b[^<>]*>(.*?)</text:p>", re.DOTALL)
# What a filled cell takes in memory, besides its text.
_CELL_BYTES = 50


def layouts(archive: zipfile.ZipFile, allowance: Allowance) -> dict[str, SheetLayout]:
    """Return each sheet's layout by its name."""
    xml = archive.read("content.xml")
    found: dict[str, SheetLayout] = {}
    has_layout = any(sign in xml for sign in _LAYOUT_MARKERS) or _PADDED.search(xml)
    if has_layout or not _is_surely_small(xml, allowance):
        found = _read_layouts(xml, allowance)
    sheets = list(_SHEET.finditer(xml))
    for sheet, after in zip_longest(sheets, sheets[1:]):
        layout = found.setdefault(unescape((sheet[1] or sheet[2] or b"").decode()), SheetLayout())
        layout.formats = partial(_column_formats, xml, slice(sheet.end(), after and after.start()))
    return found


def _is_surely_small(xml: bytes, allowance: Allowance) -> bool:
    """Whether the file is within its allowance, as far as can be told without parsing it."""
    rows = xml.split(b"<table:table-row")[1:]
    down = [1, *map(int, _ROWS_REPEATED.findall(xml))]
    width = size = 0
    for row in rows:
        across = sum(map(int, _COLUMNS_REPEATED.findall(row)))
        width, size = max(width, row.count(b"<table:") + across), size + len(row) * (across or 1)
    size += width * sum(map(int, _SPACE_COUNT.findall(xml)))
    return extent(len(rows) + sum(down), width) <= allowance.cells and size * max(down) <= allowance.bytes


def _read_layouts(xml: bytes, allowance: Allowance) -> dict[str, SheetLayout]:
    found, layout, has_spaces = {}, SheetLayout(), bool(_SPACE_COUNT.search(xml))
    # Calamine holds all the sheets at once, so their sizes add up.
    at = height = width = earlier_cells = size = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == _TABLE + "table-row":
            rows = range(at, at + _count(element, "rows-repeated"))
            if element.get(_TABLE + "visibility") in ("collapse", "filter"):
                layout.hidden.append(rows)
            for cell, columns in _filled_cells(element, rows, layout.merges):
                height, width = rows.stop, max(width, columns.stop)
                allowance.check_cells(earlier_cells + extent(height, width))
                if (copies := len(rows) * len(columns)) > 1 or has_spaces:
                    allowance.check_bytes(size := size + copies * _size_of(cell))
                if text := _displayed_text(cell):
                    layout.texts.update(dict.fromkeys(product(rows, columns), text))
            at = rows.stop
            element.clear()
        elif element.tag == _TABLE + "table":
            found[element.get(_TABLE + "name", "")] = layout
            earlier_cells += extent(height, width)
            layout, at, height, width = SheetLayout(), 0, 0, 0
    return found


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _filled_cells(
    row: ElementTree.Element, rows: range, merges: list[Merge]
) -> Iterator[tuple[ElementTree.Element, range]]:
    """Yield each cell that holds something, with the columns over which it repeats. Add the row's `merges`."""
    left = 0
    for cell in row:
        columns = range(left, left + _count(cell, "columns-repeated"))
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down > 1 or across > 1:
            merges.append(Merge(rows.start, left, rows.start + down - 1, left + across - 1))
        if len(cell) or any("value" in name or "formula" in name for name in cell.attrib):
            yield cell, columns
        left = columns.stop


def _size_of(cell: ElementTree.Element) -> int:
    spaces = sum(abs(int(each.get(_TEXT + "c", 1))) for each in cell.iter(_TEXT + "s"))
    return _CELL_BYTES + spaces + sum(map(len, (*cell.itertext(), *cell.attrib.values())))


def _column_formats(xml: bytes, sheet: slice, column: int) -> dict[int, Formatter]:
    """Find what the column's numbers show. The file has that text beside each value."""
    found: dict[int, Formatter] = {}
    at = 0
    for row in re.split(rb"<table:table-row(?=[\s/>])", xml[sheet])[1:]:
        repeat = _ROWS_REPEATED.search(row, 0, row.find(b">"))
        rows, right = range(at, at := at + (int(repeat[1]) if repeat else 1)), 0
        for cell in _CELL.finditer(row):
            right += int(repeat[1]) if (repeat := _COLUMNS_REPEATED.search(cell[1])) else 1
            if right > column:
                if _NUMBER_TYPE.search(cell[1]) and not cell[1].endswith(b"/"):
                    # A comment comes first in its cell.
                    content = row[cell.end() : row.find(b"table-cell>", cell.end())].split(b"annotation>")[-1]
                    if (line := _LINE.search(content)) and not line[1].isdigit():
                        text = re.sub(rb"<[^<>]*>", b"", re.sub(rb"<text:s\b[^<>]*>", b" ", line[1]))
                        found.update(dict.fromkeys(rows, partial(_shown_in_full, unescape(text.decode()))))
                break
    return found


def _shown_in_full(shown: str, stored: str) -> str:
    """Return what a number shows, unless that hides some of its digits and so could make two ids one."""
    digits = re.sub(r"\D", "", stored).lstrip("0")
    return shown if digits in re.sub(r"\D", "", shown) and not re.search(r"\dE[+-]\d", shown) else stored


def _displayed_text(cell: ElementTree.Element) -> str | None:
    """Return the cell's text if its stored value would mislead, and otherwise None."""
    kind = cell.get(_OFFICE + "value-type")
    text = "".join(part for line in cell if line.tag.endswith("}p") for part in line.itertext())
    if cell.get(_CALC + "value-type") == "error":
        return error_text(text)
    if _TABLE + "formula" in cell.attrib:
        if text in cells.ERRORS:
            return text
        # A program that calculates also writes what the cell shows, even if that is nothing.
        stored = (
            cell.get(_OFFICE + name, "") for name in ("value", "date-value", "time-value", "boolean-value")
        )
        if not len(cell) and kind != "string" and set(stored) <= {"0", "0.0", ""}:
            return cells.UNCALCULATED
    is_padded = kind == "float" and re.fullmatch("0[0-9]+", text)
    return text if is_padded and float(cell.get(_OFFICE + "value", 0)) == int(text) else None

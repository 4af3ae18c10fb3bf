"""What calamine leaves out of an OpenDocument sheet: merges, hidden rows, errors and leading zeros."""

import io
import re
import zipfile
from itertools import product
from xml.etree import ElementTree

from needlot.tables.readers.workbooks.layout import Merge, SheetLayout, check_extent, error_text
from needlot.tables.values import cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_LAYOUT_MARKERS = (b"-spanned=", b":visibility=", b":formula=", b'"error"')
_PADDED_OR_REPEATED = re.compile(rb':p>0\d+<|-repeated="\d{4}')


def layouts(archive: zipfile.ZipFile, source: str) -> dict[str, SheetLayout]:
    """Return each sheet's layout by its name."""
    xml = archive.read("content.xml")
    found: dict[str, SheetLayout] = {}
    if not any(sign in xml for sign in _LAYOUT_MARKERS) and not _PADDED_OR_REPEATED.search(xml):
        return found
    layout, at = SheetLayout(), 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == _TABLE + "table-row":
            rows = range(at, at + _count(element, "rows-repeated"))
            if element.get(_TABLE + "visibility") in ("collapse", "filter"):
                layout.hidden.append(rows)
            _read_row(element, rows, layout, source)
            at = rows.stop
            element.clear()
        elif element.tag == _TABLE + "table":
            found[element.get(_TABLE + "name", "")] = layout
            layout, at = SheetLayout(), 0
    return found


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _read_row(row: ElementTree.Element, rows: range, layout: SheetLayout, source: str) -> None:
    left = 0
    for cell in row:
        columns = range(left, left + _count(cell, "columns-repeated"))
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down > 1 or across > 1:
            layout.merges.append(Merge(rows.start, left, rows.start + down - 1, left + across - 1))
        text = _displayed_text(cell)
        if text or len(cell) or _OFFICE + "value-type" in cell.attrib:
            check_extent(source, rows.stop * columns.stop)
        if text:
            layout.texts.update(dict.fromkeys(product(rows, columns), text))
        left = columns.stop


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

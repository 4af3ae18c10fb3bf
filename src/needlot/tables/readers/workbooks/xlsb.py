"""Check the size of a binary Excel workbook before calamine allocates it."""

import re
import zipfile
from collections.abc import Iterator

from needlot.tables.readers.workbooks.allowance import Allowance, extent

# The types of record. A cell's starts with its column, and takes the row of the last row record.
_ROW, _FILLED_CELLS, _SHARED_STRING_CELL, _STRING = 0, range(2, 12), 7, 19
_SHORTEST_CELL, _USUAL_WIDTH, _ROWS_IN_TWO_BYTES = 14, 128, 2**16


def check_size(archive: zipfile.ZipFile, allowance: Allowance) -> None:
    """Raise if a stray cell makes a sheet's rectangle huge, or if many cells get copies of a long string."""

    def parts(pattern: str) -> Iterator[bytes]:
        return (archive.read(name) for name in archive.namelist() if re.search(pattern, name, re.IGNORECASE))

    strings = (body for part in parts(r"strings\.bin$") for kind, body in _records(part) if kind == _STRING)
    lengths = dict(enumerate(map(len, strings)))
    for sheet in parts(r"sheets[/\\](?!_rels)"):
        most_text = max(lengths.values(), default=0) * len(sheet) // _SHORTEST_CELL
        if most_text <= allowance.bytes and _is_surely_small(sheet, allowance.cells):
            continue
        row = bottom = right = text_size = 0
        for kind, body in _records(sheet):
            if kind == _ROW:
                row = int.from_bytes(body[:4], "little")
            elif kind in _FILLED_CELLS:
                bottom, right = max(bottom, row), max(right, int.from_bytes(body[:4], "little"))
                if kind == _SHARED_STRING_CELL:
                    text_size += lengths.get(int.from_bytes(body[8:12], "little"), 0)
        allowance.check_cells(extent(bottom + 1, right + 1))
        allowance.check_bytes(text_size)


def _is_surely_small(sheet: bytes, limit: int) -> bool:
    """Whether the sheet fits a rectangle of the usual width. A pattern passes quickly over the usual records."""
    blocks = limit // extent(_ROWS_IN_TWO_BYTES, _USUAL_WIDTH)
    cell = b"|".join(rb"\x%02x[\0-\x7f]\0\0\0.{%d}" % (size, size - 4) for size in range(8, 128))
    usual = re.compile(rb"(?s)(?:[\1-\13](?:%b)|\0\x19..[\0-\x%02x]\0.{21}){0,999}" % (cell, blocks - 1))
    ends = {_ROW: blocks * _ROWS_IN_TWO_BYTES, **dict.fromkeys(_FILLED_CELLS, _USUAL_WIDTH)}
    others = _records(sheet, skip=usual)
    return all(int.from_bytes(body[:4], "little") < ends[kind] for kind, body in others if kind in ends)


def _records(data: bytes, skip: re.Pattern[bytes] | None = None) -> Iterator[tuple[int, bytes]]:
    """Yield each record's type and body. Its type and its length are written seven bits to a byte."""
    at = 0
    while (at := found.end() if skip and (found := skip.match(data, at)) else at) + 1 < len(data):
        kind, at = _number(data, at, 2)
        length, at = _number(data, at, 4)
        yield kind, data[at : (at := at + length)]


def _number(data: bytes, at: int, most_bytes: int) -> tuple[int, int]:
    if at < len(data) and data[at] < 128:
        return data[at], at + 1
    value = 0
    for place, byte in enumerate(data[at : at + most_bytes]):
        value, at = value | (byte & 127) << 7 * place, at + 1
        if byte < 128:
            break
    return value, at

"""What calamine leaves out of an Excel 97 file: hidden rows, errors, uncalculated formulas and number formats."""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate

import olefile

from needlot.tables.readers.workbooks import number_formats
from needlot.tables.readers.workbooks.allowance import Allowance, extent
from needlot.tables.readers.workbooks.layout import PADDED_FORMAT, SheetLayout, zero_padded
from needlot.tables.readers.workbooks.number_formats import Formatter
from needlot.tables.values import cells

# The types of record, by their names in the BIFF8 format.
_BOF, _EOF, _BOUNDSHEET, _FORMAT, _XF, _ROW = 0x809, 0x0A, 0x85, 0x41E, 0xE0, 0x208
_FORMULA, _BOOLERR, _NUMBER, _RK, _MULRK = 0x06, 0x205, 0x203, 0x27E, 0xBD
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_DIMENSIONS, _SST, _CONTINUE, _LABELSST, _LABEL, _RSTRING = 0x200, 0xFC, 0x3C, 0xFD, 0x204, 0xD6
_NUMBERS = {_NUMBER, _FORMULA, _RK, _MULRK}
_CELLS = {*_NUMBERS, _BOOLERR, _LABELSST, _LABEL, _RSTRING}


def layouts(data: bytes, allowance: Allowance) -> dict[str, SheetLayout]:
    """Return each sheet's layout by its name. The result is empty for formats before Excel 97."""
    stream, is_older = _workbook_stream(data)
    sheets, formats, styles, strings = [], dict(number_formats.BUILT_IN), [], list[bytes]()
    previous = None
    for kind, body in _records(stream, 0):
        previous = previous if kind == _CONTINUE else kind
        if kind == _BOUNDSHEET:
            sheets.append((_decode(body[7:], body[6]), int.from_bytes(body[:4], "little")))
        elif kind == _FORMAT and not is_older:
            number, length = struct.unpack_from("<HH", body)
            formats[number] = _decode(body[4:], length)
        elif kind == _XF:
            styles.append(int.from_bytes(body[2:4], "little"))
        elif previous == _SST:
            strings.append(body)
    codes = {at: formats[number] for at, number in enumerate(styles) if number in formats}
    padded = {at: len(zeros[1]) for at, code in codes.items() if (zeros := PADDED_FORMAT.fullmatch(code))}
    codes = {at: code for at, code in codes.items() if number_formats.can_change_an_id(code)}
    lengths = dict(enumerate(_string_lengths(strings, allowance))) if strings else {}
    found, cell_count, text_size = {}, 0, 0
    for name, start in sheets:
        found[name], size, used = _read_layout(stream, start, padded, codes)
        # Calamine holds all the sheets at once, and gives each cell a copy of its string.
        allowance.check_cells(cell_count := cell_count + size)
        allowance.check_bytes(text_size := text_size + sum(lengths.get(number, 0) for number in used))
    return {} if is_older else found


def _read_layout(
    stream: bytes, start: int, padded: dict[int, int], codes: dict[int, str]
) -> tuple[SheetLayout, int, list[int]]:
    """Return a sheet's layout, its extent, and the number of the shared string in each cell that has one."""
    styled: dict[int, list[tuple[int, int, bool]]] = defaultdict(list)

    def formats(column: int) -> dict[int, Formatter]:
        return {row: number_formats.formatter(codes[style], text) for row, style, text in styled[column]}

    layout, strings, bottom, right, declared = SheetLayout(formats=formats), [], 0, 0, 0
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            if kind == _DIMENSIONS:
                declared += _declared_extent(body)
            elif kind == _ROW and body[12] & 0x20:
                row = int.from_bytes(body[:2], "little")
                layout.hidden.append(range(row, row + 1))
            continue
        row, column, style = struct.unpack_from("<HHH", body)
        has_result_of_text = kind == _FORMULA and body[12:14] == b"\xff\xff"
        if kind == _LABELSST:
            strings.append(int.from_bytes(body[6:10], "little"))
        elif kind == _BOOLERR and body[7]:
            layout.texts[row, column] = _ERRORS.get(body[6], "#VALUE!")
        elif has_result_of_text:
            if body[6] == 2:
                layout.texts[row, column] = _ERRORS.get(body[8], "#VALUE!")
            # Excel sets these bytes when it calculates. A library leaves them zero, with an empty result.
            elif body[6] == 3 and not any(body[14:20]):
                layout.texts[row, column] = cells.UNCALCULATED
        elif padded and kind in _NUMBERS:
            for at, (own, number) in enumerate(_numbers(kind, body), column):
                if own in padded and (text := zero_padded(number, padded[own])):
                    layout.texts[row, at] = text
        if kind == _MULRK:
            for at, (own,) in enumerate(struct.iter_unpack("<H4x", body[4:-2]), column):
                if own in codes:
                    styled[at].append((row, own, False))
            column += len(body) // 6 - 2
        elif style in codes and kind != _BOOLERR:
            styled[column].append((row, style, has_result_of_text or kind not in _NUMBERS))
        if row > bottom:
            bottom = row
        if column > right:
            right = column
    if right > 255:
        raise ValueError("a cell lies beyond the last column")
    return layout, max(declared, extent(bottom + 1, right + 1)), strings


def _declared_extent(body: bytes) -> int:
    """Return the number of cells that a sheet says it has. Calamine reserves room for them."""
    top, bottom, left, right = struct.unpack_from("<IIHH" if len(body) == 14 else "<HHHH", body)
    if bottom > 2**16 or right > 2**9 or (bottom and right and (top > bottom or left > right)):
        raise ValueError("a sheet's size is impossible")
    return bottom * right


def _string_lengths(records: list[bytes], allowance: Allowance) -> Iterator[int]:
    """Yield the length of each shared string. One may run on into the next record, after a new byte of flags."""
    allowance.check_cells(int.from_bytes(records[0][4:8], "little"))
    data, ends, at = b"".join(records), accumulate(map(len, records)), 8
    end = next(ends)
    while at + 3 <= len(data):
        while end <= at:
            end = next(ends)
        left, flags = struct.unpack_from("<HB", data, at)
        yield left
        at, extra = at + 3, 0
        if flags & 8:  # runs of fonts
            at, extra = at + 2, 4 * int.from_bytes(data[at : at + 2], "little")
        if flags & 4:  # phonetic text
            at, extra = at + 4, extra + int.from_bytes(data[at : at + 4], "little")
        while at + (left << (flags & 1)) > end < len(data):
            left -= (end - at) >> (flags & 1)
            flags, at, end = data[end], end + 1, next(ends)
        at += (left << (flags & 1)) + extra


def _numbers(kind: int, body: bytes) -> Iterator[tuple[int, float]]:
    if kind in (_NUMBER, _FORMULA):
        yield struct.unpack_from("<Hd", body, 4)
        return
    for style, bits in struct.iter_unpack("<Hi", body[4:] if kind == _RK else body[4:-2]):
        number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
        yield style, number / (100 if bits & 1 else 1)


def _decode(flagged: bytes, length: int) -> str:
    if flagged[0] & 1:
        return flagged[1 : 1 + 2 * length].decode("utf-16-le", errors="replace")
    return flagged[1 : 1 + length].decode("latin-1")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and body of each record in the substream at `at`, skipping any chart nested in it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _workbook_stream(data: bytes) -> tuple[bytes, bool]:
    """Return the workbook's stream in the OLE container, and whether it is in a format before Excel 97."""
    # The header has the sizes of three tables of sectors, for which calamine reserves room.
    if max(struct.unpack_from("<44xI16xI4xI", data)) > len(data):
        raise ValueError("its tables of sectors are larger than the file")
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        _check_chain(container.fat, container.first_dir_sector)
        name = "workbook" if container.exists("workbook") else "book"
        if (entry := container.root.kids_dict.get(name)) is None:
            return b"", True
        if entry.is_minifat:
            _check_chain(container.fat, container.root.isectStart)
            _check_chain(container.fat, container.first_mini_fat_sector)
            container.loadminifat()
        _check_chain(container.minifat if entry.is_minifat else container.fat, entry.isectStart)
        return container.openstream(name).read(), name == "book"


def _check_chain(next_sectors: Sequence[int], sector: int) -> None:
    """Raise if a chain of sectors never ends. Neither olefile nor calamine checks this."""
    for _ in range(len(next_sectors) + 1):
        if sector >= len(next_sectors):
            return
        sector = next_sectors[sector]
    raise ValueError("its sectors form a loop")

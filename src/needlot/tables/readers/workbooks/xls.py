"""What calamine leaves out of an Excel 97 file: hidden rows, errors, uncalculated formulas and leading zeros."""

import io
import struct
from collections.abc import Iterator, Sequence

import olefile

from needlot.tables.readers.workbooks.layout import PADDED_FORMAT, SheetLayout, zero_padded
from needlot.tables.values import cells

# The types of record, by their names in the BIFF8 format.
_BOF, _EOF, _BOUNDSHEET, _FORMAT, _XF, _ROW = 0x809, 0x0A, 0x85, 0x41E, 0xE0, 0x208
_FORMULA, _BOOLERR, _NUMBER, _RK, _MULRK = 0x06, 0x205, 0x203, 0x27E, 0xBD
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_DIMENSIONS, _OTHER_CELLS = 0x200, (0xFD, 0x204, 0xD6)


def layouts(data: bytes) -> dict[str, SheetLayout]:
    """Return each sheet's layout by its name. The result is empty for formats before Excel 97."""
    stream = _workbook_stream(data)
    sheets, formats, styles = {}, {}, []
    for kind, body in _records(stream, 0):
        if kind == _BOUNDSHEET:
            sheets[_decode(body[7:], body[6])] = int.from_bytes(body[:4], "little")
        elif kind == _FORMAT:
            number, length = struct.unpack_from("<HH", body)
            formats[number] = _decode(body[4:], length)
        elif kind == _XF:
            styles.append(int.from_bytes(body[2:4], "little"))
    padded = {
        at: len(zeros[1])
        for at, number in enumerate(styles)
        if (zeros := PADDED_FORMAT.fullmatch(formats.get(number, "")))
    }
    return {name: _read_layout(stream, start, padded) for name, start in sheets.items()}


def _read_layout(stream: bytes, start: int, padded: dict[int, int]) -> SheetLayout:
    layout = SheetLayout()
    for kind, body in _records(stream, start):
        _check_bounds(kind, body)
        if kind == _ROW and body[12] & 0x20:
            row = int.from_bytes(body[:2], "little")
            layout.hidden.append(range(row, row + 1))
        elif kind == _BOOLERR and body[7]:
            layout.texts[_position(body)] = _ERRORS.get(body[6], "#VALUE!")
        elif kind == _FORMULA and body[12:14] == b"\xff\xff":
            if body[6] == 2:
                layout.texts[_position(body)] = _ERRORS.get(body[8], "#VALUE!")
            # Excel sets these bytes when it calculates. A library leaves them zero, with an empty result.
            elif body[6] == 3 and not any(body[14:20]):
                layout.texts[_position(body)] = cells.UNCALCULATED
        elif padded and kind in (_NUMBER, _FORMULA, _RK, _MULRK):
            row, left = _position(body)
            for column, (style, number) in enumerate(_numbers(kind, body), left):
                if style in padded and (text := zero_padded(number, padded[style])):
                    layout.texts[row, column] = text
    return layout


def _check_bounds(kind: int, body: bytes) -> None:
    """Raise for an impossible size. Calamine would try to allocate it, and abort the process if it could not."""
    if kind == _DIMENSIONS and len(body) == 14:
        top, bottom, left, right = struct.unpack_from("<IIHH", body)
        if bottom > 2**16 or right > 2**9 or (bottom and right and (top > bottom or left > right)):
            raise ValueError("a sheet's size is impossible")
    elif kind in (_FORMULA, _BOOLERR, _NUMBER, _RK, _MULRK, *_OTHER_CELLS) and body[3]:
        raise ValueError("a cell lies beyond the last column")


def _position(body: bytes) -> tuple[int, int]:
    row, column = struct.unpack_from("<HB", body)
    return row, column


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


def _workbook_stream(data: bytes) -> bytes:
    """Return the Workbook stream of the OLE container. It is empty for formats before Excel 97."""
    with olefile.OleFileIO(io.BytesIO(data)) as container:
        _check_chain(container.fat, container.first_dir_sector)
        if not container.exists("Workbook"):
            return b""
        entry = container.root.kids_dict["workbook"]
        if entry.is_minifat:
            _check_chain(container.fat, container.root.isectStart)
            _check_chain(container.fat, container.first_mini_fat_sector)
            container.loadminifat()
        _check_chain(container.minifat if entry.is_minifat else container.fat, entry.isectStart)
        return container.openstream("Workbook").read()


def _check_chain(next_sectors: Sequence[int], sector: int) -> None:
    """Raise if a chain of sectors never ends. Neither olefile nor calamine checks this."""
    for _ in range(len(next_sectors) + 1):
        if sector >= len(next_sectors):
            return
        sector = next_sectors[sector]
    raise ValueError("its sectors form a loop")

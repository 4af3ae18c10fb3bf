"""`read_table`, which every command and function uses to read its input."""

import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import polars as pl

from needlot.errors import NeedlotError
from needlot.options import reading as opt
from needlot.options.arguments import check_fields, set_frozen_fields
from needlot.tables.declared import ColumnValues, apply_declarations
from needlot.tables.headers import ColumnRequest
from needlot.tables.limits import MAX_BYTES, check_limit
from needlot.tables.readers.delimited import read_delimited
from needlot.tables.readers.frames import read_frame
from needlot.tables.readers.typed import STATISTICAL, read_parquet, read_statistical
from needlot.tables.table import Table
from needlot.tables.writing import expand_home

_DECIMAL_MARKS = {None: None, "point": ".", "comma": ","}
# Values by column: a mapping, or text as in a shell, such as "age=98,99".
ByColumn: TypeAlias = Mapping[str, Any] | str | Sequence[Any]


@dataclass(frozen=True)
class File:
    """A path with options for reading the file. It is accepted wherever a table is.

    Args:
        path: Where the file is.
        sheet: The sheet of a workbook that has several.
        encoding: The file's code page, such as "cp1250", if text looks wrong.
        decimal: The decimal mark, "point" or "comma", where 1,234 is unclear.
        name: What messages call the file, in place of its path.
        missing: Codes that mean unknown, by column: `{"age": [98, 99]}`. `{"age": "none"}` says that all are real.
        yes: The value that means yes, by column: `{"returned": 1}`.
        dates: "day-first" or "month-first", where 3/4/2027 is unclear.
        hidden: "skip" or "read", for a workbook's hidden rows.
        real_rows: The numbers of rows that look like totals or headings, but are people.

    Example:
        >>> import needlot as nl
        >>> nl.Problem(nl.File(nl.demo_cohort(), decimal="point"), "risk", 0.3).left_out
        0
    """

    path: str | os.PathLike[str]
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    name: str | None = None
    _: KW_ONLY
    missing: ByColumn = ()
    yes: ByColumn = ()
    dates: str | None = None
    hidden: str | None = None
    real_rows: Sequence[int] | None = None

    def __post_init__(self) -> None:
        check_fields(self, [opt.DECIMAL, opt.DATES, opt.HIDDEN, opt.REAL_ROWS])
        set_frozen_fields(self, missing=opt.MISSING.each(self.missing), yes=opt.YES.each(self.yes))


class Frame(Protocol):
    """A pandas, Polars or Arrow table."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True)
class Declared:
    """An in-memory table with declared codes for unknown values, as a `File` has."""

    data: "Data"
    missing: ColumnValues


# A path, a File, a frame, a dict of columns (or of one person's values), or a list of dicts.
Data: TypeAlias = (
    str | os.PathLike[str] | File | Declared | Table | Frame | Mapping[str, Any] | Sequence[Mapping[str, Any]]
)


def with_missing_codes(data: Data, missing: ByColumn | None) -> Data:
    """Return the data with these codes for unknown added to any that it already has."""
    codes = opt.MISSING.each(missing)
    if codes and isinstance(data, str | os.PathLike | File):
        file = data if isinstance(data, File) else File(data)
        return replace(file, missing=(*opt.MISSING.each(file.missing), *codes))
    if codes and isinstance(data, Declared):
        return Declared(data.data, (*data.missing, *codes))
    return Declared(data, codes) if codes else data


def read_table(
    data: Data,
    wanted: Sequence[str] = (),
    *,
    optional: Sequence[str] = (),
    matching: str | None = None,
    everything: bool = False,
    if_empty: str = "no rows. Give one row per person.",
) -> Table:
    """Read the `wanted` columns, any that are `optional` or `matching` a pattern, and the rest if `everything`."""
    missing = opt.MISSING.each(data.missing) if isinstance(data, File | Declared) else ()
    yes = opt.YES.each(data.yes) if isinstance(data, File) else ()
    # Read a declared column even if it is not wanted, so that a misspelt one can be reported.
    declared = [column for column, _ in (*missing, *yes)]
    request = ColumnRequest(wanted, [*optional, *declared], everything, matching=matching)
    table = _read(data.data if isinstance(data, Declared) else data, request)
    if not len(table):
        raise NeedlotError(f"{table.source} has column names but {if_empty}")
    if missing or yes:
        table = apply_declarations(table, missing, yes)
        if not everything:
            asked = {table.name(name) for name in (*wanted, *optional) if table.has(name)}
            asked.update(name for name in table.columns if matching and re.search(matching, name))
            table.columns = {name: column for name, column in table.columns.items() if name in asked}
    return table


def typed_row(cells: Mapping[str, str], file: File) -> Table:
    """Return one row of text that a user typed, to be read by the options of a `file` that is never opened."""
    columns = {name: pl.Series(name, [text]) for name, text in cells.items()}
    table = Table(
        str(file.path), columns, np.ones(1, np.int32), [], _DECIMAL_MARKS[file.decimal], date_order=file.dates
    )
    return apply_declarations(table, opt.MISSING.each(file.missing), opt.YES.each(file.yes))


def _read(data: Data, request: ColumnRequest) -> Table:
    if isinstance(data, Table):
        request.choose(list(data.columns), data.source)
        return data
    if isinstance(data, str | os.PathLike | File):
        return _read_file(data if isinstance(data, File) else File(data), request)
    return read_frame(data, request)


def _read_file(file: File, request: ColumnRequest) -> Table:
    path = expand_home(file.path)
    request = replace(request, real_rows=file.real_rows or ())
    source = file.name or str(file.path)
    try:
        if path.is_fifo():
            # A pipe can be read only once, and detecting the format takes several reads.
            with tempfile.NamedTemporaryFile() as copy, path.open("rb") as pipe:
                shutil.copyfileobj(pipe, copy)
                copy.flush()
                table = _read_by_content(Path(copy.name), file, request, source)
        else:
            table = _read_by_content(path, file, request, source)
    except FileNotFoundError:
        raise NeedlotError(f"There is no file {source}. Check its name and folder.") from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise NeedlotError(f"{source} cannot be read ({reason}). Give a whole, readable file.") from None
    table.declared_mark, table.date_order = _DECIMAL_MARKS[file.decimal], file.dates
    return table


def _read_by_content(path: Path, file: File, request: ColumnRequest, source: str) -> Table:
    check_limit(source, path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as stream:
        start = stream.read(4)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from needlot.tables.readers.workbooks.workbook import read_workbook

        return read_workbook(path, request, source, file.sheet, file.hidden)
    if start == b"PAR1":
        return read_parquet(path, request, source)
    if path.suffix.lower() in STATISTICAL:
        return read_statistical(path, request, source, file.encoding)
    return read_delimited(path, request, source, file.encoding)

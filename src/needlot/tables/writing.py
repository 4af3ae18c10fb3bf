"""Write files that appear whole or not at all, and are safe to open in a spreadsheet."""

import codecs
import gzip
import io
import os
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import polars as pl

from needlot.errors import NeedlotError
from needlot.tables import cells
from needlot.tables.sqlite_file import is_sqlite

PathLike = str | os.PathLike[str]
_EXCEL_ROWS = 1_048_575
_SAFE_AS_NUMBER = r"^(-?(0|[1-9]\d{0,10})(\.\d*[1-9])?)?$"
_UNWRITABLE = (".xls", ".ods", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt")


def check_target(target: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    path = Path(target)
    if path.is_dir():
        raise NeedlotError(f"{path} is a folder. Give a file's name.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise NeedlotError(f"{path} cannot be written: {folder} is not a writable folder. Choose another.")
    if not path.exists():
        return
    if not path.is_file():
        raise NeedlotError(f"{path} is not an ordinary file. Give a file's name.")
    if any(source and os.path.exists(source) and path.samefile(source) for source in inputs):
        raise NeedlotError(f"{path} is an input, and needlot never overwrites one. Choose another name.")
    if is_sqlite(path) or _starts_with(path, (b"SQLite format 3", b"needlot-key")):
        raise NeedlotError(f"{path} is a ledger or a key, which is never overwritten. Choose another name.")


def _starts_with(path: Path, marks: tuple[bytes, ...]) -> bool:
    with path.open("rb") as stream:
        return stream.read(16).startswith(marks)


def write_files(contents: Mapping[Path, bytes], inputs: Iterable[PathLike | None] = ()) -> None:
    """Write every file beside its place first, then move them all in."""
    inputs = list(inputs)
    for path in contents:
        check_target(path, inputs)
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".needlot-{secrets.token_hex(6)}.part")
            with drafts[path].open("xb") as stream:
                if path.exists():
                    drafts[path].chmod(path.stat().st_mode)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise NeedlotError(
            f"{path} could not be written ({error.strerror}). Close it in other programs, free some space, "
            "or choose another place."
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def check_table_target(target: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    if Path(target).suffix.lower() in _UNWRITABLE:
        raise NeedlotError(
            f"{target}: tables are written as .csv, .tsv, .csv.gz, .xlsx or .parquet. Rename it."
        )
    check_target(target, inputs)


def write_table(frame: pl.DataFrame, target: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write a table in the format that its name ends with."""
    check_table_target(target)
    name = Path(target).name.lower()
    if name.endswith(".parquet"):
        buffer = io.BytesIO()
        frame.write_parquet(buffer)
        content = buffer.getvalue()
    elif name.endswith(".xlsx"):
        content = _workbook(frame)
    else:
        content = csv_bytes(frame, "\t" if name.removesuffix(".gz").endswith(".tsv") else ",")
        content = gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content
    write_files({Path(target): content}, inputs)


def _safe_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Numbers as they are; every other cell, and every column name, as text that is no formula."""
    names = cells.defused(pl.Series(frame.columns, dtype=pl.String))
    columns = {}
    for name, column in zip(names, frame, strict=True):
        if not column.dtype.is_numeric():
            column = cells.defused(column if column.dtype == pl.String else cells.as_text(column))
            column = column.replace("", None)
        columns[name] = column
    return pl.DataFrame(columns)


def csv_bytes(frame: pl.DataFrame, separator: str = ",", for_excel: bool = True) -> bytes:
    content = _safe_text(frame).write_csv(separator=separator).encode()
    # Without the mark Excel garbles accents, and takes a file that starts with "ID" for SYLK.
    if for_excel and not content.isascii():
        return codecs.BOM_UTF8 + content
    if for_excel and content.startswith(b"ID"):
        first = frame.columns[0].encode()
        return b'"' + first + b'"' + content[len(first) :]
    return content


def _workbook(frame: pl.DataFrame) -> bytes:
    import xlsxwriter

    if len(frame) > _EXCEL_ROWS:
        raise NeedlotError(f"{len(frame):,} rows do not fit Excel's {_EXCEL_ROWS:,}. Write a .csv instead.")
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for at, column in enumerate(_safe_text(frame)):
            sheet.write_string(0, at, column.name)
            if column.dtype == pl.String and column.str.contains(_SAFE_AS_NUMBER).all():
                column = column.cast(pl.Float64)
            elif column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= 1e11).any():
                column = column.cast(pl.String)
            write = sheet.write_number if column.dtype.is_numeric() else sheet.write_string
            for row, value in enumerate(column, start=1):
                if value is not None and value == value:
                    write(row, at, value)
    return buffer.getvalue()

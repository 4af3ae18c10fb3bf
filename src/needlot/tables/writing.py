"""Write files atomically, and write tables so that they are safe to open in a spreadsheet."""

import codecs
import gzip
import io
import os
import secrets
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import polars as pl

from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.tables.readers.sqlite_file import is_sqlite
from needlot.tables.values import cells

PathLike = str | os.PathLike[str]
_EXCEL_ROWS, _EXCEL_CHARACTERS, _EXCEL_DIGITS = 1_048_575, 32_767, 15
_SAFE_AS_NUMBER = r"^(-?(0|[1-9]\d{0,10})(\.\d*[1-9])?)?$"
_UNWRITABLE = (".xls", ".ods", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt")


def expand_home(path: PathLike) -> Path:
    """Expand a leading ~ to the user's home folder. A name such as ~old.csv is left as it is."""
    given = Path(path)
    # On Windows, expanduser takes any name after the ~ for a user.
    is_a_name = sys.platform == "win32" and given.parts[:1] != ("~",)
    return given if is_a_name else Path(os.path.expanduser(given))


def check_target(target: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Raise if the path cannot or must not be written. Call this before doing any work."""
    path = expand_home(target)
    try:
        _check_target(path, [expand_home(source) for source in inputs if source])
    except OSError as error:
        raise _write_error(path, error) from None


def _write_error(path: Path, error: OSError) -> NeedlotError:
    return NeedlotError(
        f"{path} could not be written ({error.strerror}), so nothing was changed. Close it in other programs, "
        "free some space, or choose another place."
    )


def _check_target(path: Path, inputs: list[Path]) -> None:
    if path.is_dir():
        raise NeedlotError(f"{path} is a folder. Give a file's name.")
    folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
    if folder is None:
        raise NeedlotError(
            f"{path} cannot be written: its drive is not there. Connect it, or choose another."
        )
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise NeedlotError(f"{path} cannot be written: {folder} is not a writable folder. Choose another.")
    if not path.exists():
        return
    if not path.is_file():
        raise NeedlotError(f"{path} is not an ordinary file. Give a file's name.")
    if any(os.path.exists(source) and path.samefile(source) for source in inputs):
        raise NeedlotError(f"{path} is an input, and needlot never overwrites one. Choose another name.")
    if is_sqlite(path) or _starts_with(path, (b"SQLite format 3", b"needlot-key")):
        raise NeedlotError(f"{path} is a ledger or a key, which is never overwritten. Choose another name.")


def _starts_with(path: Path, marks: tuple[bytes, ...]) -> bool:
    with path.open("rb") as stream:
        return stream.read(16).startswith(marks)


def write_files(contents: Mapping[Path, bytes], inputs: Iterable[PathLike | None] = ()) -> None:
    """Write all of the files or none, so that a new policy never sits beside an old report."""
    inputs, contents = list(inputs), {expand_home(path): content for path, content in contents.items()}
    for path in contents:
        check_target(path, inputs)
    temporaries = {path: _temporary_path(path) for path in contents}
    try:
        with ExitStack() as undo:
            for path, temporary in temporaries.items():
                for folder in reversed([parent for parent in path.absolute().parents if not parent.exists()]):
                    folder.mkdir(exist_ok=True)
                    undo.callback(_ignore_os_error, folder.rmdir)
                undo.callback(_ignore_os_error, temporary.unlink)
                _write_temporary(temporary, path, contents[path])
            backups = []
            # Windows cannot move a file that Excel has open. Fail here, while it can still be undone.
            for path in temporaries if len(temporaries) > 1 else ():
                if path.exists():
                    backups.append(path.replace(_temporary_path(path)))
                    undo.callback(_ignore_os_error, partial(backups[-1].replace, path))
            for path, temporary in temporaries.items():
                temporary.replace(path)
                undo.callback(_ignore_os_error, path.unlink)
            undo.pop_all()
    except OSError as error:
        raise _write_error(path, error) from None
    for old in backups:
        _ignore_os_error(old.unlink)


def _temporary_path(path: Path) -> Path:
    return path.with_name(f".needlot-{secrets.token_hex(6)}.part")


def _write_temporary(temporary: Path, path: Path, content: bytes) -> None:
    with temporary.open("xb") as stream:
        if path.exists():
            temporary.chmod(path.stat().st_mode)
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _ignore_os_error(step: Callable[[], object]) -> None:
    with suppress(OSError):
        step()


def check_table_target(target: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    if Path(target).suffix.lower() in _UNWRITABLE:
        raise NeedlotError(
            f"{target}: tables are written as .csv, .tsv, .csv.gz, .xlsx or .parquet. Rename it."
        )
    check_target(target, inputs)


def write_table(frame: pl.DataFrame, target: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write a table in the format that its file extension names."""
    check_table_target(target)
    write_files({Path(target): table_bytes(frame, target)}, inputs)


def table_bytes(frame: pl.DataFrame, target: PathLike) -> bytes:
    name = Path(target).name.lower()
    if name.endswith(".parquet"):
        buffer = io.BytesIO()
        frame.write_parquet(buffer)
        return buffer.getvalue()
    if name.endswith(".xlsx"):
        return _xlsx_bytes(frame)
    content = csv_bytes(frame, "\t" if name.removesuffix(".gz").endswith(".tsv") else ",")
    return gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content


def _escape_cells(frame: pl.DataFrame) -> pl.DataFrame:
    """Convert all but numeric columns to text, and escape the cells and names that look like formulas."""
    names = cells.escape_formulas(pl.Series(frame.columns, dtype=pl.String))
    columns = {}
    for name, column in zip(names, frame, strict=True):
        if not column.dtype.is_numeric():
            column = cells.escape_formulas(column if column.dtype == pl.String else cells.as_text(column))
            column = column.replace("", None)
        columns[name] = column
    return pl.DataFrame(columns)


def csv_bytes(frame: pl.DataFrame, separator: str = ",", for_excel: bool = True) -> bytes:
    content = _escape_cells(frame).write_csv(separator=separator).encode()
    # Excel garbles accents without a byte-order mark, and takes a file that starts with ID for SYLK.
    if for_excel and not content.isascii():
        return codecs.BOM_UTF8 + content
    if for_excel and content.startswith(b"ID"):
        first = frame.columns[0].encode()
        return b'"' + first + b'"' + content[len(first) :]
    return content


def _xlsx_bytes(frame: pl.DataFrame) -> bytes:
    import xlsxwriter

    if len(frame) > _EXCEL_ROWS:
        raise NeedlotError(f"{len(frame):,} rows do not fit Excel's {_EXCEL_ROWS:,}. Write a .csv instead.")
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for at, column in enumerate(_escape_cells(frame)):
            sheet.write_string(0, at, column.name)
            column = _to_excel_type(column)
            write = sheet.write_number if column.dtype.is_numeric() else sheet.write_string
            for row, value in enumerate(column, start=1):
                if value is not None and value == value:
                    write(row, at, value)
    return buffer.getvalue()


def _to_excel_type(column: pl.Series) -> pl.Series:
    """Store a column as numbers only if they read back as the same text, because it may hold ids."""
    has_long_integers = column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= 1e11).any()
    if has_long_integers or column.dtype.is_decimal():
        column = column.cast(pl.String)
    if column.dtype != pl.String:
        return column
    if (too_long := column.str.len_chars() > _EXCEL_CHARACTERS).any():
        raise NeedlotError(
            f"Row {too_long.arg_true()[0] + 2}, column {quoted(column.name)} has more than the "
            f"{_EXCEL_CHARACTERS:,} characters that fit a cell in Excel. Write a .csv instead."
        )
    if (
        not column.str.contains(_SAFE_AS_NUMBER).all()
        or (column.str.count_matches(r"\d") > _EXCEL_DIGITS).any()
    ):
        return column
    numbers = column.cast(pl.Float64)
    return numbers if (cells.as_text(numbers) == column.fill_null("")).all() else column

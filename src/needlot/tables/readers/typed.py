"""Files whose columns have types: Parquet, Stata, SAS and SPSS."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.options import Message, input_error
from needlot.options import reading as opt
from needlot.tables.headers import ColumnRequest
from needlot.tables.limits import MAX_ROWS, check_limit
from needlot.tables.readers.frames import read_frame
from needlot.tables.table import Table
from needlot.tables.values import cells

STATISTICAL = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
# One character per byte, so that Python can do the decoding. iconv has different names for encodings.
_RAW_ENCODING = "ISO-8859-1"
_DATE_FORMATS = {
    "dta": (r"%-?t?d.*", r"%-?t[cC].*"),
    "sav": (r"([AEJS]?DATE|MOYR|QYR|WKYR)\d*", r"(DATETIME|YMDHMS)[\d.]*"),
    "sas7bdat": (
        r"(DATE|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|MONYY|WORDDAT[EX]|WEEKDAT[EX]|[BE]8601DA)[\d.]*",
        r"(DATETIME|DATEAMPM|[BE]8601DT)[\d.]*",
    ),
}


def read_parquet(path: Path, request: ColumnRequest, source: str) -> Table:
    try:
        frame = pl.scan_parquet(path.resolve(), glob=False)
        check_limit(source, frame.select(pl.len()).collect().item(), MAX_ROWS, "rows")
        return read_frame(frame, request, source)
    except pl.exceptions.PolarsError:
        raise NeedlotError(f"{source} is a damaged Parquet file. Export it again.") from None


def read_statistical(path: Path, request: ColumnRequest, source: str, encoding: str | None = None) -> Table:
    import pyreadstat

    kind = STATISTICAL[path.suffix.lower()]
    read = partial(
        getattr(pyreadstat, f"read_{kind}"), str(path), encoding=_RAW_ENCODING if encoding else None
    )
    try:
        _, metadata = read(metadataonly=True, output_format="dict")
        check_limit(source, metadata.number_rows or 0, MAX_ROWS, "rows")
        stated = _stated_encoding(path, kind, metadata)
        decode = _decoder(encoding, stated) if encoding else str
        names = list(map(decode, metadata.column_names))
        needed = [metadata.column_names[at] for at in request.choose(names, source).values()]
        read = partial(read, usecols=needed, output_format="polars")
        try:
            frame, metadata = read(**_date_formats(kind, metadata.original_variable_types.values()))
        except OverflowError:
            frame, metadata = read(disable_datetime_conversion=True)  # a date past the year 9999
        single = [name for name in needed if metadata.readstat_variable_types[name] == "float"]
        frame = frame.cast(dict.fromkeys(single, pl.Float32))
        if encoding:
            frame = pl.DataFrame([_decode_column(column, decode) for column in frame])
        table = read_frame(frame, request, source)
        for name, labels in metadata.variable_value_labels.items():
            shown = {decode(cells.cell_text(code)): decode(str(label)) for code, label in labels.items()}
            _apply_value_labels(table, decode(name), shown)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        reason = "its text is in another encoding" if isinstance(error, UnicodeError) else error
        remedy = Message("Export it again, or as CSV; or give its code page with {}.", opt.ENCODING)
        raise NeedlotError(f"{source} cannot be read ({reason}). " + remedy) from None
    if not (encoding or stated):
        table.doubtful_encoding = "cp1252" if kind == "dta" else "utf-8"
    return table


def _apply_value_labels(table: Table, name: str, labels: dict[str, str]) -> None:
    if name in table.columns and not table.columns[name].dtype.is_temporal():
        text = cells.as_text(table.columns[name])
        labels = {code: label for code, label in labels.items() if code and label.strip()}
        if labels and text.is_in(list(labels)).any():
            table.codes[name] = table.columns[name]
            table.columns[name] = text.replace(labels)


def _stated_encoding(path: Path, kind: str, metadata: Any) -> str | None:
    if kind != "dta":
        return str(metadata.file_encoding) if metadata.file_encoding and kind != "xport" else None
    # Stata has written UTF-8 since format 118. Before that, it wrote the machine's code page and did not say which.
    with path.open("rb") as stream:
        release = re.search(rb"<release>(\d+)", stream.read(64))
    return "UTF-8" if release and int(release[1]) >= 118 else None


def _decoder(encoding: str, stated: str | None) -> Callable[[str], str]:
    try:
        b"a".decode(encoding, errors="ignore")
    except (LookupError, ValueError):
        raise input_error(
            "{} is {}, which is no encoding. Try cp1252 or utf-8.", opt.ENCODING, quoted(encoding)
        ) from None

    def decode(text: str) -> str:
        raw = text.encode(_RAW_ENCODING)
        if stated == "UTF-8":
            # The option may be meant for an older file that the same command reads.
            with suppress(UnicodeError):
                return raw.decode()
        return raw.decode(encoding)

    return decode


def _decode_column(column: pl.Series, decode: Callable[[str], str]) -> pl.Series:
    if column.dtype == pl.String:
        column = pl.Series([cell and decode(cell) for cell in column], dtype=pl.String).alias(column.name)
    return column.alias(decode(column.name))


def _date_formats(kind: str, formats: Iterable[str | None]) -> dict[str, list[str]]:
    """Return the date formats in use. pyreadstat knows only the common ones, and reads the others as numbers."""
    used = set(filter(None, formats))
    dates, times = _DATE_FORMATS.get(kind, _DATE_FORMATS["sas7bdat"])
    return {
        "extra_date_formats": [name for name in used if re.fullmatch(dates, name)],
        "extra_datetime_formats": [name for name in used if re.fullmatch(times, name)],
    }

"""Read in-memory tables: pandas, Polars, Arrow, dicts and lists of dicts."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from needlot.arrays import Flags
from needlot.errors import NeedlotError
from needlot.tables.headers import ColumnRequest
from needlot.tables.limits import MAX_ROWS, check_limit
from needlot.tables.rows.classifier import RowClassifier, apply_verdicts
from needlot.tables.rows.context import BOTTOM_ROWS, SAMPLE_ROWS, TOP_ROWS, Verdict
from needlot.tables.rows.patterns import LABEL
from needlot.tables.table import Table
from needlot.tables.values import cells

_IN_MEMORY = "The table"
# Above this many rows, a table whose ids are codes is screened only by its id and first columns.
_MAX_FULL_SCREEN = 50_000
# The days, counted from 1970, that Python's dates can hold.
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896
_TICKS_PER_DAY = {"D": 1, "ms": 86_400_000, "us": 86_400_000_000}


def _cell_text(value: object) -> str:
    """Like `cell_text`, but 16 bytes that are not text are shown as a UUID."""
    if isinstance(value, bytes) and len(value) == 16:
        text = value.decode(errors="replace")
        if "\ufffd" in text or not text.isprintable():
            return str(uuid.UUID(bytes=value))
    return cells.cell_text(value)


def _dates_or_text(values: pl.Series) -> pl.Series:
    """Return the dates unchanged, or as text if any is outside the years 1 to 9999."""
    unit, zone = getattr(values.dtype, "time_unit", "D"), getattr(values.dtype, "time_zone", None)
    if unit not in _TICKS_PER_DAY:
        return values
    ticks, margin = values.to_physical(), int(zone is not None)
    days = ticks // _TICKS_PER_DAY[unit]
    outside = ~days.is_between(_FIRST_DAY + margin, _LAST_DAY - margin).fill_null(True)
    if not outside.any():
        return values
    text = np.full(len(values), "", dtype=object)
    text[~outside.to_numpy()] = list(map(cells.cell_text, values.filter(~outside)))
    far = ticks.filter(outside).cast(pl.Int64).to_numpy().astype(f"datetime64[{unit}]")
    text[outside.to_numpy()] = np.datetime_as_string(far, unit="auto").tolist()
    return pl.Series(values.name, text.tolist(), dtype=pl.String)


def _has_extreme_years(moments: Any) -> bool:
    """Whether any time is so early or late that pandas cannot show it in its time zone."""
    years = moments.dt.tz_convert(None).dt.year
    return bool(((years <= 1) | (years >= 9999)).any())


def _normalize_dtype(values: pl.Series) -> pl.Series:
    dtype = values.dtype
    if isinstance(dtype, getattr(pl, "BaseExtension", ())):
        return _normalize_dtype(values.ext.storage())
    if isinstance(dtype, pl.Binary | pl.Object):
        return pl.Series(values.name, list(map(_cell_text, values)), dtype=pl.String)
    if isinstance(dtype, pl.Date | pl.Datetime):
        return _dates_or_text(values)
    # Going through text makes a float32 0.35 become 0.35, and not 0.3499999940.
    return values.cast(pl.String).cast(pl.Float64) if isinstance(dtype, pl.Float32) else values


def _to_series(values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return _normalize_dtype(values)
    dtype: Any = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        return _normalize_dtype(pl.Series(np.atleast_1d(np.asarray(values))))
    if hasattr(dtype, "pyarrow_dtype") and dtype.kind == "M":
        return _normalize_dtype(pl.Series(values.array.__arrow_array__()))
    if getattr(dtype, "tz", None) and _has_extreme_years(values):
        return _to_series(values.dt.tz_convert(None))
    if hasattr(values, "isna"):  # pandas, which has several kinds of missing value
        return _to_series(values.astype(object).where(~values.isna(), None).tolist())
    many = isinstance(values, Sequence | np.ndarray) and not isinstance(values, str | bytes)
    items = list(values) if many else [values]
    if all(type(item) is float for item in items):
        return pl.Series(items, dtype=pl.Float64)
    return pl.Series(list(map(_cell_text, items)), dtype=pl.String)


def _cells_at(values: Any, indexes: Sequence[int]) -> list[str]:
    part: Any
    if isinstance(values, pl.Series):
        part = values.gather(list(indexes))
    else:
        part = values.iloc[list(indexes)] if hasattr(values, "iloc") else [values[index] for index in indexes]
    column = _to_series(part)
    if column.dtype.is_nested() or column.dtype == pl.Duration:
        return ["" if empty else "value" for empty in column.is_null()]
    return list(map(cells.cell_text, column))


def _screen_column(classifier: RowClassifier, at: int, values: Any) -> Flags | bool:
    if isinstance(values, pl.Series):
        if isinstance(values.dtype, pl.String | pl.Categorical | pl.Enum):
            return classifier.screen_column(at, values.cast(pl.String))
        return values.is_null().to_numpy() if at == classifier.profile.id_column else False
    if not hasattr(values, "iloc"):
        return False
    if values.dtype.kind not in "OU":
        return np.asarray(values.isna()) if at == classifier.profile.id_column else False
    text = [cell if isinstance(cell, str) else "0" for cell in values.tolist()]
    missing = np.asarray(values.isna()) & (at in classifier.profile.key_columns)
    return np.asarray(classifier.screen_column(at, pl.Series(text, dtype=pl.String, strict=False)) | missing)


def _classify_rows(header: list[str], column: Callable[[int], Any], table: Table) -> dict[int, Verdict]:
    """Classify the rows, with only one whole column in memory at a time."""
    count, positions = len(table), range(len(header))

    def rows_at(indexes: Sequence[int]) -> list[list[str]]:
        return list(map(list, zip(*(_cells_at(column(at), indexes) for at in positions), strict=True)))

    classifier = RowClassifier(header, rows_at(range(min(count, SAMPLE_ROWS))))
    profile, is_candidate = classifier.profile, np.zeros(count, dtype=bool)
    is_candidate[:TOP_ROWS] = is_candidate[-BOTTOM_ROWS:] = True
    for at in profile.key_columns if profile.ids_are_codes and count > _MAX_FULL_SCREEN else positions:
        is_candidate |= _screen_column(classifier, at, column(at))
    indexes = np.flatnonzero(is_candidate).tolist()
    rows = [profile.first_rows[index] for index in indexes] if count <= SAMPLE_ROWS else rows_at(indexes)
    for index, row in zip(indexes, rows, strict=True):
        classifier.add_candidate(index, row)
    return classifier.classify(table.rows, lambda at: _to_series(column(at)))


def _ends_in_a_label(header: list[str], column: Callable[[int], Any], count: int) -> bool:
    columns = [column(at) for at in range(len(header))]
    if not all(isinstance(values, list | tuple) and len(values) == count for values in columns):
        return False
    return isinstance(columns[0][-1], str) and LABEL.search(columns[0][-1]) is not None


def _build_table(
    names: Sequence[object],
    column: Callable[[int], Any],
    request: ColumnRequest,
    source: str,
    keep_all_rows: bool = False,
) -> Table:
    """`keep_all_rows` is for dicts, which come from a program. A row like a total is then doubted, not dropped."""
    header = [str(name).strip() for name in names]
    chosen = request.choose(header, source)
    given = {name: column(at) for name, at in chosen.items()}
    columns = {name: _to_series(values) for name, values in given.items()}
    single = tuple(
        name for name, values in given.items() if str(getattr(values, "dtype", "")).lower() == "float32"
    )
    lengths = {len(series) for series in columns.values()}
    if len(lengths) > 1:
        raise NeedlotError(f"The columns of {source} differ in length. Give each one value per person.")
    count = lengths.pop() if lengths else 0
    table = Table(source, columns, np.arange(1, count + 1, dtype=np.int32), single_precision=single)
    check_limit(source, count, MAX_ROWS, "rows")
    real_rows = None if source == _IN_MEMORY else request.real_rows
    if count and not keep_all_rows:
        table = apply_verdicts(table, _classify_rows(header, column, table), real_rows)
    elif count > 2 and _ends_in_a_label(header, column, count):
        found = _classify_rows(header, column, table)
        sure = [index for index, verdict in found.items() if verdict == Verdict.NOT_PERSON]
        table = apply_verdicts(table, dict.fromkeys(sure, Verdict.UNSURE), real_rows)
    table.columns = request.drop_duplicates(table.columns, chosen, header, source)
    return table


def read_frame(data: Any, request: ColumnRequest, source: str = _IN_MEMORY) -> Table:
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        data = {key: [row.get(key) for row in data] for key in dict.fromkeys(k for row in data for k in row)}
    if isinstance(data, Mapping):
        keys = list(data)
        return _build_table(keys, lambda at: data[keys[at]], request, source, keep_all_rows=True)
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        if any(name is not None and name not in data.columns for name in data.index.names):
            data = data.reset_index()
        return _build_table(list(data.columns), lambda at: data.iloc[:, at], request, source)
    if isinstance(data, pl.LazyFrame):
        names = data.collect_schema().names()
        return _build_table(names, lambda at: data.select(pl.nth(at)).collect().to_series(), request, source)
    if isinstance(data, pl.DataFrame) or hasattr(data, "column_names"):
        frame = data if isinstance(data, pl.DataFrame) else pl.DataFrame(data)
        return _build_table(frame.columns, frame.to_series, request, source)
    raise NeedlotError(
        f"A {type(data).__name__} is not a table. Give a file's path, a pandas, Polars or Arrow table, "
        "or a dict of columns."
    )

"""Tables that are in memory already: pandas, Polars, Arrow, and plain Python."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from needlot.errors import NeedlotError
from needlot.tables import cells
from needlot.tables.grid import ColumnRequest
from needlot.tables.limits import MAX_ROWS, check_limit
from needlot.tables.table import Table


def _series(values: Any) -> pl.Series:
    if not isinstance(values, pl.Series):
        if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "fiub":
            values = pl.Series(np.atleast_1d(np.asarray(values)))
        elif hasattr(values, "isna"):  # pandas, whose nothing has many spellings
            return _series(values.astype(object).where(~values.isna(), None).tolist())
        else:
            many = isinstance(values, Sequence | np.ndarray) and not isinstance(values, str | bytes)
            items = list(values) if many else [values]
            if all(type(item) is float for item in items):
                return pl.Series(items, dtype=pl.Float64)
            return pl.Series(list(map(cells.cell_text, items)), dtype=pl.String)
    # By way of its digits, single-precision 0.35 becomes 0.35 and not 0.3499999940.
    return values.cast(pl.String).cast(pl.Float64) if values.dtype == pl.Float32 else values


def _assemble(
    names: Sequence[object], column: Callable[[int], Any], request: ColumnRequest, source: str
) -> Table:
    chosen = request.choose([str(name).strip() for name in names], source)
    given = {name: column(at) for name, at in chosen.items()}
    columns = {name: _series(values) for name, values in given.items()}
    single = tuple(
        name for name, values in given.items() if str(getattr(values, "dtype", "")).lower() == "float32"
    )
    lengths = {len(series) for series in columns.values()}
    if len(lengths) > 1:
        raise NeedlotError(f"The columns of {source} differ in length. Give each one value per person.")
    count = lengths.pop() if lengths else 0
    table = Table(source, columns, np.arange(1, count + 1, dtype=np.int32), single_precision=single)
    if count > 2:
        check_limit(source, count, MAX_ROWS, "rows")
        lead = column(0)
        last = _series(lead.iloc[-1:] if hasattr(lead, "iloc") else lead[-1:])
        if re.match(cells.TOTAL, cells.cell_text(last[0])):
            table.notes.append(f"{source}: row {count} holds totals, not a person, and was skipped.")
            return table.take(table.rows < count)
    return table


def read_frame(data: Any, request: ColumnRequest, source: str = "The table") -> Table:
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        data = {key: [row.get(key) for row in data] for key in dict.fromkeys(k for row in data for k in row)}
    if isinstance(data, Mapping):
        keys = list(data)
        return _assemble(keys, lambda at: data[keys[at]], request, source)
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        if any(name is not None and name not in data.columns for name in data.index.names):
            data = data.reset_index()
        return _assemble(list(data.columns), lambda at: data.iloc[:, at], request, source)
    if isinstance(data, pl.LazyFrame):
        names = data.collect_schema().names()
        return _assemble(names, lambda at: data.select(pl.nth(at)).collect().to_series(), request, source)
    if isinstance(data, pl.DataFrame) or hasattr(data, "column_names"):
        frame = data if isinstance(data, pl.DataFrame) else pl.DataFrame(data)
        return _assemble(frame.columns, frame.to_series, request, source)
    raise NeedlotError(
        f"A {type(data).__name__} is not a table. Give a file's path, a pandas, Polars or Arrow table, "
        "or a dict of columns."
    )

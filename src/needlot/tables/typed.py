"""Files whose columns have types: Parquet, Stata, SAS and SPSS."""

from pathlib import Path

import polars as pl

from needlot.errors import NeedlotError
from needlot.tables import cells
from needlot.tables.frames import read_frame
from needlot.tables.grid import ColumnRequest
from needlot.tables.limits import MAX_ROWS, check_limit
from needlot.tables.table import Table

STATISTICAL = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".sas7bdat": "sas7bdat", ".xpt": "xport"}


def read_parquet(path: Path, request: ColumnRequest, source: str) -> Table:
    try:
        frame = pl.scan_parquet(path.resolve(), glob=False)
        check_limit(source, frame.select(pl.len()).collect().item(), MAX_ROWS, "rows")
        return read_frame(frame, request, source)
    except pl.exceptions.PolarsError:
        raise NeedlotError(f"{source} is a damaged Parquet file. Export it again.") from None


def read_statistical(path: Path, request: ColumnRequest, source: str) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{STATISTICAL[path.suffix.lower()]}")
    try:
        _, about = read(str(path), metadataonly=True, output_format="dict")
        check_limit(source, about.number_rows or 0, MAX_ROWS, "rows")
        needed = [about.column_names[at] for at in request.choose(about.column_names, source).values()]
        frame, about = read(str(path), usecols=needed, output_format="polars")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise NeedlotError(f"{source} cannot be read ({error}). Export it again, or as CSV.") from None
    single = [name for name in needed if about.readstat_variable_types[name] == "float"]
    table = read_frame(frame.cast(dict.fromkeys(single, pl.Float32)), request, source)
    for name, labels in about.variable_value_labels.items():
        if name in table.columns:
            text = cells.as_text(table.columns[name])
            shown = {cells.cell_text(code): str(label) for code, label in labels.items()} | {"": ""}
            if text.is_in(list(shown)).all():
                table.codes[name] = table.columns[name]
                table.columns[name] = text.replace(shown)
    return table

"""Apply a user's declarations about columns: the codes that mean unknown, and the values that mean yes."""

from collections.abc import Sequence
from copy import copy

import polars as pl

from needlot.names import fold, quoted, suggestion
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.dates import holds_days
from needlot.tables.table import Table

ColumnValues = Sequence[tuple[str, tuple[str, ...]]]


def apply_declarations(table: Table, missing: ColumnValues, yes: ColumnValues) -> Table:
    """Return a copy of the table with the `missing` codes blanked and the `yes` values recorded."""
    table = Table(**{name: copy(value) for name, value in vars(table).items()})
    for option, pairs in ((opt.MISSING, missing), (opt.YES, yes)):
        for column, values in pairs:
            if not table.has(column):
                hint = suggestion(column, list(table.columns))
                text = Message(
                    "{} has no column {}, which {} names.{}", table.source, quoted(column), option, hint
                )
                table.doubt(text)
                table.absent += ((option.name, column),)
                table.unmatched += (text,)
            elif option is opt.YES:
                name = table.name(column)
                table.yes[name] = (*table.yes.get(name, ()), *values)
            elif [fold(value) for value in values] == ["none"]:
                table.all_real += (table.name(column),)
            else:
                _blank_codes(table, table.name(column), values)
    return table


def _blank_codes(table: Table, name: str, codes: Sequence[str]) -> None:
    found = table.holds(name, codes) | holds_days(table, name, codes)
    if not found.any():
        return
    table.original.setdefault(name, table.columns[name])
    for columns in (table.columns, table.codes):
        if name in columns:
            blank = pl.lit("" if columns[name].dtype == pl.String else None)
            kept = pl.when(found).then(blank).otherwise(columns[name])
            columns[name] = pl.select(kept).to_series().alias(name)

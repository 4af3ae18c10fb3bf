"""Leave out the rows that an export keeps, but marks as deleted."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from needlot.arrays import Flags
from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.tables import Table
from needlot.tables.values import cells

# The names of the columns that are worth reading.
_ABOUT_DELETION = (
    r"(?i)delet|(?<!a)void|in.?error"
    r"|^(is|date)?.?(del|removed|cancell?ed|discarded|expunged|invalid|duplicate).?($|fl|ind|date|at$|on$)"
)
_ABOUT_RECORD = r"(?i:(rec(ord)?|row).?stat|^_*(op|operation|action)$)"
MAY_MARK_DELETED = f"{_ABOUT_DELETION}|{_ABOUT_RECORD}|status.?($|c(o?de?)$|desc|name)"
# The names, as letters alone, that can mean nothing else: HMIS's DateDeleted, is_deleted, voided_on and the like.
_MARKER = (
    r"(is|date|dt|row|record|soft)*(deleted?|deletion|del|void(ed)?|enteredinerror)"
    r"(at|on|date|dt|time|stamp|utc|flag|flg|ind|indicator|yn)*"
)
_DELETED = r"(?i)^(deleted|void(ed)?|entered.in.error)$"
# These may describe a real event, so they are only warned of.
_MAYBE_DELETED = r"(?i)^(del\b|delet|void|removed$|cancell?ed|expunged|duplicate)"
# A date, a day's number, or a tick as Access or a clerk writes it.
_MARK = r"(?i)\d[-/. ]\w+[-/., ]+\d|[a-z]{3} \d\d?, \d|^\d\d?[a-z]{3}\d|^\d{5}|^(-1|x)$"
# What some databases hold in place of no date.
_NO_DATE = (
    r"(^|[-/ ]|\.\d\d?\.|[A-Za-z]{3})(0000|0001|1753|1899|1900|1970|2099|2999|3000|4712|9999)(\D|$)"
    r"|^(1900|1970|9999)\d{4}$"
)


def without_deleted(table: Table, used: Sequence[str]) -> Table:
    """Return the table without its deleted rows, and note them. The `used` columns are data, and mark nothing."""
    data = {table.name(name) for name in used if table.has(name)}
    names = [name for name in table.columns if name not in data and re.search(MAY_MARK_DELETED, name)]
    marks = {name: _read_marks(table, name) for name in names}
    gone = np.zeros(len(table), dtype=bool)
    for name, (deleted, _) in marks.items():
        if (new := deleted & ~gone).any():
            gone |= new
            if gone.all():
                raise NeedlotError(
                    f"Column {quoted(name)} of {table.source} marks every row that is left as deleted. Check the "
                    "export, or rename the column if it means something else."
                )
            table.notes.append(
                f"Rows of {table.source} that its column {quoted(name)} marks as deleted are left out: "
                f"{new.sum():,}, the first being row {table.rows[new][0]}. If they should count, rename the column."
            )
    for name, (_, unclear) in marks.items():
        if len(rows := table.rows[unclear & ~gone]):
            table.notes.append(
                f"Column {quoted(name)} of {table.source} may mark rows as deleted, but they still count: "
                f"{len(rows):,}, the first being row {rows[0]}. If they were deleted, remove them."
            )
    return table.take(~gone) if gone.any() else table


def _read_marks(table: Table, name: str) -> tuple[Flags, Flags]:
    """Return the rows that this column marks as deleted, and those that it may mark."""
    column = table.columns[name]
    values = column.unique().drop_nulls()
    text = cells.as_text(values)
    deleted, unclear = text.str.contains(_DELETED).to_numpy(), text.str.contains(_MAYBE_DELETED).to_numpy()
    if re.search(_ABOUT_RECORD, name):
        unclear = unclear | text.is_in(["D", "d"]).to_numpy()
    if re.search(_ABOUT_DELETION, name):
        answers = np.array([cells.yes_or_no(cell) for cell in text], dtype=object)
        said = np.array([answer in (None, 1) for answer in answers], dtype=bool)
        unclear = said & ~text.str.contains(_NO_DATE + "|(?i)^(none|nat|active|not deleted|-)$").to_numpy()
        if re.fullmatch(_MARKER, re.sub("[^a-z]", "", name.lower())):
            deleted = deleted | (unclear & ((answers == 1) | text.str.contains(_MARK).to_numpy()))

    def rows(chosen: Flags) -> Flags:
        return column.is_in(values.filter(pl.Series(chosen)).implode()).fill_null(False).to_numpy()

    return rows(deleted), rows(unclear)

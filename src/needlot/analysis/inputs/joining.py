"""Find each person's row in a separate table of outcomes."""

import numpy as np
import polars as pl

from needlot.arrays import Ints
from needlot.errors import NeedlotError
from needlot.names import listed
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Table
from needlot.tables.ids.column import read_ids
from needlot.tables.ids.likeness import likeness

NO_ROW = -1


def _alike(ids: pl.Series) -> pl.Series:
    return pl.Series([likeness(id) for id in ids.to_list()], dtype=pl.String)


def refuse_repeats(table: Table, column: str, ids: pl.Series, among: pl.Series | None = None) -> None:
    """`among` has the trial's ids, where `table` is one of outcomes."""
    repeated = ids.is_duplicated() if among is None else ids.is_duplicated() & ids.is_in(among.implode())
    if repeated.any():
        named = listed(ids.filter(repeated).unique(maintain_order=True), 5)
        rule = f"These ids have more than one row: {named}. Keep one row for each person."
        if among is not None:
            rule += Message(" If each row is a dated event, give the file as {} instead.", opt.EVENTS)
        table.refuse(column, repeated, rule)


def match(ids: pl.Series, outcomes: Table, column: str, loose: bool) -> Ints:
    """For each of the trial's `ids`, its row of `outcomes`, or NO_ROW."""
    theirs = read_ids(outcomes, column)
    spare, lost = ~theirs.is_in(ids.implode()), ids.filter(~ids.is_in(theirs.implode()))
    if spare.any() and len(lost):
        ours = dict(zip(_alike(lost), lost, strict=True))
        twins = _alike(theirs.filter(spare)).replace_strict(ours, default=None, return_dtype=pl.String)
        if (near := twins.is_not_null()).any():
            at = spare.arg_true().filter(near)
            if not loose or len(ours) < len(lost):
                pairs = [
                    f"{theirs[row]} for {twin}" for row, twin in zip(at[:5], twins.filter(near), strict=False)
                ]
                outcomes.refuse(
                    column,
                    np.isin(np.arange(len(theirs)), at.to_numpy()),
                    Message(
                        "It matches the trial only once leading zeros, case, hyphens or spacing are ignored ({}). "
                        "Export the ids again as text, or give {} if they are the same people.",
                        listed(pairs),
                        opt.LOOSE_IDS,
                    ),
                )
            theirs = theirs.clone().scatter(at, twins.filter(near))
    refuse_repeats(outcomes, column, theirs, among=ids)
    index = pl.DataFrame({"id": theirs}).with_row_index("row").unique("id")
    rows = pl.DataFrame({"id": ids}).join(index, on="id", how="left", maintain_order="left")["row"]
    if rows.null_count() == len(rows):
        raise NeedlotError(
            Message(
                "No id in {} is in the trial. Check that {} names the right column.", outcomes.source, opt.ID
            )
        )
    return rows.cast(pl.Int64).fill_null(NO_ROW).to_numpy()

"""Notice a table that has several rows for each person, though nobody named its ids."""

import re

import numpy as np
import polars as pl

from needlot.analysis.inputs.column_names import name_words
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats, Ints
from needlot.names import quoted
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Table
from needlot.tables.values import cells

_PERSON = re.compile(
    r"^((record|study|unique) ?)?(id|pid|uid|uuid)$|\b(ssn|mrn)\b|"
    r"\b(u?subj|(client|person|patient|participant|subject|respondent|individual|student|child)(al)?(id)?\b)"
)
_CLUSTER = re.compile(
    r"\b(hh|hid|house|home|fam|couple|address|school|class|teacher|site|clinic|hospital|ward|practice|cluster|"
    r"village|county|district|block|tract|zip|office|cent(re|er)|agency|shelter|provider|team|group|draw)"
)
_TIME = re.compile(r"\b(wave|visit|time|period|round|week|month|quarter|year|date|day|follow|event|t\b)")
_ROW_ID = re.compile(r"id$|\b(no|nbr|num|number|key|name)$")
_LEAST_REPEATED = 5
# Of the rows that repeat a person, this share may disagree with the first, as slips of typing do.
_SLIPS = 0.02


def refuse_repeated_people(table: Table, options: AnalysisOptions, offered: Flags, trait: Floats) -> None:
    """Rows that share a value share their offer, in a household too. Names, times and `trait` tell which it is.

    `trait` is the score, or else the chance.
    """
    roles = (options.outcome, options.offered, options.probability, options.received)
    used = {table.name(name) for name in roles if isinstance(name, str) and table.has(name)}
    columns = {name: each for name, each in table.columns.items() if name not in used and _could_be_id(each)}
    for name in sorted(columns, key=lambda name: not _PERSON.search(name_words(name))):
        if _CLUSTER.search(name_words(name)):
            continue
        first = _first_rows(columns[name])
        again = first != np.arange(len(first))
        if not _share_offers(offered, first, again):
            continue
        if not _PERSON.search(name_words(name)):
            steady = len(np.unique(trait)) > 2 and np.mean((trait != trait[first])[again]) <= _SLIPS
            timed, own_ids = _is_timed(table, name), _has_own_ids(columns)
            if not ((steady and timed) or ((steady or timed) and not own_ids)):
                continue
        table.refuse(
            name,
            again,
            Message(
                "An earlier row has the same value and offer, so these {:,} rows seem to be {:,} people, and the "
                "interval would be too narrow. Keep one row for each person, or set {} to {}.",
                len(table),
                int((~again).sum()),
                opt.CLUSTER,
                quoted(name),
            ),
        )


def _could_be_id(series: pl.Series) -> bool:
    if series.dtype.is_float():
        return bool((series.fill_nan(None) % 1 == 0).all())
    if series.dtype == pl.String:
        return not series.head(1000).str.contains(r"^-?[0-9]*[.,][0-9]*[1-9]$").any()
    return series.dtype.is_integer() or isinstance(series.dtype, pl.Categorical | pl.Enum)


def _first_rows(series: pl.Series) -> Ints:
    """For each row, the first with its value. A row with no value stands alone."""
    row = pl.col("row")
    frame = pl.DataFrame({"value": series}).with_row_index("row")
    blank = pl.col("value").cast(pl.String).str.to_lowercase().is_in(cells.MISSING).fill_null(True)
    return frame.select(pl.when(blank).then(row).otherwise(row.first().over("value"))).to_series().to_numpy()


def _share_offers(offered: Flags, first: Ints, again: Flags) -> bool:
    """Whether repeats agree in both arms, more often than separate draws would."""
    if not again.any() or np.mean((offered != offered[first])[again]) > _SLIPS:
        return False
    arms = offered[np.unique(first[again])]
    if min(arms.sum(), (~arms).sum()) < _LEAST_REPEATED:
        return False
    by_luck = np.where(offered[again], offered.mean(), 1 - offered.mean())
    return bool(np.log(by_luck).sum() < np.log(1e-4))


def _is_timed(table: Table, name: str) -> bool:
    """Whether a column of waves or dates parts the rows that share a value."""
    return any(
        not pl.DataFrame({"who": table.columns[name], "when": series}).is_duplicated().any()
        for other, series in table.columns.items()
        if other != name and _TIME.search(name_words(other)) and series.dtype != pl.Object
    )


def _has_own_ids(columns: dict[str, pl.Series]) -> bool:
    return any(
        (_PERSON.search(words) or _ROW_ID.search(words))
        and not (_TIME.search(words) or words.startswith(("row", "obs")))
        and series.n_unique() == len(series)
        for words, series in ((name_words(name), series) for name, series in columns.items())
    )

"""Detect a table that has several rows for each person, even when no column of ids was named."""

import re

import numpy as np
import polars as pl

from needlot.analysis.inputs.columns import name_words
from needlot.analysis.inputs.trial import Trial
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
# Of the rows that repeat a person, this share may disagree with the first, to allow for typing errors.
_TYPOS = 0.02


def check_one_row_each(trial: Trial) -> None:
    """Raise if a trial without clusters seems to have several rows for each person."""
    table, draws, score = trial.source.table, trial.source.draws, trial.source.score
    if draws.cluster is not None:
        return
    if not trial.follow_up:
        _check_id_columns(table, trial.options, draws.offered, draws.p if score is None else score)
    elif table.has("draw"):
        rule = "An earlier row has the same draw. Keep one row for each person."
        table.refuse("draw", ~table.text("draw").is_first_distinct(), rule)


def _check_id_columns(table: Table, options: AnalysisOptions, offered: Flags, score: Floats) -> None:
    """Raise for a column whose repeated values share their offer and seem to be one person.

    Members of a household share their offer too. The column's name, a column of waves and a constant `score` tell
    the two cases apart.
    """
    roles = (options.outcome, options.offered, options.probability, options.received)
    used = {table.name(name) for name in roles if isinstance(name, str) and table.has(name)}
    columns = {name: each for name, each in table.columns.items() if name not in used and _could_be_id(each)}
    for name in sorted(columns, key=lambda name: not _PERSON.search(name_words(name))):
        if _CLUSTER.search(name_words(name)):
            continue
        first = _first_rows(columns[name])
        repeats = first != np.arange(len(first))
        if not _share_offers(offered, first, repeats):
            continue
        if not _PERSON.search(name_words(name)):
            steady = len(np.unique(score)) > 2 and np.mean((score != score[first])[repeats]) <= _TYPOS
            has_waves, has_row_ids = _has_waves(table, name), _has_row_ids(columns)
            if not ((steady and has_waves) or ((steady or has_waves) and not has_row_ids)):
                continue
        rule = (
            f"An earlier row has the same value and offer, so these {len(table):,} rows seem to be "
            f"{(~repeats).sum():,} people, and the interval would be too narrow. "
        )
        remedy = Message("Keep one row for each person, or set {} to {}.", opt.CLUSTER, quoted(name))
        table.refuse(name, repeats, rule + remedy)


def _could_be_id(series: pl.Series) -> bool:
    if series.dtype.is_float():
        return bool((series.fill_nan(None) % 1 == 0).all())
    if series.dtype == pl.String:
        return not series.head(1000).str.contains(r"^-?[0-9]*[.,][0-9]*[1-9]$").any()
    return series.dtype.is_integer() or isinstance(series.dtype, pl.Categorical | pl.Enum)


def _first_rows(series: pl.Series) -> Ints:
    """Return the first row that has each row's value. A row with no value is its own first row."""
    row = pl.col("row")
    frame = pl.DataFrame({"value": series}).with_row_index("row")
    blank = pl.col("value").cast(pl.String).str.to_lowercase().is_in(cells.MISSING).fill_null(True)
    return frame.select(pl.when(blank).then(row).otherwise(row.first().over("value"))).to_series().to_numpy()


def _share_offers(offered: Flags, first: Ints, repeats: Flags) -> bool:
    """Whether repeated rows have the same offer, in both arms, more often than separate draws would."""
    if not repeats.any() or np.mean((offered != offered[first])[repeats]) > _TYPOS:
        return False
    arms = offered[np.unique(first[repeats])]
    if min(arms.sum(), (~arms).sum()) < _LEAST_REPEATED:
        return False
    by_luck = np.where(offered[repeats], offered.mean(), 1 - offered.mean())
    return bool(np.log(by_luck).sum() < np.log(1e-4))


def _has_waves(table: Table, name: str) -> bool:
    """Whether a column of waves or dates distinguishes the rows that share a value of `name`."""
    return any(
        not pl.DataFrame({"who": table.columns[name], "when": series}).is_duplicated().any()
        for other, series in table.columns.items()
        if other != name and _TIME.search(name_words(other)) and series.dtype != pl.Object
    )


def _has_row_ids(columns: dict[str, pl.Series]) -> bool:
    return any(
        (_PERSON.search(words) or _ROW_ID.search(words))
        and not (_TIME.search(words) or words.startswith(("row", "obs")))
        and series.n_unique() == len(series)
        for words, series in ((name_words(name), series) for name, series in columns.items())
    )

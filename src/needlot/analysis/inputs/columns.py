"""Read and validate each kind of column in a trial."""

import re
from contextlib import suppress

import numpy as np

from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Floats
from needlot.errors import FieldError
from needlot.names import fold, quoted
from needlot.options import Message, reading
from needlot.options import analysis as opt
from needlot.tables import Labels, Table
from needlot.tables.ids.column import read_ids

USUAL_SCORES = ("need", "risk")
NO_GROUP = Message("Fill it in, or group such people with {}.", opt.MISSING_GROUP)


def name_words(name: str) -> str:
    """Split a column's name into lower-case words: ClientID2 and client_id_2 both give "client id 2"."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+", name)).lower()


def read_groups(table: Table, name: str, options: AnalysisOptions) -> Labels:
    return table.labels(name, options.missing_group, NO_GROUP)


def read_weights(table: Table, name: str) -> Floats:
    values = table.measured(name)
    table.refuse(name, values <= 0, "A weight is above 0. Correct it, or take the row out.")
    return values


def read_chances(table: Table, options: AnalysisOptions) -> Floats:
    if not isinstance(options.probability, str):
        return np.full(len(table), options.probability)
    p = table.numbers(options.probability, "Use the chance recorded at the draw.")
    rule = "A chance is from 0 to 1. Write 45% as 0.45 or 45%."
    table.refuse(options.probability, (p < 0) | (p > 1) | ((p > 0) & (p < 1e-12)), rule)
    return p


def read_shares(table: Table, name: str) -> Floats:
    """Read a column that is yes/no, or a share from 0 to 1."""
    if table.try_binary(name) is None:
        with suppress(FieldError):
            values = table.numbers(name, None)
            if not ((values < 0) | (values > 1)).any():
                return values
    return table.binary(name, None)


def read_outcome(table: Table, name: str, limits: tuple[float, float] | None = None) -> Floats:
    values = table.try_binary(name)
    if values is None:
        if table.text(name).str.contains(r"(?i)^(yes|no|y|n|true|false|(un)?checked)$").any():
            table.binary(name, None)
        values = table.measured(name, None, within=limits)
        if limits is None:
            _check_not_one_and_two(table, table.name(name), values)
    if limits:
        low, high = limits
        rule = Message("That is outside {}, {:g} to {:g}. Correct one of them.", opt.OUTCOME_RANGE, low, high)
        table.refuse(name, (values < low) | (values > high), rule)
    return values


def _check_not_one_and_two(table: Table, name: str, values: Floats) -> None:
    if name not in table.all_real and np.array_equal(np.unique(values[~np.isnan(values)]), [1, 2]):
        rule = Message(
            "The column's values are 1 and 2, and either could mean yes. Say which, as in {}; or, if they are "
            "real amounts, give {}.",
            reading.YES.set_to(f"{name}=1"),
            reading.MISSING.set_to(f"{name}=none"),
        )
        table.refuse(name, values == 2, rule)


def read_score(table: Table, options: AnalysisOptions) -> tuple[str | None, Floats | None]:
    """Return the score's column and values: the one named, else a usable column of need or risk, else None."""
    if options.score:
        return table.name(options.score), table.measured(options.score)
    outcomes = [fold(name) for name in (options.outcome, *options.also, options.received or "")]
    for name in (table.name(name) for name in USUAL_SCORES if table.has(name) and name not in outcomes):
        try:
            table.numbers(name)
        except FieldError:
            table.notes.append(
                f"The column {quoted(name)} is not used as the score, because some of its cells are empty or are "
                "not numbers. The estimate still holds, but may be less precise. "
                + Message("To see which cells, name it with {}.", opt.SCORE)
            )
        else:
            return name, table.measured(name)
    return None, None


def read_clusters(table: Table, column: str | None) -> np.ndarray | None:
    """Return cluster codes from 1, with 0 for a person who has none. Return None if nobody has a cluster."""
    if column is None:
        return None
    text = read_ids(table, column, required=False)
    alone = (text == "").to_numpy()
    if alone.all():
        return None
    if alone.any():
        table.notes.append(
            f"{alone.sum():,} people have no {quoted(column)}, and each counts as a cluster of one."
        )
    folded = text.replace_strict({label: fold(label) for label in text.unique()})
    return np.where(alone, 0, folded.rank("dense").to_numpy().astype(np.int64))

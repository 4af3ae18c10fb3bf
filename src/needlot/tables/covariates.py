"""Learn how to encode a table's columns as a numeric matrix, and apply that encoding to later tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from needlot.arrays import Floats, Ints
from needlot.errors import FieldError
from needlot.names import fold, quoted
from needlot.tables.dates import Dates, DateStyle, is_date_column, read_predictor_dates
from needlot.tables.table import Table
from needlot.tables.values.cells import MISSING, is_missing
from needlot.tables.values.numbers import parse_numbers

_MAX_LABELS = 30
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|nbr|no|num|number|key|ssn|mrn|index|row))$|[a-z]I[Dd]$")


@dataclass(frozen=True)
class NumberColumn:
    name: str
    is_binary: bool
    centre: float
    spread: float
    has_gaps: bool
    seen: tuple[float, float]  # the minimum and maximum

    @property
    def width(self) -> int:
        return 1 + self.has_gaps

    def read(self, table: Table) -> Floats:
        values = table.try_binary(self.name) if self.is_binary else None
        return table.numbers(self.name, None) if values is None else values

    def check(self, table: Table) -> None:
        if not self.is_binary or table.try_binary(self.name) is None:
            table.measured(self.name, None, within=self.seen)

    def encode(self, table: Table) -> list[Floats]:
        values = self.read(table)
        gaps = np.isnan(values)
        return [np.where(gaps, 0, (values - self.centre) / self.spread), *([gaps] if self.has_gaps else [])]


@dataclass(frozen=True)
class DateColumn(NumberColumn):
    """Dates encoded as fractional years, such as 1977.3, so that all tables share one origin."""

    style: DateStyle

    def read(self, table: Table) -> Floats:
        return _years(read_predictor_dates(table, self.name, self.style)[0])

    def check(self, table: Table) -> None:
        order = read_predictor_dates(table, self.name, self.style)[1].order
        if order and self.style.order not in (None, order):
            table.notes.append(
                f"Column {quoted(self.name)} of {table.source} was read {order}, and the history's "
                f"{self.style.order}. Check that both are right."
            )


@dataclass(frozen=True)
class TextColumn:
    name: str
    labels: tuple[str, ...]  # the most common labels, folded; any other is encoded as all zeros
    others: int = 0  # the number of other labels

    @property
    def width(self) -> int:
        return len(self.labels)

    def encode(self, table: Table) -> list[Floats]:
        codes = _folded_labels(table, self.name).replace_strict(
            {label: at for at, label in enumerate(self.labels)}, default=-1, return_dtype=pl.Int32
        )
        return [codes.to_numpy() == at for at in range(len(self.labels))]


@dataclass(frozen=True)
class Covariates:
    columns: tuple[NumberColumn | TextColumn, ...]
    notes: tuple[str, ...]

    @classmethod
    def learn(cls, table: Table, names: Sequence[str], skip_ids: bool = False) -> "Covariates":
        columns: list[NumberColumn | TextColumn] = []
        notes: list[str] = []
        for name in sorted({table.name(name) for name in names}, key=fold):
            table.refuse_errors(name)
            if column := _learn_column(_without_label_codes(table, name), name, skip_ids, notes):
                columns.append(column)
        return cls(tuple(columns), tuple(notes))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def check(self, table: Table) -> None:
        """Apply the checks of `learn` to a later table."""
        for column in self.columns:
            table.refuse_errors(column.name)
            if isinstance(column, NumberColumn):
                column.check(table)

    def matrix(self, table: Table) -> Floats:
        parts = [part for column in self.columns for part in column.encode(table)]
        return np.array(parts, dtype=np.float32).T if parts else np.empty((len(table), 0), np.float32)


def canonical_order(*columns: np.ndarray) -> Ints:
    """Return an order of the rows that depends only on their contents, and not on their order in the file."""
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    return frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()


def _without_label_codes(table: Table, name: str) -> Table:
    """Drop a column's codes, which differ between files, unless most of its values show as numbers."""
    if name not in table.codes or name in table.yes:
        return table
    shown = table.text(name).unique()
    are_numbers = parse_numbers(shown, None, ".").values.is_not_null()
    return table if 2 * are_numbers.sum() > (~is_missing(shown)).sum() else replace(table, codes={})


def _years(days: Dates) -> Floats:
    return np.where(np.isnat(days), np.nan, 1970 + days.astype(np.int64) / 365.2425)


def _folded_labels(table: Table, name: str) -> pl.Series:
    text = table.text(name)
    folded = {label: fold(label) for label in text.unique()}
    return text.replace_strict({label: "" if key in MISSING else key for label, key in folded.items()})


def _try_numbers(table: Table, name: str, notes: list[str]) -> Floats | None:
    try:
        return table.numbers(name, None)
    except FieldError:
        text, counts = table.text(name).alias("cell").value_counts().get_columns()
        parsed = table.parse(text)
        invalid, given = int(counts.filter(parsed.invalid).sum()), int(counts.filter(~is_missing(text)).sum())
        if not invalid or name in table.codes or (invalid < 0.05 * given and len(text) > _MAX_LABELS):
            raise
        if invalid < given / 2:
            notes.append(f"Column {quoted(name)} mixes numbers and words, and was read as labels.")
        return None


def _describe(values: Floats) -> tuple[float, float, bool, tuple[float, float]] | None:
    """Return the median, the standard deviation, whether any is missing, and the range. None if constant."""
    known = np.sort(values[~np.isnan(values)])
    has_gaps = len(known) < len(values)
    if not len(known) or (known[0] == known[-1] and not has_gaps):
        return None
    low, median, high = known[[0, len(known) // 2, -1]].tolist()
    return median, float(known.std()) or 1.0, has_gaps, (low, high)


def _is_id(name: str, values: Floats) -> bool:
    steps = np.diff(np.sort(values[~np.isnan(values)]))
    return bool((steps >= 1).all() and (_ID_NAME.search(name) or (steps == 1).all()))


def _learn_column(
    table: Table, name: str, skip_ids: bool, notes: list[str]
) -> NumberColumn | TextColumn | None:
    if is_date_column(table, name):
        days, style = read_predictor_dates(table, name)
        statistics = _describe(_years(days))
        return DateColumn(name, False, *statistics, style) if statistics else None
    binary = table.try_binary(name)
    values = _try_numbers(table, name, notes) if binary is None else binary
    looks_like_id = f"Column {quoted(name)} was not used: nearly every row differs, as in an id or free text."
    if values is not None:
        if not (statistics := _describe(values)):
            return None
        if skip_ids and _is_id(name, values):
            notes.append(looks_like_id)
            return None
        if binary is None:
            table.measured(name, None)
        return NumberColumn(name, binary is not None, *statistics)
    counts = sorted(
        (-count, key) for key, count in _folded_labels(table, name).alias("key").value_counts().iter_rows()
    )
    if len(counts) > max(_MAX_LABELS, len(table) / 2):
        notes.append(looks_like_id)
        return None
    labels = tuple(key for _, key in counts[:_MAX_LABELS])
    return TextColumn(name, labels, len(counts) - len(labels)) if len(counts) > 1 else None

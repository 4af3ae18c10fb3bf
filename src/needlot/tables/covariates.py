"""Learn how a history's columns become numbers, and do the same to any later table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from needlot.arrays import Floats, Ints
from needlot.errors import FieldError
from needlot.names import fold, quoted
from needlot.tables.cells import MISSING, is_missing
from needlot.tables.numbers import parse_numbers
from needlot.tables.table import Table

_MOST_LABELS = 30
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|nbr|no|num|number|key|ssn|mrn|index|row))$|[a-z]I[Dd]$")


@dataclass(frozen=True)
class NumberColumn:
    name: str
    is_binary: bool
    centre: float
    spread: float
    has_gaps: bool

    def encode(self, table: Table) -> list[Floats]:
        values = table.try_binary(self.name) if self.is_binary else None
        values = table.numbers(self.name, None) if values is None else values
        gaps = np.isnan(values)
        return [np.where(gaps, 0, (values - self.centre) / self.spread), *([gaps] if self.has_gaps else [])]


@dataclass(frozen=True)
class TextColumn:
    name: str
    labels: tuple[str, ...]  # the commonest, folded; the rest share the absence of all of these

    def encode(self, table: Table) -> list[Floats]:
        codes = _keys(table, self.name).replace_strict(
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
            column = _learn(table, name, skip_ids, notes)
            if column is not None:
                columns.append(column)
        return cls(tuple(columns), tuple(notes))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def matrix(self, table: Table) -> Floats:
        parts = [part for column in self.columns for part in column.encode(table)]
        return np.array(parts, dtype=np.float32).T if parts else np.empty((len(table), 0), np.float32)


def canonical_order(*columns: np.ndarray) -> Ints:
    """An order of rows that depends on their contents alone, so that a file's order changes nothing."""
    frame = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    return frame.select(pl.arg_sort_by(frame.columns)).to_series().to_numpy()


def _keys(table: Table, name: str) -> pl.Series:
    text = table.text(name)
    folded = {label: fold(label) for label in text.unique()}
    return text.replace_strict({label: "" if key in MISSING else key for label, key in folded.items()})


def _as_numbers(table: Table, name: str, notes: list[str]) -> Floats | None:
    try:
        return table.numbers(name, None)
    except FieldError:
        text = table.text(name)
        parsed = parse_numbers(text, table.declared_mark, table.usual_mark)
        odd, given = int(parsed.invalid.sum()), int((~is_missing(text)).sum())
        if not odd or (odd < 0.05 * given and text.n_unique() > _MOST_LABELS):
            raise
        if odd < given / 2:
            notes.append(f"Column {quoted(name)} mixes numbers and words, and was read as labels.")
        return None


def _learn(table: Table, name: str, skip_ids: bool, notes: list[str]) -> NumberColumn | TextColumn | None:
    binary = table.try_binary(name)
    values = _as_numbers(table, name, notes) if binary is None else binary
    looks_like_id = f"Column {quoted(name)} was not used: nearly every row differs, as in an id or free text."
    if values is not None:
        known = np.sort(values[~np.isnan(values)])
        if not len(known) or (known[0] == known[-1] and len(known) == len(values)):
            return None
        steps = np.diff(known)
        if skip_ids and (steps >= 1).all() and (_ID_NAME.search(name) or (steps == 1).all()):
            notes.append(looks_like_id)
            return None
        centre, spread = float(known[len(known) // 2]), float(known.std()) or 1.0
        return NumberColumn(name, binary is not None, centre, spread, len(known) < len(values))
    counts = sorted(
        (-count, key) for key, count in _keys(table, name).alias("key").value_counts().iter_rows()
    )
    if len(counts) > max(_MOST_LABELS, len(table) / 2):
        notes.append(looks_like_id)
        return None
    return TextColumn(name, tuple(key for _, key in counts[:_MOST_LABELS])) if len(counts) > 1 else None

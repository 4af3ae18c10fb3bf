"""Columns that were read, and their checked conversion to arrays."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.errors import FieldError, NeedlotError
from needlot.names import listed, quoted
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables import cells
from needlot.tables.headers import find_column, matching
from needlot.tables.labels import ABSENT, Labels, encode
from needlot.tables.limits import MAX_GROUPS
from needlot.tables.numbers import EITHER_WAY, parse_numbers

_BLOCK = 1_000_000


@dataclass
class Table:
    source: str
    columns: dict[str, pl.Series]
    rows: Ints  # as the user's editor counts them
    notes: list[str] = field(default_factory=list)
    declared_mark: str | None = None
    usual_mark: str | None = "."
    doubtful_encoding: str | None = None
    # Stata and SPSS columns show as their value labels; these are the numbers behind them.
    codes: dict[str, pl.Series] = field(default_factory=dict)
    single_precision: tuple[str, ...] = ()
    doubts: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        return bool(matching(column, list(self.columns)))

    def name(self, column: str) -> str:
        if column in self.columns:
            return column
        names = list(self.columns)
        return names[find_column(column, names, self.source)]

    def text(self, column: str) -> pl.Series:
        return cells.as_text(self.columns[self.name(column)])

    def doubt(self, text: str) -> None:
        """Note a guess about the file, with its remedy. A design goes on; a draw, which is for ever, does not."""
        self.notes.append(text)
        self.doubts.append(text)

    def take(self, keep: Flags) -> "Table":
        mask = pl.Series(keep)
        return replace(
            self,
            columns={name: column.filter(mask) for name, column in self.columns.items()},
            codes={name: column.filter(mask) for name, column in self.codes.items()},
            rows=self.rows[keep],
        )

    def refuse(self, column: str, bad: Flags | pl.Series, rule: str, further: str = "") -> None:
        """Raise for the first row at fault, if there is one. `further` is a remedy for a file's owner alone."""
        if not bad.any():
            return
        found = np.flatnonzero(np.asarray(bad))
        first, name = int(found[0]), self.name(column)
        value = cells.as_text(self.columns[name][first : first + 1])[0]
        others = f" ({len(found):,} rows are like this.)" if len(found) > 1 else ""
        row = int(self.rows[first])
        where = f"{self.source}, row {row}, column {quoted(name)}"
        raise FieldError(
            f"{where} is {quoted(value) if value else 'empty'}. "
            + rule
            + (further and " " + further)
            + others,
            name,
            rule,
            row,
        )

    def numbers(self, column: str, if_missing: str | None = "Fill it in.") -> Floats:
        """Finite numbers. A missing one is an error with the remedy `if_missing`, or NaN if that is None."""
        name = self.name(column)
        series = self.codes.get(name, self.columns[name])
        if series.dtype == pl.Float64:
            values = series.to_numpy()
        elif series.dtype.is_numeric() or series.dtype == pl.Boolean:
            values = series.cast(pl.Float64).to_numpy()
        else:
            values = self._parse(
                name,
                series if series.dtype == pl.String else cells.as_text(series),
                "." if if_missing else ", or blank it if it is unknown.",
            )
        if not np.isfinite(values).all():
            self.refuse(name, np.isinf(values), "A finite number is needed. Correct it.")
            if if_missing is not None:
                self.refuse(name, np.isnan(values), "A number is needed. " + if_missing)
        return values

    def _parse(self, name: str, text: pl.Series, remedy: str) -> Floats:
        quick = text.cast(pl.Float64, strict=False)
        points_are_decimal = (self.declared_mark or self.usual_mark) == "."
        if points_are_decimal and not quick.has_nulls():
            return quick.to_numpy()
        # Only distinct cells that are not plain numbers take the slow road.
        odd = (quick.is_null() | text.str.contains(EITHER_WAY)).fill_null(True)
        distinct = pl.concat([text.filter(odd).unique(), text.filter(~odd).head(1000).unique()]).fill_null("")
        pieces = parse_numbers(cells.trimmed(distinct), self.declared_mark, self.usual_mark)
        for faulty, rule in (
            (pieces.invalid, "A number is needed, such as 0.37 or 12. Correct it" + remedy),
            (
                pieces.ambiguous,
                Message("Its mark could part decimals or thousands. Set {} to point or comma.", opt.DECIMAL),
            ),
        ):
            if faulty.any():
                self.refuse(name, text.is_in(distinct.filter(faulty).implode()), rule)
        values = quick.to_numpy(writable=True)
        for start in range(0, len(text), _BLOCK):
            block = slice(start, start + _BLOCK)
            cut = text[block].filter(odd[block]).fill_null("")
            read = cut.replace_strict(distinct, pieces.values, return_dtype=pl.Float64)
            values[block][odd[block].to_numpy()] = read.to_numpy()
        return values

    def binary(self, column: str, if_missing: str | None = "Fill it in.") -> Floats:
        """1.0 for yes and 0.0 for no; missing values as in `numbers`."""
        name = self.name(column)
        values = self.try_binary(name)
        if values is None:
            known = self.text(name).str.to_lowercase().is_in([*cells.YES, *cells.NO, *cells.MISSING])
            self.refuse(name, ~known, "Yes/No, Y/N, TRUE/FALSE or 1/0 is needed. Recode it.")
        assert values is not None
        if if_missing is not None:
            self.refuse(name, np.isnan(values), "Yes or No is needed. " + if_missing)
        return values

    def try_binary(self, column: str) -> Floats | None:
        name = self.name(column)
        meanings = (
            dict.fromkeys(cells.YES, 1.0)
            | dict.fromkeys(cells.NO, 0.0)
            | dict.fromkeys(cells.MISSING, np.nan)
        )
        for series in (self.columns[name], self.codes.get(name)):
            if series is None:
                continue
            if series.dtype.is_numeric() or series.dtype == pl.Boolean:
                values = series.cast(pl.Float64).to_numpy()
                if ((values == 0) | (values == 1) | np.isnan(values)).all():
                    return values
                continue
            text = cells.as_text(series).str.to_lowercase()
            if text.is_in(list(meanings)).all():
                return text.replace_strict(meanings, return_dtype=pl.Float64).to_numpy()
        return None

    def labels(self, column: str, missing_as: str | None = None, if_missing: str | None = None) -> Labels:
        """Groups. A missing one is `missing_as`; else an error with remedy `if_missing`; else ABSENT."""
        name, text = self.name(column), self.text(column)
        too_many = NeedlotError(
            f"Column {quoted(name)} of {self.source} has more than {MAX_GROUPS} different values, the most "
            "groups that needlot takes. Name a column of groups, or join small groups."
        )
        if text.n_unique() > 20 * MAX_GROUPS:
            raise too_many
        labels, joined = encode(text, missing_as)
        if len(labels.names) > MAX_GROUPS:
            raise too_many
        for spellings in joined:
            self.notes.append(f"In column {quoted(name)}, {listed(spellings)} were read as one group.")
        if if_missing is not None:
            self.refuse(name, labels.codes == ABSENT, "That reads as a missing group. " + if_missing)
        return labels

    def refuse_taken(self, column: str, remedy: str) -> None:
        if self.has(column):
            raise NeedlotError(
                f"{self.source} already has a column {quoted(self.name(column))}, which the output would "
                "replace. " + remedy
            )

    def with_columns(self, **added: np.ndarray) -> pl.DataFrame:
        """The table to write out again, with decimal commas as points to match the numbers that we add."""
        for name in added:
            self.refuse_taken(name, "Rename or remove it.")
        columns = dict(self.columns)
        if (self.declared_mark or self.usual_mark) == ",":
            for name, column in columns.items():
                if column.dtype == pl.String and column.str.contains("[.,]").any():
                    parsed = parse_numbers(cells.trimmed(column), self.declared_mark, ",")
                    if parsed.mark == "," and not parsed.invalid.any():
                        columns[name] = cells.as_text(parsed.values)
        return pl.DataFrame(columns | added)

    def refuse_total(self, column: str, values: Floats) -> None:
        """Refuse a last row that has no label but holds the sum of the rows above it."""
        above = values[:-1]
        if len(above) >= 5 and values[-1] > 3 * np.nanmax(np.abs(above), initial=0) > 0:
            is_sum = np.zeros(len(values), dtype=bool)
            is_sum[-1] = abs(np.nansum(above) - values[-1]) <= 1e-3 * values[-1]
            self.refuse(column, is_sum, "That is the sum of the rows above, not a person. Remove the row.")

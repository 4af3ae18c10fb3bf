"""Who is in the study, and where each one's columns are to be found."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from needlot import words
from needlot.analysis.inputs import columns
from needlot.analysis.inputs.files import known_before
from needlot.analysis.inputs.joining import NO_ROW
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.names import listed
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Labels, Table


@dataclass(frozen=True)
class Joined:
    """The trial's `table`, and for each of its people their row of the `other` table, or NO_ROW."""

    table: Table
    other: Table | None
    rows: Ints

    def take(self, keep: Flags) -> "Joined":
        return Joined(self.table.take(keep), self.other, self.rows[keep])

    @property
    def has_record(self) -> Flags:
        return np.asarray(self.rows != NO_ROW)

    def borrows(self, name: str) -> bool:
        return self.other is not None and not self.table.has(name)

    def source(self, from_other: bool) -> tuple[Table, Ints]:
        """The rows of one table that are these people's, and each person's place among them, or NO_ROW."""
        if self.other is None or not from_other:
            return self.table, np.arange(len(self.table))
        used = np.zeros(len(self.other), dtype=bool)
        used[self.rows[self.has_record]] = True
        return self.other.take(used), np.where(self.has_record, np.cumsum(used)[self.rows] - 1, NO_ROW)

    def numbers(self, read: Callable[[Table], Floats], from_other: bool) -> Floats:
        """NaN for someone with no row."""
        source, at = self.source(from_other)
        return np.append(read(source) if len(source) else [], np.nan)[at]

    def labels(self, name: str, read: Callable[[Table], Labels]) -> tuple[str, Labels]:
        """The column's own name, and its labels. People with no row have one more."""
        source, at = self.source(self.borrows(name))
        found = read(source)
        codes = np.append(found.codes, np.int32(len(found.names)))[at]
        return source.name(name), Labels(codes, (*found.names, "no record")).compact()


def with_records(joined: Joined, options: AnalysisOptions, study: Flags, offered: Flags) -> Flags:
    """Who can stay, given the columns that only the table of outcomes has."""
    borrowed, absent = list(filter(joined.borrows, known_before(options))), study & ~joined.has_record
    if joined.other is None or not borrowed or not absent.any():
        return study
    lack = f"{absent.sum():,} people in the study have no row in {joined.other.source}"
    if options.absent_is_zero or not (study & ~absent).any():
        raise NeedlotError(
            f"{lack}, so {listed(borrowed)} would be known only for those with a record. That gives away the "
            "outcome, and would bias the estimate. Put it in the trial's own table, or give everyone a row."
        )
    needed = [name for name in borrowed if name in (*options.by, options.weight, *options.focus_parts[:1])]
    if not needed:
        joined.table.notes.append(f"{lack}. The model takes them to be average in {listed(borrowed)}.")
        return study
    joined.table.notes.append(
        f"{lack}, which alone has {listed(needed)}, so they are left out: {(absent & offered).sum():,} of "
        f"{(study & offered).sum():,} with an offer, and {(absent & ~offered).sum():,} of "
        f"{(study & ~offered).sum():,} without. The estimate is for people with a record, and is biased if the "
        "offer changed who has one. To allow for missing outcomes, put the column in the trial's own table."
    )
    return study & ~absent


def in_focus(joined: Joined, options: AnalysisOptions, study: Flags, late: Flags) -> tuple[Flags, str | None]:
    """Whose effect is wanted, and that in words."""
    inside = np.ones(len(study), dtype=bool)
    if (share := options.focus_top) is not None:
        # As in a design, the share is of everyone who came, whether or not their place was left to chance.
        _, score = columns.score(joined.table.take(~late), options)
        if score is None:
            raise NeedlotError(Message("The neediest are found by their score. Name it with {}.", opt.SCORE))
        inside[~late] = score >= np.quantile(score, 1 - share, method="higher")
        return inside, f"the neediest {words.share(share)}"
    if not options.focus_parts:
        return inside, None
    column, label = options.focus_parts
    asked = study if joined.borrows(column) else inside.copy()
    _, labels = joined.take(asked).labels(column, lambda table: columns.groups(table, column, options))
    inside[asked] = labels.codes == labels.code(label, column)
    return inside, f"people whose {column} is {label}"


def with_column(table: Table, name: str, values: Floats) -> Table:
    """A table of the same people, with only this column of real numbers."""
    return replace(table, columns={name: pl.Series(name, values)}, codes={}, yes={}, all_real=(name,))

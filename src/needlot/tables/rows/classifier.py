"""Screen a table for rows that may not be people, run the rules on them, and act on the verdicts."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from needlot.arrays import Flags, Ints
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.rows import patterns
from needlot.tables.rows.context import ColumnSource, Row, RowContext, TableProfile, Verdict
from needlot.tables.rows.rules import RULES
from needlot.tables.table import Table


class RowClassifier:
    """The rules are too slow for every row. A reader screens its rows, adds the candidates, and classifies."""

    def __init__(self, header: Sequence[str], first_rows: Iterable[Row]) -> None:
        self.profile = TableProfile(header, first_rows)
        self._candidates: dict[int, Row] = {}

    def screen_column(self, at: int, column: pl.Series) -> Flags:
        """Flag the candidates by their cells in one column of text."""
        profile, text = self.profile, column.fill_null("")
        if at == profile.id_column and profile.ids_are_codes:
            return ~text.str.strip_chars().str.contains(patterns.CODE).to_numpy()
        found = text.str.contains(patterns.CANDIDATE)
        if at in profile.key_columns:
            return (found | (text == profile.header[at])).to_numpy()
        return (found & (text != "")).to_numpy()

    def screen_rows(self, rows: list[Row]) -> Flags:
        """Flag the rows that have a telltale word, have only their first cell, or start like the header."""
        lines = pl.Series(list(map(patterns.SEPARATOR.join, rows)), dtype=pl.String)
        name = self.profile.header[0]
        found = lines.str.contains(patterns.CANDIDATE + r"|^[^\x1f]*\x1f+$")
        return (found | lines.str.starts_with(name + patterns.SEPARATOR) | (lines == name)).to_numpy()

    def add_candidate(self, index: int, row: Row) -> None:
        self._candidates[index] = [cell.strip() for cell in row]

    def classify(self, row_numbers: Ints, column: ColumnSource) -> dict[int, Verdict]:
        """Return the verdict on each row that may not be a person, by its index in the table."""
        table = RowContext(self.profile, self._candidates, row_numbers, column)
        for rule in RULES:
            table.verdicts = dict(rule(table)) | table.verdicts
        return {
            index: verdict for index, verdict in sorted(table.verdicts.items()) if verdict != Verdict.PERSON
        }


def apply_verdicts(table: Table, verdicts: dict[int, Verdict], real_rows: Sequence[int] | None) -> Table:
    """Drop the rows that are not people with a note, and record a doubt about the unsure ones.

    `real_rows` are the numbers of the rows that the user says are people. It is None if the table is not a file.
    """
    real = set(real_rows or ())
    verdicts = {index: verdict for index, verdict in verdicts.items() if int(table.rows[index]) not in real}
    skipped = [index for index, verdict in verdicts.items() if verdict == Verdict.NOT_PERSON]
    unsure = [index for index, verdict in verdicts.items() if verdict == Verdict.UNSURE]
    how = "save the table as a file and give its number to" if real_rows is None else "give its number to"
    remedy = Message("If such a row is a person, {} {}.", how, opt.REAL_ROWS)
    if unsure:
        where = _describe_rows(table, unsure)
        table.doubt(
            f"{where} may hold totals, headings or notes. Remove any row that is no person. " + remedy
        )
    if not skipped:
        return table
    hold, people, were = ("holds", "a person", "was") if len(skipped) == 1 else ("hold", "people", "were")
    where = _describe_rows(table, skipped)
    note = f"{where} {hold} totals, headings or notes, not {people}, and {were} skipped. " + remedy
    if len(skipped) == len(table):
        raise NeedlotError(note + " No rows are left.")
    table.notes.append(note)
    keep = np.ones(len(table), dtype=bool)
    keep[skipped] = False
    return table.take(keep)


def _describe_rows(table: Table, indexes: list[int]) -> str:
    numbers = ", ".join(map(str, table.rows[indexes[:10]]))
    more = f" and {len(indexes) - 10:,} more" if len(indexes) > 10 else ""
    return f"{table.source}: {'row' if len(indexes) == 1 else 'rows'} {numbers}{more}"

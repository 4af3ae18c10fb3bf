"""The one notion of a row that is no person: a total, a summary, a footer, a ruler or a heading.

A word alone never decides, since a client may be called Total. A row with an id of its own is a person. Any
other is judged by its gaps, by its place, and by whether its numbers summarise the rows around it.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from needlot.arrays import Flags, Ints
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.rows import patterns as signs
from needlot.tables.rows.rules import Hearing, Layout, Row, Verdict
from needlot.tables.table import Table


class Sieve(Layout):
    """Learns what a person's row is like from the first rows, is shown the odd ones, and then judges them."""

    def __init__(self, header: Sequence[str], first_rows: Iterable[Row]) -> None:
        super().__init__(header, first_rows)
        self.suspects: dict[int, Row] = {}

    def odd_cells(self, at: int, column: pl.Series) -> Flags:
        """Cells of a text column whose rows deserve a look."""
        text = column.fill_null("")
        if at == self.key and self.coded:
            return ~text.str.strip_chars().str.contains(signs.CODE).to_numpy()
        odd = text.str.contains(signs.WORTH_A_LOOK)
        return (
            odd | (text == self.header[at]) if at in (self.lead, self.key) else odd & (text != "")
        ).to_numpy()

    def odd_rows(self, block: list[Row]) -> Flags:
        """Rows that deserve a look, for a word in any cell or for being nearly empty."""
        lines = pl.Series(list(map(signs.JOINT.join, block)), dtype=pl.String)
        odd = lines.str.contains(signs.WORTH_A_LOOK + r"|^[^\x1f]*\x1f+$")
        return (
            odd | lines.str.starts_with(self.header[0] + signs.JOINT) | (lines == self.header[0])
        ).to_numpy()

    def show(self, index: int, row: Row) -> None:
        """Keep a row for judging. `index` is its place in the table, from 0."""
        self.suspects[index] = [cell.strip() for cell in row]

    def judge(self, rows: Ints, column: Callable[[int], pl.Series | None]) -> dict[int, Verdict]:
        """The places of rows that may be no people. `column` gives a whole column, where that is at hand."""
        return Hearing(self, self.suspects, rows, column).verdicts()


def _named(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    return ("row " if len(rows) == 1 else "rows ") + ", ".join(map(str, rows[:10])) + more


def sifted(table: Table, verdicts: dict[int, Verdict], real_rows: Sequence[int] | None) -> Table:
    """The table without what is no person, with a note of it. `real_rows` is None if the table is no file."""
    real = set(real_rows or ())
    open_ = {index: verdict for index, verdict in verdicts.items() if int(table.rows[index]) not in real}
    skipped = [index for index, verdict in open_.items() if verdict == Verdict.NO_PERSON]
    unsure = [index for index, verdict in open_.items() if verdict == Verdict.UNSURE]
    how = "save the table as a file and give its number to" if real_rows is None else "give its number to"
    remedy = Message("If such a row is a person, {} {}.", how, opt.REAL_ROWS)
    if unsure:
        where = f"{table.source}: {_named(table.rows[unsure].tolist())}"
        table.doubt(
            f"{where} may hold totals, headings or notes. Remove any row that is no person. " + remedy
        )
    if not skipped:
        return table
    holds = (
        "holds totals, headings or notes, not a person, and was"
        if len(skipped) == 1
        else "hold totals, headings or notes, not people, and were"
    )
    note = f"{table.source}: {_named(table.rows[skipped].tolist())} {holds} skipped. " + remedy
    if len(skipped) == len(table):
        raise NeedlotError(note + " No rows are left.")
    table.notes.append(note)
    keep = np.ones(len(table), dtype=bool)
    keep[skipped] = False
    return table.take(keep)

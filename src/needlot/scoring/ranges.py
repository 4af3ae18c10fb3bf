"""Compare new people's answers with the range of the history's."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from needlot.arrays import Floats
from needlot.names import quoted
from needlot.options import Message, reading
from needlot.tables import Table
from needlot.tables.values.cells import cell_text
from needlot.tables.values.unknown_codes import codes_outside

_MARGIN = 0.25  # how far outside the range an answer may lie without a warning, as a share of its width


def usual_range(low: float, high: float) -> tuple[float, float]:
    """Round outwards, because the exact minimum or maximum is one person's value.

    Each end keeps one significant figure, or more if the range is narrow: 101 to 113 becomes 100 to 120.
    """
    width = Decimal(repr(float(high))) - Decimal(repr(float(low)))

    def rounded(end: float, rounding: str) -> float:
        exact = Decimal(repr(float(end)))
        power = min(exact.adjusted(), (width or exact).adjusted())
        return float(exact.quantize(Decimal(1).scaleb(power), rounding)) + 0.0

    return rounded(low, ROUND_FLOOR), rounded(high, ROUND_CEILING)


def refuse_codes(table: Table, column: str, values: Floats, usual: tuple[float, float]) -> None:
    """Raise for values such as 999 that stand apart from the history's range, even in a table of one row."""
    if table.name(column) not in table.all_real and (codes := codes_outside(values, *usual)):
        choices = (
            reading.MISSING.set_to(f"{column}={each}") for each in (",".join(map(cell_text, codes)), "none")
        )
        rule = "That looks like a code for a missing value. Blank it."
        remedy = Message("Or declare it with {}. If every value is real, give {}.", *choices)
        table.refuse(column, np.isin(values, codes), rule, remedy)


def note_far_answers(
    table: Table, column: str, values: Floats, usual: tuple[float, float], unit: str = ""
) -> None:
    """Add a note to the table if any answer is far outside the history's range, or negative when none was."""
    low, high = usual
    margin = _MARGIN * (high - low)
    floor = low - margin
    if low >= 0:
        # A range that starts well above zero, as adults' ages do, makes an answer near zero suspect.
        floor = max(floor, low / 2 if low >= (high - low) / 10 else 0)
    far = (values < floor) | (values > high + margin)
    if not far.any():
        return
    where = f": {far.sum():,}, the first in row {table.rows[far][0]}" if len(table) > 1 else ""
    note = (
        f"{table.source} has answers to {quoted(column)} that are far outside the history's, which lay within "
        f"{low:,.15g} to {high:,.15g}{unit}{where}. They were "
        "scored as they stand, so check them for a typing error or another unit."
    )
    if note not in table.notes:
        table.notes.append(note)

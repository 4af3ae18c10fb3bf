"""The one reader of dates."""

import datetime
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from needlot.arrays import Flags, Ints
from needlot.names import quoted
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.table import Table
from needlot.tables.values import cells
from needlot.tables.values.date_text import DIGITS_ALONE, MONTHS_ALONE, WHOLE_DATES, split_dates, without_time

Dates = NDArray[np.datetime64]
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
SETTLE_ORDER = Message(
    "Set {} to day-first or month-first, or write the year first, as in 2027-03-04.", opt.DATES
)

_NO_DATE = np.datetime64("NaT", "D")
_NO_SUCH_DAY = "The calendar has no such day. Correct it."
_ZERO_DATE = r"^0+[-/.]0+[-/.]0+$"  # how some databases write no date
# Five digits are the years 1927 to 2173. A shorter number is more likely a year or a code.
_SERIAL = r"^[1-9][0-9]{4}([.,][0-9]+)?$"
_SERIAL_ZERO = np.datetime64("1899-12-30")
_YEARS_AHEAD, _LONG_AGO = 10, 30
_SAMPLE = 2000


@dataclass(frozen=True)
class DateStyle:
    """What one column settled, for reading another like it. A two-digit year is at most `last_year`."""

    order: str | None = None
    last_year: int | None = None


def is_dates(table: Table, column: str) -> bool:
    """Whether the cells themselves show that they are dates, as a bare number never does."""
    series = table.columns[table.name(column)]
    if not isinstance(series.dtype, pl.String | pl.Categorical | pl.Enum):
        return _is_typed(series)
    distinct = cells.as_text(series.unique()).sort()
    if not distinct.str.contains("[0-9]").any():
        return False
    sample = without_time(distinct.gather_every(len(distinct) // _SAMPLE + 1))
    parts = split_dates(sample, WHOLE_DATES + MONTHS_ALONE)
    year, month, day = (parts[name].fill_null(0).to_numpy() for name in ("year", "month", "day"))
    year = np.where(parts["short"].to_numpy(), 2000 + year, year)
    real = ~np.isnat(_days(year, month, day)) | (
        (parts["mark"] != "").to_numpy() & ~np.isnat(_days(year, day, month))
    )
    with_digits = (sample.str.contains("[0-9]") & ~sample.str.contains(_ZERO_DATE)).sum()
    return bool(real.sum() > max(0.7 * int(with_digits), int((~cells.is_missing(sample)).sum()) / 2))


def read_dates(table: Table, column: str, if_missing: str | None = "Fill it in.") -> Dates:
    """The days of a column that is known to hold dates, so that 20270304 and Excel's 46450 are dates too.

    A missing one is an error with the remedy `if_missing`, or NaT if that is None.
    """
    days, _ = _read(table, table.name(column), None)
    if if_missing is not None:
        table.refuse(column, np.isnat(days), "A date is needed. " + if_missing)
    return days


def read_rough_dates(table: Table, column: str, like: DateStyle | None = None) -> tuple[Dates, DateStyle]:
    """Dates to predict from. A month will do, a word is no date, and an open order is guessed, with a note."""
    return _read(table, table.name(column), like or DateStyle())


def _is_typed(series: pl.Series) -> bool:
    return isinstance(series.dtype, pl.Date | pl.Datetime)


def _days(year: Ints, month: Ints, day: Ints) -> Dates:
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = start.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == start)
    return np.where(real, days, _NO_DATE)


@dataclass(frozen=True)
class _Distinct:
    """A column's different cells. Row i holds `text[at[i]]`."""

    table: Table
    name: str
    text: pl.Series
    at: Ints

    @classmethod
    def of(cls, table: Table, name: str) -> "_Distinct":
        series = table.columns[name]
        text = cells.as_text(series.cast(pl.String) if series.dtype.is_float() else series)
        if series.dtype.is_float():
            text = text.str.strip_suffix(".0")
        elif text.str.contains("[:TtMm]").any():
            text = without_time(text)
        distinct = text.unique()
        at = text.replace_strict(distinct, np.arange(len(distinct)), return_dtype=pl.Int32)
        return cls(table, name, distinct, at.cast(pl.Int32).to_numpy())

    def refuse(self, bad: Flags, rule: str) -> None:
        if bad.any():
            self.table.refuse(self.name, bad[self.at], rule)

    def note(self, text: str) -> None:
        note = f"In column {quoted(self.name)} of {self.table.source}, " + text
        if note not in self.table.notes:
            self.table.notes.append(note)


def _read(table: Table, name: str, rough: DateStyle | None) -> tuple[Dates, DateStyle]:
    series = table.columns[name]
    if _is_typed(series):
        counts = (series if series.dtype == pl.Date else series.dt.date()).to_physical()
        if counts.null_count() > series.null_count():  # too far off for Polars' calendar
            counts = series.dt.epoch("ms") // 86_400_000
        days = counts.cast(pl.Int64).fill_null(np.iinfo(np.int64).min).to_numpy().astype("datetime64[D]")
        outside = (days < np.datetime64("1000-01-01")) | (days > np.datetime64("9999-12-31"))
        if outside.any():
            # Python cannot show such a date, so the message quotes NumPy's spelling.
            shown = Table(table.source, {name: pl.Series(days.astype(str))}, table.rows)
            shown.refuse(name, outside, _NO_SUCH_DAY)
        return days, DateStyle(None, _last_year(days))
    column = _Distinct.of(table, name)
    text = column.text
    parts = split_dates(text, WHOLE_DATES + DIGITS_ALONE + (MONTHS_ALONE if rough else ()))
    year, month, day = (parts[part].fill_null(0).to_numpy() for part in ("year", "month", "day"))
    written, serial = parts["month"].is_not_null().to_numpy(), text.str.contains(_SERIAL).to_numpy()
    blank = (cells.is_missing(text) | text.str.contains(_ZERO_DATE)).to_numpy()
    odd = ~(written | serial | blank)
    if rough and (words := odd & ~text.str.contains("[0-9#]").to_numpy()).any():
        column.note(f"words count as no date. Rows with one: {words[column.at].sum():,}.")
        odd &= ~words
    column.refuse(odd, "A date is needed, such as 2027-03-04. Correct it.")
    open_order = (parts["mark"] != "").to_numpy() & ~blank
    order = _order(column, open_order, month, day, rough)
    if order == DAY_FIRST:
        month, day = np.where(open_order, day, month), np.where(open_order, month, day)
    short = parts["short"].to_numpy() & ~blank

    def ending(last_year: int) -> Dates:
        return _days(np.where(short, last_year - (last_year - year) % 100, year), month, day)

    days = ending(datetime.date.today().year + _YEARS_AHEAD)
    last_year = (rough and rough.last_year) or _last_year(days[column.at])
    days = ending(last_year)
    column.refuse(written & ~blank & np.isnat(days), _NO_SUCH_DAY)
    days[serial] = _SERIAL_ZERO + text.filter(serial).str.head(5).cast(pl.Int64).to_numpy().astype("m8[D]")
    if not rough:
        _refuse_half_converted(column, days, open_order)
    return days[column.at], DateStyle(order, last_year)


def _last_year(days: Dates) -> int:
    """A column that reaches far back, as births do, does not also reach into the future."""
    now = datetime.date.today().year
    old = np.count_nonzero(days < np.datetime64(f"{now - _LONG_AGO}-01-01"))
    return now if old > 0.05 * np.count_nonzero(~np.isnat(days)) else now + _YEARS_AHEAD


def _order(
    column: _Distinct, open_order: Flags, first: Ints, second: Ints, rough: DateStyle | None
) -> str | None:
    column.refuse(open_order & (np.minimum(first, second) > 12), _NO_SUCH_DAY)
    proof = {DAY_FIRST: open_order & (first > 12), MONTH_FIRST: open_order & (second > 12)}
    if declared := column.table.date_order:
        other = MONTH_FIRST if declared == DAY_FIRST else DAY_FIRST
        column.refuse(proof[other], f"The dates were said to be {declared}, and this is not. " + SETTLE_ORDER)
        return declared
    shown = [order for order, rows in proof.items() if rows.any()]
    if len(shown) == 2:
        rare, usual = sorted(shown, key=lambda order: proof[order][column.at].sum())
        row = column.table.rows[proof[usual][column.at].argmax()]
        column.refuse(proof[rare], f"That is {rare}, but row {row} is {usual}. Write them all in one order.")
    if shown:
        return shown[0]
    unclear = open_order & (first != second)
    if not rough:
        column.refuse(
            unclear, "Its day and month could be swapped, and no row shows which is first. " + SETTLE_ORDER
        )
    if not rough or not unclear.any():
        return None
    if rough.order:
        return rough.order
    guess = DAY_FIRST if column.text.filter(unclear).str.contains(".", literal=True).all() else MONTH_FIRST
    column.note(f"day and month could be swapped, and were read {guess}. Is that wrong? " + SETTLE_ORDER)
    return guess


def _refuse_half_converted(column: _Distinct, days: Dates, open_order: Flags) -> None:
    """A spreadsheet that expects the other order swaps the dates that it can, and leaves the rest as text."""
    late = days - days.astype("datetime64[M]") >= np.timedelta64(12, "D")
    converted = ~open_order & ~np.isnat(days)
    if min(converted.sum(), open_order.sum()) >= 5 and late[open_order].all() and not late[converted].any():
        column.refuse(
            converted,
            "Only the days up to the 12th are written this way, so a spreadsheet may have swapped their day "
            "and month. Export the dates again from their source.",
        )

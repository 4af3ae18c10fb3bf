"""Read a table's column as dates."""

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
from needlot.tables.values.date_text import split_dates, strip_time

Dates = NDArray[np.datetime64]
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
_ORDER_REMEDY = Message(
    "Set {} to day-first or month-first, or write the year first, as in 2027-03-04.", opt.DATES
)

_NO_DATE = np.datetime64("NaT", "D")
_NO_SUCH_DAY = "The calendar has no such day. Correct it."
_ZERO_DATE = r"^0+[-/.]0+[-/.]0+$"  # how some databases write no date
# Excel's serial numbers for 1927 to 2173. A shorter number is more likely a year or a code.
_SERIAL = r"^[1-9][0-9]{4}([.,][0-9]+)?$"
_EXCEL_EPOCH = np.datetime64("1899-12-30")
_YEARS_AHEAD, _YEARS_BACK = 10, 30
_SAMPLE_SIZE = 2000


@dataclass(frozen=True)
class DateUse:
    """What a column's dates are for. None is before `first_year`, and the newest reach `recent_year`."""

    noun: str
    first_year: int
    recent_year: int


# 1970 admits old trials, and shuts out recent dates that a wrong origin has moved back 60 or 70 years.
ARRIVAL = DateUse("an arrival", 1970, 1970)
STEP = DateUse("a step", 1970, 1970)
EVENT = DateUse("an event", 1880, 1970)
BIRTH = DateUse("a date in a person's life", 1880, 1880)


@dataclass(frozen=True)
class DateStyle:
    """What was inferred from one column, for reading a later one. A two-digit year is at most `last_year`."""

    order: str | None = None
    last_year: int | None = None


def is_date_column(table: Table, column: str) -> bool:
    """Whether the column is typed or written as dates. Plain numbers never count."""
    series = table.columns[table.name(column)]
    if not isinstance(series.dtype, pl.String | pl.Categorical | pl.Enum):
        return _is_typed(series)
    distinct = cells.as_text(series.unique()).sort()
    if not distinct.str.contains("[0-9]").any():
        return False
    sample = strip_time(distinct.gather_every(len(distinct) // _SAMPLE_SIZE + 1))
    parts = split_dates(sample, compact=False, bare_months=True)
    year, month, day = (parts[name].fill_null(0).to_numpy() for name in ("year", "month", "day"))
    year = np.where(parts["short"].to_numpy(), 2000 + year, year)
    real = ~np.isnat(_make_dates(year, month, day)) | (
        (parts["mark"] != "").to_numpy() & ~np.isnat(_make_dates(year, day, month))
    )
    with_digits = (sample.str.contains("[0-9]") & ~sample.str.contains(_ZERO_DATE)).sum()
    return bool(real.sum() > max(0.7 * int(with_digits), int((~cells.is_missing(sample)).sum()) / 2))


def has_times(table: Table, column: str) -> bool:
    """Whether any date in the column has a time of day other than midnight."""
    text = table.text(column)
    return bool((strip_time(text) != text).any())


def read_dates(
    table: Table,
    column: str,
    if_missing: str | None = "Fill it in.",
    *,
    use: DateUse = BIRTH,
    zone: datetime.tzinfo | None = None,
) -> Dates:
    """Read a column that is known to hold dates, so that 20270304 and Excel's 46450 count as dates too.

    A missing date raises with the remedy `if_missing`, or is NaT if that is None.
    """
    days, _ = _read(table, table.name(column), None)
    if if_missing is not None:
        table.refuse(column, np.isnat(days), "A date is needed. " + if_missing)
    return days


def read_predictor_dates(table: Table, column: str, like: DateStyle | None = None) -> tuple[Dates, DateStyle]:
    """Read dates leniently: accept a bare month, treat words as missing, and guess an ambiguous order."""
    return _read(table, table.name(column), like or DateStyle())


def _is_typed(series: pl.Series) -> bool:
    return isinstance(series.dtype, pl.Date | pl.Datetime)


def _make_dates(year: Ints, month: Ints, day: Ints) -> Dates:
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = start.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1000) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == start)
    return np.where(real, days, _NO_DATE)


@dataclass(frozen=True)
class _DistinctCells:
    """A column's distinct cells. Row i holds `text[at[i]]`."""

    table: Table
    name: str
    text: pl.Series
    at: Ints

    @classmethod
    def of(cls, table: Table, name: str) -> "_DistinctCells":
        series = table.columns[name]
        text = cells.as_text(series.cast(pl.String) if series.dtype.is_float() else series)
        if series.dtype.is_float():
            text = text.str.strip_suffix(".0")
        elif text.str.contains("[:TtMm]").any():
            text = strip_time(text)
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


def _read_typed(table: Table, name: str) -> Dates:
    series = table.columns[name]
    counts = (series if series.dtype == pl.Date else series.dt.date()).to_physical()
    if counts.null_count() > series.null_count():  # out of range for Polars' calendar
        counts = series.dt.epoch("ms") // 86_400_000
    days = counts.cast(pl.Int64).fill_null(np.iinfo(np.int64).min).to_numpy().astype("datetime64[D]")
    outside = (days < np.datetime64("1000-01-01")) | (days > np.datetime64("9999-12-31"))
    if outside.any():
        # Python cannot show such a date, so the message quotes NumPy's spelling.
        shown = Table(table.source, {name: pl.Series(days.astype(str))}, table.rows)
        shown.refuse(name, outside, _NO_SUCH_DAY)
    return days


def _read(table: Table, name: str, predictor: DateStyle | None) -> tuple[Dates, DateStyle]:
    if _is_typed(table.columns[name]):
        days = _read_typed(table, name)
        return days, DateStyle(None, _last_year(days))
    column = _DistinctCells.of(table, name)
    text = column.text
    parts = split_dates(text, compact=True, bare_months=predictor is not None)
    year, month, day = (parts[part].fill_null(0).to_numpy() for part in ("year", "month", "day"))
    written, serial = parts["month"].is_not_null().to_numpy(), text.str.contains(_SERIAL).to_numpy()
    blank = (cells.is_missing(text) | text.str.contains(_ZERO_DATE)).to_numpy()
    invalid = ~(written | serial | blank)
    if predictor and (words := invalid & ~text.str.contains("[0-9#]").to_numpy()).any():
        column.note(f"words count as no date. Rows with one: {words[column.at].sum():,}.")
        invalid &= ~words
    column.refuse(invalid, "A date is needed, such as 2027-03-04. Correct it.")
    swappable = (parts["mark"] != "").to_numpy() & ~blank
    order = _infer_order(column, swappable, month, day, predictor)
    if order == DAY_FIRST:
        month, day = np.where(swappable, day, month), np.where(swappable, month, day)
    short = parts["short"].to_numpy() & ~blank

    def with_century(last_year: int) -> Dates:
        return _make_dates(np.where(short, last_year - (last_year - year) % 100, year), month, day)

    days = with_century(datetime.date.today().year + _YEARS_AHEAD)
    last_year = (predictor and predictor.last_year) or _last_year(days[column.at])
    days = with_century(last_year)
    column.refuse(written & ~blank & np.isnat(days), _NO_SUCH_DAY)
    days[serial] = _EXCEL_EPOCH + text.filter(serial).str.head(5).cast(pl.Int64).to_numpy().astype("m8[D]")
    if not predictor:
        _refuse_half_converted(column, days, swappable)
    return days[column.at], DateStyle(order, last_year)


def _last_year(days: Dates) -> int:
    """Return the latest year that two digits can mean. Old dates, such as births, rule out future ones."""
    now = datetime.date.today().year
    old = np.count_nonzero(days < np.datetime64(f"{now - _YEARS_BACK}-01-01"))
    return now if old > 0.05 * np.count_nonzero(~np.isnat(days)) else now + _YEARS_AHEAD


def _infer_order(
    column: _DistinctCells, swappable: Flags, first: Ints, second: Ints, predictor: DateStyle | None
) -> str | None:
    """Return DAY_FIRST, MONTH_FIRST, or None if the order does not matter. Raise if the rows disagree."""
    column.refuse(swappable & (np.minimum(first, second) > 12), _NO_SUCH_DAY)
    proof = {DAY_FIRST: swappable & (first > 12), MONTH_FIRST: swappable & (second > 12)}
    if declared := column.table.date_order:
        other = MONTH_FIRST if declared == DAY_FIRST else DAY_FIRST
        column.refuse(
            proof[other], f"The dates were said to be {declared}, and this is not. " + _ORDER_REMEDY
        )
        return declared
    shown = [order for order, rows in proof.items() if rows.any()]
    if len(shown) == 2:
        rare, usual = sorted(shown, key=lambda order: proof[order][column.at].sum())
        row = column.table.rows[proof[usual][column.at].argmax()]
        column.refuse(proof[rare], f"That is {rare}, but row {row} is {usual}. Write them all in one order.")
    if shown:
        return shown[0]
    unclear = swappable & (first != second)
    if not predictor:
        column.refuse(
            unclear, "Its day and month could be swapped, and no row shows which is first. " + _ORDER_REMEDY
        )
    if not predictor or not unclear.any():
        return None
    if predictor.order:
        return predictor.order
    guess = DAY_FIRST if column.text.filter(unclear).str.contains(".", literal=True).all() else MONTH_FIRST
    column.note(f"day and month could be swapped, and were read {guess}. Is that wrong? " + _ORDER_REMEDY)
    return guess


def _refuse_half_converted(column: _DistinctCells, days: Dates, swappable: Flags) -> None:
    """Raise if a spreadsheet with the other date order swapped the days up to 12 and left the rest as text."""
    late = days - days.astype("datetime64[M]") >= np.timedelta64(12, "D")
    converted = ~swappable & ~np.isnat(days)
    if min(converted.sum(), swappable.sum()) >= 5 and late[swappable].all() and not late[converted].any():
        column.refuse(
            converted,
            "Only the days up to the 12th are written this way, so a spreadsheet may have swapped their day "
            "and month. Export the dates again from their source.",
        )

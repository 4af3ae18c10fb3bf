"""What a date is for, and which dates are implausible for that use."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from needlot.arrays import Flags, Ints
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.table import Table

Dates = NDArray[np.datetime64]
YEARS_AHEAD = 10
# What programs and clerks write for an unknown date. Others, such as 9999-12-31, are outside every use's range.
_STAND_INS = np.array(
    ["1899-12-30", "1899-12-31", "1900-01-01", "1900-01-02", "1901-01-01", "1904-01-01"], "M8[D]"
)
# These may be real. The second set is what the usual stand-ins become in a two-digit year.
_DOUBTFUL_DAYS = np.array(["1911-11-11", "1959-12-31", "1960-01-01", "1969-12-31", "1970-01-01"], "M8[D]")
_DOUBTFUL_SHORT_DAYS = np.array(["1999-12-30", "1999-12-31", "2000-01-01"], "M8[D]")
# What databases write as the end of something that has not ended.
NO_END = np.array(
    [
        "2079-06-06",
        "2099-01-01",
        "2099-12-31",
        "2999-01-01",
        "2999-12-31",
        "3000-01-01",
        "4712-12-31",
        "9999-01-01",
        "9999-09-09",
        "9999-12-31",
    ],
    "M8[D]",
)
_NEAR = np.timedelta64(5 * 366, "D")
_MIN_DAYS = 20  # among fewer different days, a long gap is no surprise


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
END = DateUse("the end of a stay", 1880, 1970)
BIRTH = DateUse("a date in a person's life", 1880, 1880)


def _find_stand_ins(days: Dates, short_years: bool, use: DateUse) -> Flags:
    """Flag the usual stand-ins, and doubtful or round days that have too many rows for the days near them."""
    doubtful = np.concatenate([_DOUBTFUL_DAYS, _DOUBTFUL_SHORT_DAYS]) if short_years else _DOUBTFUL_DAYS
    if not (days <= max(doubtful[-1], np.fmax.reduce(days, initial=doubtful[0]) - _NEAR)).any():
        return np.zeros(len(days), dtype=bool)
    seen, counts = (each.to_numpy() for each in pl.Series("day", days).drop_nulls().value_counts())
    is_doubtful, found = np.isin(seen, doubtful), list(_STAND_INS)
    for day, count in zip(seen[is_doubtful], counts[is_doubtful].tolist(), strict=True):
        near = ~is_doubtful & (abs(seen - day) < _NEAR)
        # Anyone may be born on such a day, but an arrival or an event has others near it.
        if count > 2 * counts[near].max(initial=int(use is BIRTH)):
            found.append(day)
    return np.isin(days, np.intersect1d([*found, *_isolated_round_days(seen, counts)], seen))


def _isolated_round_days(seen: Dates, counts: Ints) -> list[np.datetime64]:
    """Return days such as 1980-01-01, 1900-12-31 or 1999-09-09 that several rows have, with no other day near."""
    if len(seen) < _MIN_DAYS:
        return []
    order = np.argsort(seen)
    apart = np.r_[True, np.diff(seen[order]) > _NEAR, True]
    isolated = seen[order][apart[:-1] & apart[1:] & (counts[order] >= 3)]
    return [day for day in isolated if re.search(r"(12-31|(-\d\d)\2)$", str(day))]


def refuse_implausible(
    table: Table, name: str, days: Dates, short_years: bool, use: DateUse, blank_allowed: bool
) -> None:
    """Raise for a stand-in or a date outside the use's range, unless every value was declared real."""
    if name in table.all_real:
        return
    last_year = datetime.date.today().year + YEARS_AHEAD
    outside = (days < np.datetime64(str(use.first_year))) | (days >= np.datetime64(str(last_year + 1)))
    stand_ins = _find_stand_ins(days, short_years, use)
    if_real = Message("If every date is real, give {}.", opt.MISSING.set_to(f"{name}=none"))
    if (bad := outside | stand_ins).any():
        rule = "That looks like a stand-in for an unknown date. "
        if not stand_ins[bad.argmax()]:
            rule = f"That reads as {days[bad][0]}, but {use.noun} is expected from {use.first_year} to {last_year}. "
        codes = np.unique(days[bad]).astype(str)
        if blank_allowed and len(codes) <= 5:
            declared = opt.MISSING.set_to(f"{name}={','.join(codes)}")
            if_real = Message("Or declare it with {}. ", declared) + if_real
        remedy = "Correct it, or blank it if it is unknown." if blank_allowed else "Correct it."
        table.refuse(name, bad, rule + remedy, if_real)
    old = days < np.datetime64(str(use.recent_year))
    if old.sum() > 0.95 * np.count_nonzero(~np.isnat(days)):
        rule = f"Nearly every date is before {use.recent_year}, as if days were counted from the wrong year. "
        table.refuse(name, old, rule + "Export them again as text, such as 2027-03-04.", if_real)

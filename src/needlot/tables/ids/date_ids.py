"""Ids such as 1-2 and MAR1, which a spreadsheet takes for dates."""

import datetime
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_NAMES = "January February March April May June July August September October November December"
_MONTHS = _NAMES.split()
_SPELT = {spelling.lower(): at for at, name in enumerate(_MONTHS, 1) for spelling in (name, name[:3])}
_SPELT["sept"] = 9
_MONTH = f"(?:{'|'.join(sorted(_SPELT, reverse=True))})"
_SMALL, _YEAR = "[0-9]{1,2}", "(?:19|[2-9][0-9])[0-9]{2}"
_PART = f"(?:{_SMALL}|{_YEAR})"
SHAPE = re.compile(
    rf"({_PART}[-/.]{_SMALL}[-/.]{_PART}|{_SMALL}[-/.]{_PART}|{_YEAR}[-/]{_SMALL}"
    rf"|{_SMALL}[-/. ]*{_MONTH}(?:[-/ ]?{_PART})?|{_MONTH}[-/ ]?{_PART})(?:[ T]0?0:00(?::00)?)?",
    re.IGNORECASE,
)
_WITHOUT_YEAR = ("{d}-{b}", "{d:02}-{b}", "{b}-{d:02}", "{d:02}. {b}")
_IN_FULL = (
    "{y}-{m:02}-{d:02}",
    "{y}-{m:02}-{d:02} 00:00:00",
    "{y}-{m:02}-{d:02}T00:00:00",
    "{y}/{m:02}/{d:02}",
    "{m}/{d}/{y}",
    "{m}/{d}/{yy:02}",
    "{m:02}/{d:02}/{y}",
    "{m:02}/{d:02}/{yy:02}",
    "{d:02}/{m:02}/{y}",
    "{d:02}.{m:02}.{y}",
    "{d}-{b}-{yy:02}",
    "{d:02}-{b}-{yy:02}",
)
# A spreadsheet gives a date with no year the year in which it was typed.
_YEARS = range(2000, datetime.date.today().year + 2)
# A date whose cell loses its format shows as the days since this one.
_DAY_ZERO = datetime.date(1899, 12, 30)
_COUNTS = range(*((datetime.date(year, 1, 1) - _DAY_ZERO).days for year in (_YEARS.start, _YEARS.stop)))


class _Date(NamedTuple):
    year: int | None
    month: int
    day: int | None


def as_dates(id: str) -> Iterator[str]:
    """The ways in which a spreadsheet may write the date that it takes this id for."""
    for date in _readings(id):
        forms, years = [*_IN_FULL], [date.year or 0]
        if date.year is None:
            forms, years = forms + [*_WITHOUT_YEAR], [*_YEARS]
            yield from _day_counts(date.month, date.day or 1)
        elif date.day is None:
            forms.append("{b}-{yy:02}")
        fields = {"m": date.month, "d": date.day or 1, "b": _MONTHS[date.month - 1][:3]}
        for form in forms:
            written = [form.format(y=year, yy=year % 100, **fields) for year in years]
            # 1/2/2024 and 2/1/2024 are written alike, so neither was made from the other.
            if _layout(written[0]) != _layout(id):
                yield from written


def is_day_count(id: str) -> bool:
    return len(id) == 5 and id.isascii() and id.isdigit() and int(id) in _COUNTS


def before_dates(id: str) -> Iterator[str]:
    """What may have been typed, if this id is a date that a spreadsheet wrote."""
    if is_day_count(id):
        day = _DAY_ZERO + datetime.timedelta(int(id))
        yield from _typed(_Date(None, day.month, day.day))
    for date in _readings(id):
        yield from _typed(date)
        if date.year and date.day is None and id[0].isalpha():
            yield from (
                f"{date.month}{mark}{year}"
                for year in range(1900 + date.year % 100, 10_000, 100)
                for mark in "-/"
            )
    yield from as_dates(id)


@lru_cache(512)
def _typed(date: _Date) -> list[str]:
    year, month, day = date
    orders: list[tuple[object, ...]] = []
    for m in (month, *(name for name, at in _SPELT.items() if at == month)):
        orders += [(m, day), (day, m)] if day else []
        for y in (year, year % 100) if year else ():
            orders += [(m, day, y), (day, m, y), (y, m, day)] if day else []
            orders += [(m, y), (y, m)] if day in (None, 1) else []
    return [mark.join(map(str, parts)) for parts in orders for mark in "-/."]


def _day_counts(month: int, day: int) -> Iterator[str]:
    return (str((datetime.date(year, month, 1) - _DAY_ZERO).days + day - 1) for year in _YEARS)


def _layout(text: str) -> str:
    return re.sub("[a-z]+", "b", re.sub("[0-9]{1,2}", "0", text.lower()))


def _readings(id: str) -> set[_Date]:
    if not (shape := SHAPE.fullmatch(id)):
        return set()
    parts = re.findall("[0-9]+|[a-z]+", shape[1].lower())
    orders = ("md", "dm", "my", "ym") if len(parts) == 2 else ("mdy", "dmy", "ymd")
    found = set()
    for order in orders:
        named = dict(zip(order, parts, strict=True))
        year, month, day = named.get("y"), named["m"], named.get("d")
        if any(part in _SPELT for part in (year, day)) or (order[0] == "y" and len(parts[0]) < 4):
            continue
        # 1.10 is the first of October where dates have points; nowhere is it January 2010.
        if "." in id and order in ("md", "my"):
            continue
        date = _Date(
            _year(year) if year else None, _SPELT.get(month) or int(month), int(day) if day else None
        )
        try:
            datetime.date(date.year or 2000, date.month, 1 if date.day is None else date.day)
        except ValueError:
            continue
        found.add(date)
    return found


def _year(text: str) -> int:
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 30 else 1900)

"""Dates are read as their writer meant them, or refused."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from needlot import NeedlotError
from needlot.tables import Table, read_table
from needlot.tables.covariates import Covariates
from needlot.tables.dates import is_date_column, read_dates

DAYS = [dt.date(2019, 1, 1) + dt.timedelta(days) for days in range(0, 2500, 53)]


def table_of(cells):
    return read_table(pl.DataFrame({"on": cells}), ["on"])


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y"),
        *("%A, %d %B %Y", "%Y-%m-%dT23:30:00-08:00", "%Y-%m-%d 00:10:00.123Z", "%m/%d/%Y 3:05 PM"),
        *("%d%b%Y:10:30:00", "%b %d %Y 9:00AM EST", "%Y%m%d"),
    ],
)
def test_each_spelling_gives_the_day_that_was_written(form):
    table = table_of([day.strftime(form).upper() for day in DAYS])
    assert read_dates(table, "on").tolist() == DAYS
    assert is_date_column(table, "on") == (form != "%Y%m%d")


def test_typed_dates_and_serial_numbers():
    late = pl.Series([dt.datetime.combine(day, dt.time(23)) for day in DAYS])
    serials = [(day - dt.date(1899, 12, 30)).days + 0.75 for day in DAYS]
    for cells in (DAYS, late, late.dt.replace_time_zone("America/Los_Angeles"), serials):
        assert read_dates(table_of(cells), "on").tolist() == DAYS


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["1/1/2027", "3/4/2027"], "row 2.*could be swapped"),
        (["13/4/2027", "14/4/2027", "4/15/2027"], "row 3.*month-first, but row 1 is day-first"),
        (["2027-03-04", "2027-02-29"], "row 2.*no such day"),
        (["2027-03-04", "2027"], "row 2.*A date is needed"),
        (["2027-03-04", None], "row 2.*Fill it in"),
        ([f"2027-0{n}-03" for n in range(1, 7)] + [f"2{n}/03/2027" for n in range(6)], "may have swapped"),
    ],
)
def test_a_doubtful_date_is_refused_by_its_row(cells, said):
    with pytest.raises(NeedlotError, match=said):
        read_dates(table_of(cells), "on")


def test_a_declared_order_settles_it_and_is_checked():
    table, against = table_of(["3/4/2027", ""]), table_of(["3/14/2027"])
    table.date_order = against.date_order = "day-first"
    assert read_dates(table, "on", None).tolist() == [dt.date(2027, 4, 3), None]
    with pytest.raises(NeedlotError, match="said to be day-first"):
        read_dates(against, "on")


@pytest.mark.parametrize(
    "cells",
    [["May", "June"], ["18-24", "25-34"], ["123-45-6789"], ["1.5", "2.25"], ["2011-12", "2012-13"], [46450]],
)
def test_other_things_are_not_taken_for_dates(cells):
    assert not is_date_column(table_of(cells), "on")


def test_a_later_table_is_read_as_the_history_was():
    births = [dt.date(year, 4, 3 + year % 20) for year in range(1935, 2010)]
    learnt = Covariates.learn(table_of([day.strftime("%d/%m/%y") for day in births]), ["on"])
    assert (np.diff(learnt.matrix(table_of([day.strftime("%d/%m/%y") for day in births]))[:, 0]) > 0).all()
    short, whole = (learnt.matrix(table_of([cell])) for cell in ("03/04/35", "1935-04-03"))
    assert short == whole


def test_an_open_order_in_a_predictor_is_a_note():
    table = table_of(["3/4/2020", "5/6/2021", "never"])
    assert Covariates.learn(table, ["on"]).names == ["on"]
    assert "were read month-first" in " ".join(table.notes)


def test_a_time_beyond_any_calendar_is_refused():
    table = Table("far", {"on": pl.Series([0, 2**60]).cast(pl.Datetime("ms"))}, np.array([1, 2]))
    with pytest.raises(NeedlotError, match="row 2.*no such day"):
        read_dates(table, "on")

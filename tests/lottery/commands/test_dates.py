"""A ledger has one clock, and no date far from it."""

import datetime
import time

import pytest
from ledgers import stored_rows

import needlot as nl
from needlot.lottery import clock

# It is still 1 March in Chicago.
NOW = datetime.datetime(2026, 3, 2, 3, tzinfo=datetime.UTC)


@pytest.fixture
def ledger(tmp_path, policy, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: NOW)
    terms = {"waiting_list": True, "within": "12m", "time_zone": "america/chicago"}
    with nl.Ledger.open(tmp_path / "list.db", policy, **terms) as opened:
        opened.assign({"id": ["A", "B"], "risk": [0.4, 0.4]})
        yield opened


def test_today_is_the_day_in_the_ledger_s_zone_until_that_is_amended(ledger):
    (offer,) = ledger.offer(1).offers
    ledger.note(offer.id, "accepted", date="2026-03-01")
    assert offer.date == "2026-03-01"
    assert ledger.export().select("arrived", "followed_to").unique().rows() == [("2026-03-01", "2026-03-01")]
    ledger.amend(None, "Moved", time_zone="Europe/Paris")
    assert ledger.offer(1).offers[0].date == "2026-03-02" and ledger.verify()


def test_a_time_in_utc_falls_on_the_ledger_s_day(ledger):
    ledger.assign({"id": "C", "risk": 0.4, "came": "2026-02-11T02:30:00Z"}, arrived="came")
    assert ledger.export().filter(id="C")["arrived"].item() == "2026-02-10"


def test_an_unknown_zone_is_refused_with_the_nearest(ledger):
    with pytest.raises(nl.NeedlotError, match="Did you mean 'America/Chicago'"):
        ledger.amend(None, "Moved", time_zone="America/Chicgo")


@pytest.mark.parametrize(("setting", "name"), [("America/Denver", "America/Denver"), ("WEST12", "UTC-12:00")])
def test_the_machine_s_zone_has_a_name_that_reads_back(monkeypatch, setting, name):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", setting)
        time.tzset()
        found = clock.machine_zone()
    time.tzset()
    assert found == str(clock.zone_named(found)) == name


@pytest.mark.parametrize("day", ["2026-04-02", "2062-01-15", "9999-12-31", "1966-03-01"])
def test_an_implausible_day_records_nothing(ledger, day):
    before = stored_rows(ledger)
    for request in (
        lambda: ledger.assign({"id": "C", "risk": 0.4, "came": day}, arrived="came"),
        lambda: ledger.offer(1, date=day),
        lambda: ledger.note("A", "left", date=day),
    ):
        with pytest.raises(nl.FieldError):
            request()
    assert stored_rows(ledger) == before


def test_a_nearer_day_is_warned_of_and_moves_no_clock(ledger):
    ahead = "2026-04-01"
    made = ledger.offer(1, date=ahead)
    with pytest.warns(UserWarning, match="future"):
        ledger.note(made.offers[0].id, "declined", date=ahead)
    joined = ledger.assign({"id": "C", "risk": 0.0001, "came": ahead}, arrived="came")
    assert "future" in made.warnings[0] and "future" in joined.warnings[0]
    (offer,) = ledger.offer().offers
    assert offer.date == "2026-03-01" and ledger.note(offer.id, "accepted", date="2026-03-01") == 1
    assert set(ledger.export()["followed_to"]) == {"2026-03-01"}
    assert ledger.status().timeline[-1].month == "2026-03" and ledger.verify()


@pytest.mark.parametrize(("came", "warned"), [("2026-02-02 08:10:00", True), ("2026-02-02", False)])
def test_a_list_in_date_order_says_that_it_ignores_times(tmp_path, policy, came, warned):
    with nl.Ledger.open(tmp_path / "a.db", policy, waiting_list=True, order="date") as ledger:
        joined = ledger.assign({"id": "A", "risk": 0.4, "came": came}, arrived="came")
    assert any("times of day" in text for text in joined.warnings) == warned


def test_a_refusal_suggests_no_day_that_lies_ahead(ledger):
    (offer,) = ledger.offer(1, date="2026-03-20").offers
    with pytest.raises(nl.FieldError, match="Give 2026-03-01 or a later day"):
        ledger.note(offer.id, "accepted", date="2026-02-01")


def test_a_new_time_zone_keeps_the_gauges(ledger):
    before = ledger.status().gauges
    ledger.amend(None, "Moved", time_zone="Europe/Paris")
    assert ledger.status().gauges == before


@pytest.mark.parametrize(("zone", "days"), [("America/Chicago", ["2026-03-01"]), ("UTC", [])])
def test_a_yes_no_export_gives_the_day_if_it_is_not_that_of_the_time(
    tmp_path, policy, monkeypatch, zone, days
):
    monkeypatch.setattr(clock, "now", lambda: NOW)
    with nl.Ledger.open(tmp_path / "a.db", policy, time_zone=zone) as ledger:
        ledger.assign({"id": "A", "risk": 0.4})
        assert list(ledger.export().get_column("arrived", default=[])) == days

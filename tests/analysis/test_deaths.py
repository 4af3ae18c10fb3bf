"""Deaths beside the finding, and events on the day of the draw, in simulated trials."""

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.errors import NeedlotError
from needlot.report.effect.first_page import FirstPage

START = np.datetime64("2023-01-01")
EVENTS = {"id": "id", "date": "day", "within": "365d", "through": "2024-12-31"}


def simulate(seed, deadlier=1.0, fewer=1.0, people=1200):
    """The offer multiplies the hazard of death by `deadlier`, and the rate of events while alive by `fewer`."""
    rng = np.random.default_rng(seed)
    p = rng.uniform(0.2, 0.8, people)
    offered, arrived = rng.random(people) < p, START + rng.integers(300, size=people)
    lived = np.ceil(rng.exponential(1000 / p / np.where(offered, deadlier, 1))).astype(int)
    died = pl.Series(np.where(lived < 420, arrived + lived, np.datetime64("NaT")))
    who = np.repeat(np.arange(people), rng.poisson(6 * np.where(offered, fewer, 1)))
    lag = rng.integers(1, 366, len(who))
    trial = {"id": np.arange(people), "probability": p, "offered": offered, "arrived": arrived, "died": died}
    return pl.DataFrame(trial), pl.DataFrame({"id": who, "day": arrived[who] + lag}).filter(lag < lived[who])


def test_an_offer_that_only_kills_did_not_help():
    trial, events = simulate(0, deadlier=4)
    blind, found = (
        nl.analyze(trial, events=events, measure="count", died=died, **EVENTS) for died in (None, "died")
    )
    assert FirstPage(blind, "lower").answer().startswith("It helped") and blind.to_dict()["deaths"] is None
    page = nl.effect_report(found, better="lower")
    assert "It helped" not in page and "better side" not in page and "Deaths rose" in str(found.summary())
    assert page.index("Days alive and free") < page.index("The evidence, for an evaluator")
    assert FirstPage(found, "higher").answer().startswith("It did harm")
    assert found.effect.estimate == pytest.approx(blind.effect.estimate)

    dead = ((pl.col("died") - pl.col("arrived")).dt.total_days() <= 365).fill_null(False)
    as_outcome = nl.analyze(trial.with_columns(dead=dead), "dead")
    assert found.deaths.estimate == pytest.approx(as_outcome.effect.estimate, abs=0.005)
    assert found.deaths.offered + found.deaths.not_offered == as_outcome.with_event
    either = pl.concat([events, trial.select("id", day="died").drop_nulls()])
    time = nl.analyze(trial, events=either, measure="time", **EVENTS).time
    assert found.to_dict()["deaths"]["days_alive_and_free"]["estimate"] == pytest.approx(
        time.days_free.estimate
    )


def test_the_guard_is_quiet_where_deaths_are_unchanged():
    found = []
    for seed in range(30):
        trial, events = simulate(seed, fewer=0.5, people=300)
        found.append(nl.analyze(trial, events=events, measure="count", died="died", **EVENTS))
    assert sum(each.deaths.rose for each in found) <= 4
    assert all(
        FirstPage(each, "lower").answer().startswith("It helped") != each.deaths.rose for each in found
    )


def test_open_windows_count_for_as_long_as_they_were_followed():
    trial, events = simulate(1, deadlier=3, people=3000)
    given = EVENTS | {"measure": "time", "died": "died"}
    events = events.gather_every(6)
    whole = nl.analyze(trial, events=events, **given).deaths
    early = nl.analyze(trial, events=events, **given | {"through": "2024-03-01"}).deaths
    assert early.offered < whole.offered and early.with_offer == pytest.approx(whole.with_offer, abs=0.03)


def test_a_ledger_takes_a_file_of_only_the_dead(tmp_path, policy):
    ids = [f"P{at}" for at in range(200)]
    deaths = {"id": ids[:30], "died": ["2024-03-01"] * 20 + ["2024-11-01"] * 10}
    with nl.Ledger.open(tmp_path / "ledger.db", policy, within="6m") as ledger:
        ledger.assign({"id": ids, "risk": [0.4] * 200, "came": ["2024-01-10"] * 200}, arrived="came")
        events = {"id": ids[::2], "day": ["2024-02-01"] * 100}
        given = {"outcomes": deaths, "died": "died"}
        with_events = nl.analyze(ledger, events=events, date="day", through="2024-12-31", **given)
        deaths["y"] = [1] * 30
        with_outcomes = nl.analyze(ledger, "y", absent_is_zero=True, **given)
    for found in (with_events, with_outcomes):
        assert (found.people, found.deaths.offered + found.deaths.not_offered) == (200, 20)


def test_no_deaths_still_have_an_interval_and_bad_dates_are_refused():
    trial, events = simulate(2, people=200)
    found = nl.analyze(
        trial.with_columns(died=pl.lit("")), events=events, measure="count", died="died", **EVENTS
    )
    assert not found.deaths.rose and 0.02 < found.deaths.ci_high < 0.06 and "No death" in str(found.summary())
    for cell, said in (("2022-06-01", "before this person's arrival"), ("yes", "A date is needed")):
        with pytest.raises(NeedlotError, match=said):
            nl.analyze(trial.with_columns(died=pl.lit(cell)), events=events, died="died", **EVENTS)


def test_events_on_the_day_of_the_draw_change_nothing_but_their_count():
    trial, events = simulate(3, people=300)
    caused = trial.filter(~pl.col("offered")).select("id", day="arrived")
    plain, found = (
        nl.analyze(trial, events=each, measure="count", **EVENTS)
        for each in (events, pl.concat([events, caused]))
    )
    assert (found.effect, found.balance_p_value) == (plain.effect, plain.balance_p_value)
    assert (found.events.same_day_offered, found.events.same_day_not_offered) == (0, len(caused))

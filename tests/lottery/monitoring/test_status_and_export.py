import datetime
import json

import numpy as np
import polars as pl
import pytest
from ledgers import COHORT, arrivals

import needlot as nl
from needlot.lottery.monitoring import gauges
from needlot.simulation.practice import seeded_ledger


@pytest.fixture(autouse=True)
def today(monkeypatch):
    monkeypatch.setattr("needlot.lottery.clock.now", lambda: datetime.datetime(2026, 3, 1))


@pytest.fixture
def listed(tmp_path, policy):
    terms = {"waiting_list": True, "outcome": "A return to shelter", "within": "6m"}
    with nl.Ledger.open(tmp_path / "list.db", policy, **terms) as ledger:
        yield ledger


def words_of(status):
    return " ".join(str(status.summary()).split())


def test_a_lists_history_is_exported_and_counted(listed):
    people = {"id": [f"p-{at}" for at in range(6)], "risk": [0.4] * 6, "came": ["2026-01-01"] * 6}
    listed.assign(people | {"order": ["x"] * 6}, arrived="came", keep="order")
    first = listed.export()
    a, b, c, d, e, f = first.sort("ticket")["id"]
    listed.offer(2, date="2026-01-03")
    listed.note(a, "accepted", date="2026-01-05")
    listed.note(b, "declined", date="2026-01-06")
    listed.offer(date="2026-01-07")
    listed.note(c, "passed", "Stairs", date="2026-01-08", by="Ann")
    listed.note(a, "ended", date="2026-02-01")
    listed.note(b, "returned", date="2026-02-02")
    listed.offer(date="2026-02-03")
    listed.note(b, "accepted", date="2026-02-10")
    listed.note(f, "override", "Court order", date="2026-02-11", by="Ann")
    listed.correct(e, {"risk": 0.9}, "Mistyped", by="Bo")
    listed.offer(1, only={"order": "y"}, date="2026-02-12")

    export = listed.export()
    row = {each["id"]: each for each in export.iter_rows(named=True)}
    assert "offered" not in export.columns and {"ahead", "input_order"} <= set(export.columns)
    assert export["probability", "ticket", "risk"].equals(first["probability", "ticket", "risk"])
    assert {id: row[id]["standing"] for id in row} == {id: listed.lookup(id).standing for id in row}
    assert (row[b]["offer_dates"], row[b]["offers_answered"]) == ("2026-01-03;2026-02-03", 2)
    assert (row[a]["service_spells"], row[b]["service_spells"]) == ("2026-01-05/2026-02-01", "2026-02-10/")
    assert (row[c]["offers_answered"], row[f]["override_spells"], row[e]["corrected"]) == (
        0,
        "2026-02-11/",
        1,
    )

    status = listed.status()
    places, everyone = status.places, status.waits[0]
    assert (places.opened, places.filled, places.awaiting, places.free, places.held) == (3, 1, 1, 0, 1)
    assert (places.longest_days, everyone.waiting, everyone.median_days) == (26, 2, 59)
    assert (everyone.served, everyone.served_median_days, everyone.served_longest_days) == (2, 22, 40)
    assert status.departures[:2] == [
        nl.Departures("Ann", overrides=1, passed_over=1, after_passing=1),
        nl.Departures("Bo", corrections=1, raised=1),
    ]
    assert [(each.month, each.places) for each in status.timeline] == [
        ("2026-01", 2),
        ("2026-02", 4),  # one place was let again
        ("2026-03", 4),
    ]
    assert status.actions[0].startswith("Nobody has had 'y'")
    assert [text.split(":")[0] for text in status.actions[1:]] == ["Offers with no reply after 14 days"]
    assert "p-" not in json.dumps(status.to_dict()) + words_of(status)

    listed.correct(c, {"order": "Y"}, "Moved")
    listed.note(d, "declined")
    assert listed.status().places.free == len(listed.offer().offers) == 2


def test_an_empty_list_has_an_export_a_status_and_a_plan(listed):
    assert listed.export().is_empty() and "Places opened: 0" in words_of(listed.status())
    plan = " ".join(listed.plan().split())
    assert "A return to shelter. Everyone is followed for 6 months" in plan and "[Name" not in plan
    assert "effect of priority" in plan and "lowest ticket" in plan and "first chance" in plan


def test_few_places_raise_no_alarm_on_a_list(listed):
    listed.assign(arrivals(0, 600))
    listed.note([each.id for each in listed.offer(20).offers], "accepted")
    status = listed.status()
    assert status.actions == [] and not status.refit and status.offers_low is None
    need = listed.export().sort("need", descending=True)
    assert status.gauges[0].achieved == pytest.approx(
        need.filter(received=1)["need"].sum() / need["need"][:20].sum()
    )
    assert status.first_come_targeting == pytest.approx(need["need"].mean() / need["need"][:20].mean())
    assert sum(band.waiting for band in status.waits[1:]) == status.waits[0].waiting == 580


def test_a_yes_no_export_keeps_first_answers_and_grows_only_with_use(tmp_path, policy):
    with seeded_ledger(tmp_path / "l.db", policy, bytes(32)) as ledger:
        ledger.assign(arrivals(0, 60).with_columns(home="id"), household="home")
        before = ledger.export()
        assert not {"arrived", "standing", "corrected", "late_member"} & set(before.columns)
        took, refused = before.filter(offered=1)["id"][:2]
        ledger.note(took, "accepted")
        ledger.note(refused, "declined")
        ledger.correct(before.filter(offered=0)["id"][0], {"risk": 0.95}, "Mistyped")
        ledger.assign({"id": "late", "risk": 0.2, "home": took}, household="home")
        after, status = ledger.export(), ledger.status()
        assert after["standing"].to_list() == [ledger.lookup(id).standing for id in after["id"]]
    assert after.columns == [*before.columns, "standing", "corrected", "late_member"]
    assert after[:60]["probability", "offered"].equals(before["probability", "offered"])
    assert set(after.filter(received=1)["id"]) == {took, "late"} and after["take_up_noted"].sum() == 3
    assert after.filter(late_member=1)["id"].to_list() == ["late"]
    assert status.offers == before["offered"].sum()
    assert status.places_in_use == after[:60]["standing"].is_in(["offered", "accepted"]).sum()


def test_the_pace_is_that_of_real_arrivals(tmp_path, policy):
    days = [str(datetime.date(2026, 1, 30) + datetime.timedelta(at)) for at in range(31)]
    with nl.Ledger.open(tmp_path / "l.db", policy) as ledger:
        ledger.assign(arrivals(0, 31).with_columns(came=pl.Series(days)), arrived="came")
        status = ledger.status()
    assert status.projected_date == str(
        datetime.date(2026, 3, 1) + datetime.timedelta(status.planned_sample - 31)
    )


def test_no_figure_is_out_of_range_without_advice_that_names_it(tmp_path, policy):
    mild, quiet = 0, 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        weight = np.exp((seed % 3 - 1) * 2 * COHORT["risk"].to_numpy())
        people = COHORT[rng.choice(len(COHORT), 130, p=weight / weight.sum())].with_row_index("id")
        with seeded_ledger(tmp_path / f"{seed}.db", policy, rng.bytes(32)) as ledger:
            ledger.assign(people)
            status = ledger.status()
        out = {gauge.name: not gauge.low <= gauge.achieved <= gauge.high for gauge in status.gauges}
        out["Places"] = not status.offers_low <= status.offers <= status.offers_high
        out["Arrivals'"] = status.drift.p_value < 0.05 and status.drift.shift > 0.05
        assert out == {name: any(text.startswith(name) for text in status.actions) for name in out}
        assert ("no sign that a refit" in words_of(status)) == (not any(out.values()))
        mild, quiet = mild + (any(out.values()) and not status.refit), quiet + (not status.actions)
    assert mild >= 3 and quiet >= 3


def test_the_range_of_targeting_holds_a_sound_lottery(policy):
    rng, chances = np.random.default_rng(0), policy.probability(COHORT)
    plan, outside = policy.file.plan.model_copy(update={"cohort_size": None}), []
    for _ in range(600):
        rows = rng.integers(len(COHORT), size=400)
        p = chances[rows]
        draws = pl.DataFrame({"need": COHORT["risk"][rows], "probability": p, "served": rng.random(400) < p})
        outside.append(gauges.targeting(draws, plan, True).out_of_range)
    assert 0.02 < np.mean(outside) < 0.08


def test_each_letting_counts_toward_the_plan(policy, tmp_path):
    with nl.Ledger.open(tmp_path / "relet.db", policy, waiting_list=True) as ledger:
        ledger.assign({"id": list("abcdefgh"), "risk": [0.4] * 8})
        ledger.note(ledger.offer(2).offers[0].id, "declined")
        for _ in range(3):
            ledger.offer()
            ids = [each.id for each in ledger.awaiting()]
            ledger.note(ids, "accepted")
            ledger.note(ids, "ended")
        status = ledger.status()
    assert (status.places.opened, status.timeline[-1].places, status.waits[0].served) == (2, 6, 6)
    assert "With 4 let again, that is 6 lettings, where" in " ".join(str(status).split())


def test_a_kept_column_is_exported_beside_one_that_has_its_other_name(listed):
    listed.assign({"id": "A", "risk": 0.4, "need": "high", "input_need": "low"}, keep=["need", "input_need"])
    assert listed.export().select("input_need", "input_input_need").row(0) == ("high", "low")

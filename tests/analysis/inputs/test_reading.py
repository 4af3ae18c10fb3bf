"""What is read into a trial beside its outcome."""

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.analysis.inputs import from_export
from needlot.analysis.inputs.outcomes import outlier_warnings
from needlot.lottery.monitoring import line
from needlot.lottery.rules.draw import ticket
from needlot.simulation.practice import seeded_ledger
from needlot.tables import read_table

N = 400


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    school, offered = rng.integers(40, size=N), rng.integers(2, size=N)
    marks = 50 + 5 * rng.normal(size=40)[school] + offered + rng.normal(size=N)
    columns = {"id": np.arange(N), "probability": 0.5, "offered": offered, "risk": rng.random(N)}
    return pl.DataFrame(columns | {"school": school + 101, "marks": marks, "w": 1 + school % 3})


def warning_text(result):
    return " ".join(result.warnings)


def test_strata_do_the_work_of_fixed_effects_in_any_order_of_rows(trial):
    x = np.column_stack([trial["offered"], trial["school"].to_dummies().to_numpy()]).astype(float)
    fitted, squares, *_ = np.linalg.lstsq(x, trial["marks"].to_numpy())
    error = (squares[0] / (N - 41) * np.linalg.inv(x.T @ x)[0, 0]) ** 0.5
    found = nl.analyze(trial, "marks", strata="school")
    assert found.strata == 40 and abs(found.effect.estimate - fitted[0]) < error
    assert error < found.effect.std_error < 1.25 * error < nl.analyze(trial, "marks").effect.std_error / 3
    assert nl.analyze(trial.reverse(), "marks", strata="school").effect == found.effect
    assert nl.analyze(trial.with_columns(pair=pl.col("id") // 2), "marks", strata="pair").strata == 200
    with pytest.raises(nl.NeedlotError, match="nobody shares a stratum"):
        nl.analyze(trial, "marks", strata="id")


def test_covariates_that_may_be_strata_are_named(trial):
    trial = trial.with_columns(town=pl.format("T{}", "school"), years_of_school="w", clinic_visits="w")
    found = warning_text(
        nl.analyze(trial, "marks", covariates=["school", "town", "years_of_school", "clinic_visits"])
    )
    assert "a code with 40 values" in found and "other 10 were read as one" in found
    assert found.count("tells them all apart") == 2


def test_either_table_may_hold_what_describes_people(trial):
    own, other = trial.drop("school", "marks", "w"), trial.select("id", "school", "marks", "w").reverse()
    for named in ({"strata": "school", "weight": "w", "by": "w"}, {"covariates": "w", "focus": "w=2"}):
        whole = nl.analyze(trial, "marks", **named)
        assert nl.analyze(own, "marks", outcomes=other, id="id", **named).effect == whole.effect
    some = {"outcomes": other[50:], "id": "id"}
    for option in ("covariates", "by", "strata", "weight"):
        with pytest.raises(nl.NeedlotError, match="gives away the outcome"):
            nl.analyze(own, "marks", **some, absent_is_zero=True, **{option: "w"})
    assert "average in" in warning_text(nl.analyze(own, "marks", **some, covariates="w", strata="school"))
    weighted = nl.analyze(own, "marks", **some, weight="w")
    assert "they are left out" in warning_text(weighted)
    assert weighted.effect == nl.analyze(trial[:-50], "marks", weight="w").effect
    with pytest.raises(nl.NeedlotError, match="no column .*scool.*school"):
        nl.analyze(own, "marks", **some, by="scool")


@pytest.mark.parametrize(("value", "rule"), [(0, "above 0"), (None, "number is needed"), (9999, "code")])
def test_a_weight_is_a_positive_number(trial, value, rule):
    with pytest.raises(nl.NeedlotError, match=rule):
        nl.analyze(
            trial.with_columns(w=pl.when(pl.col("id") < 9).then(value).otherwise("w")), "marks", weight="w"
        )


def test_further_outcomes_are_checked_as_the_first_is(trial):
    assert nl.analyze(trial, "w", also="marks").also["marks"].estimate == pytest.approx(
        nl.analyze(trial, "marks").effect.estimate, abs=0.1
    )
    with pytest.raises(nl.NeedlotError, match="either could mean yes"):
        nl.analyze(trial.with_columns(ill=1 + pl.col("id") % 2), "marks", also="ill")


def test_the_neediest_are_a_share_of_all_who_came(trial):
    sure = pl.col("risk").rank() > N - 20
    trial = trial.with_columns(
        probability=pl.when(sure).then(1).otherwise(0.5), offered=sure | (pl.col("offered") == 1)
    )
    found = nl.analyze(trial, "marks", focus="top:0.3")
    assert (found.people, found.focus) == (100, "the neediest 30%")


def test_a_huge_value_is_named_and_can_be_capped(trial):
    trial = trial.with_columns(marks=pl.when(id=7).then(1.1e12).otherwise("marks"))
    assert "One huge value" in warning_text(nl.analyze(trial, "marks"))
    capped, third = nl.analyze(trial, "marks", cap="99.5%"), trial["marks"].sort()[-3]
    assert (capped.capped.at, capped.capped.people) == (third, 2) and "huge" not in warning_text(capped)
    assert capped.effect == nl.analyze(trial.with_columns(pl.col("marks").clip(0, third)), "marks").effect
    with pytest.raises(nl.NeedlotError, match="yes/no"):
        nl.analyze(trial.with_columns(marks=pl.col("id") % 2), "marks", cap=0.99)


def test_ordinary_spending_has_no_huge_value():
    spending, rng = pl.read_csv(nl.demo_cohort())["medical_spending"].to_numpy(), np.random.default_rng(0)
    assert not any(list(outlier_warnings(rng.choice(spending, size), "x")) for size in (100, 1000) * 100)


def test_take_up_may_be_missing_for_a_few_but_not_for_an_arm(trial):
    few = trial.with_columns(came=pl.when(pl.col("id") >= 5).then("offered"))
    assert nl.analyze(few, "marks", received="came").take_up.with_offer == pytest.approx(1)
    with pytest.raises(nl.NeedlotError, match="received the service"):
        nl.analyze(trial.with_columns(came=pl.when(offered=1).then(1)), "marks", received="came")


def people(first, last, prefix="P"):
    numbers = range(first, last)
    homes, risks = [f"H{at}" for at in numbers], [0.2 + at % 7 / 20 for at in numbers]
    return {"id": [f"{prefix}{at}" for at in numbers], "risk": risks, "home": homes}


def test_late_members_are_left_out_of_ledgers_and_of_exports_old_and_new(tmp_path, policy):
    with seeded_ledger(tmp_path / "l.db", policy) as ledger:
        together = pl.concat([pl.DataFrame(people(100, 200)), pl.DataFrame(people(100, 110, "Q"))])
        ledger.assign(together, household="home")
        outcomes = pl.DataFrame(
            {"id": [*together["id"], *people(120, 150, "L")["id"]], "y": np.arange(140) % 5}
        )
        before = nl.analyze(ledger, "y", outcomes=outcomes)
        ledger.assign(people(120, 150, "L"), household="home")
        after, export = nl.analyze(ledger, "y", outcomes=outcomes), ledger.export()
    assert (before.late_members, after.late_members, after.effect) == (0, 30, before.effect)
    old = export.with_columns(time=pl.format("2027-01-0{}T09:00:00Z", 1 + pl.col("late_member"))).drop(
        "late_member"
    )
    for table in (export, old):
        found = nl.analyze(table, "y", outcomes=outcomes, id="id")
        assert (found.late_members, found.effect) == (30, before.effect)
    assert from_export.late_members(read_table(old[:110], everything=True)).sum() == 0


def test_partners_who_follow_an_offer_give_no_false_benefit():
    rng, size = np.random.default_rng(0), 4000
    offered, crisis = rng.random(size) < 0.5, rng.random(size) < 0.3
    first = pl.DataFrame({"draw": np.arange(size), "offered": offered, "bad": rng.random(size) < 0.3})
    first = first.with_columns(basis=pl.lit("draw"), time=pl.lit("2027-01-04"), policy_version=1)
    later = first.with_columns(bad=crisis, basis=pl.lit("household"), time=pl.lit("2027-03-01"))
    table = pl.concat([first, later.filter(crisis | (rng.random(size) < np.where(offered, 0.6, 0.1)))])
    found, misled = (nl.analyze(each, "bad", probability=0.5).effect for each in (table, table.drop("time")))
    assert found.ci_low < 0 < found.ci_high and misled.ci_high < 0


def test_batches_are_strata_even_in_one_second_or_with_rows_taken_out(tmp_path, policy):
    outcomes = {"id": people(100, 220)["id"], "y": np.arange(120) % 5}
    with seeded_ledger(tmp_path / "l.db", policy) as ledger:
        ledger.assign(people(100, 140), slots=15)
        assert nl.analyze(ledger, "y", outcomes=outcomes).strata is None
        for first in (140, 180):
            ledger.assign(people(first, first + 40), slots=15)
        export = ledger.export().with_columns(time=pl.lit("2027-01-04T09:00:00Z"))
    for table in (export, export.filter(pl.col("draw") % 9 > 0).reverse()):
        assert nl.analyze(table, "y", outcomes=outcomes, id="id").strata == 3
    alike = export.with_columns(probability=15 / 40)
    assert nl.analyze(alike, "y", outcomes=outcomes, id="id").strata == 3


def bookings(ids):
    days = ("2019-06-01", "2020-03-01", "2020-05-01")
    rows = [
        (id, day)
        for at, id in enumerate(ids)
        for day, step in zip(days, (5, 3, 7), strict=True)
        if at % step == 0
    ]
    return {"events": pl.DataFrame(rows, ["client", "day"], orient="row"), "id": "client", "date": "day"}


def test_events_make_the_outcome_of_those_whose_window_has_closed(trial):
    trial = trial.with_columns(
        came=pl.when(pl.col("id") < 300).then(pl.lit("2020-01-01")).otherwise(pl.lit("2020-09-01"))
    )
    dated = bookings(range(N)) | {"within": "12m", "through": "2021-01-01"}
    found = nl.analyze(trial, **dated, arrived="came", also="count")
    assert (found.people, found.events.still_open) == (
        300,
        100,
    ) and "events before arrival" in found.adjusted_for
    id = pl.col("id")
    by_hand = trial[:300].with_columns(y=(id % 3 == 0) | (id % 7 == 0), before=id % 5 == 0)
    assert found.raw_difference == pytest.approx(nl.analyze(by_hand, "y").raw_difference)
    assert found.attrition is None and list(found.also) == ["count"]
    with pytest.raises(nl.NeedlotError, match="each person's arrival"):
        nl.analyze(trial, **dated)


def test_a_ledger_gives_the_arrivals(tmp_path, policy):
    with seeded_ledger(tmp_path / "l.db", policy) as ledger:
        ledger.assign(people(100, 200))
        export = ledger.export().with_columns(time=pl.lit("2020-04-01T09:00:00Z"))
    found = nl.analyze(export, **bookings(export["id"]), within="6m", through="2021-01-01")
    assert (found.events.in_window, found.events.before_arrival) == (15, 54)


def test_time_on_a_list_counts_people_whose_horizon_is_open():
    rng = np.random.default_rng(0)
    p, number, early = rng.uniform(0.2, 0.6, N), rng.random(N), np.arange(N) < 300
    served = early & (number < p + 0.1)
    history = pl.DataFrame(
        {"id": np.arange(N), "draw": np.arange(N), "probability": p, "ticket": list(map(ticket, number, p))}
        | {"arrived": np.where(early, "2020-01-01", "2020-09-01"), "offers_answered": served.astype(int)}
        | {
            "offer_dates": np.where(served, "2020-02-01", ""),
            "service_spells": np.where(served, "2020-02-01/", ""),
        }
        | {"basis": "ticket", "policy_version": 1, "override_spells": "", "late_member": 0, "order": "ticket"}
        | {"line": "whole", "within": "12m", "followed_to": "2021-02-01"}
    )
    export, dated = line.with_line(history, "12m"), bookings(range(N)) | {"through": "2021-02-01"}
    assert nl.analyze(export, **dated).people == 300
    found = nl.analyze(export, **dated, measure="time")
    ahead = number < line.chance_ahead(p, line.line_shift(p[early], served.sum()))
    assert found.people == N and found.arms["offered"].people == ahead.sum()

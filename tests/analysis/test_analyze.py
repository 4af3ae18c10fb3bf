import numpy as np
import polars as pl
import pytest

import needlot as nl

rng = np.random.default_rng(0)
P = np.concatenate([np.zeros(7), np.ones(3), rng.uniform(0.2, 0.8, 590)])
TRIAL = pl.DataFrame(
    {"id": [f"{at:04}" for at in range(600)], "probability": P, "offered": rng.random(600) < P}
)
OUTCOMES = TRIAL.select("id", bad=pl.Series(rng.random(600) < 0.4))
WHOLE = TRIAL.join(OUTCOMES, on="id")


def joined(outcomes, **options):
    return nl.analyze(TRIAL, "bad", outcomes=outcomes, id="id", **options)


def test_a_join_gives_what_one_table_does_and_counts_those_outside():
    found = joined(OUTCOMES.reverse())
    assert found.effect == nl.analyze(WHOLE, "bad").effect
    assert (found.people, found.outside.never_offered, found.outside.always_offered) == (590, 7, 3)
    assert "nothing of the 10" in repr(found).replace("\n", " ")


def test_missing_outcomes_are_counted_and_bounded():
    found, whole = joined(OUTCOMES[:540]), joined(OUTCOMES)
    assert (found.people, found.match_rate) == (530, 530 / 590)
    assert found.arms["offered"].missing == TRIAL["offered"][540:].sum()
    assert found.bounds.low < whole.effect.estimate < found.bounds.high
    shares = sum(arm.weighted_missing_share for arm in found.arms.values())
    assert found.bounds.high - found.bounds.low == pytest.approx(shares, rel=0.1)
    assert "missing for 60 people" in found.warnings[0]


def test_no_record_means_no_event_only_when_declared():
    events = OUTCOMES.filter("bad")
    assert joined(events, absent_is_zero=True).effect == joined(OUTCOMES).effect
    with pytest.raises(nl.NeedlotError, match="absent_is_zero=True"):
        joined(events)


def test_doubtful_ids_are_named():
    with pytest.raises(nl.NeedlotError, match="more than one row: '0017'"):
        joined(pl.concat([OUTCOMES, OUTCOMES[17]]))
    stripped = OUTCOMES.with_columns(pl.col("id").cast(int))
    with pytest.raises(nl.NeedlotError, match="'1 for 0001'"):
        joined(stripped)
    assert joined(stripped, loose_ids=True).effect == joined(OUTCOMES).effect


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"offered": pl.col("probability") > 0.5}, "do not fit the recorded chances"),
        (
            {
                "probability": pl.when(pl.col("id") == "0011").then(0.999).otherwise("probability"),
                "offered": pl.col("offered") & (pl.col("id") != "0011"),
            },
            "rests on 1 person",
        ),
    ],
)
def test_unsound_data_is_warned_of(change, warning):
    assert nl.analyze(WHOLE, "bad").warnings == []
    assert any(warning in text for text in nl.analyze(WHOLE.with_columns(**change), "bad").warnings)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"offered": False}, {}, "Nobody in the study who was offered"),
        ({"probability": 45}, {}, "row 1, column 'probability' is '45'"),
        (
            {"bad": pl.when(pl.col("id") == "0050").then(-99).otherwise(pl.col("bad").cast(int))},
            {},
            "code for a missing",
        ),
        ({}, {"covariates": "BAD"}, "bias the estimate"),
        ({}, {"clusters": "id"}, "Did you mean 'cluster'"),
    ],
)
def test_what_cannot_be_analysed(change, options, message):
    with pytest.raises(nl.NeedlotError, match=message):
        nl.analyze(WHOLE.with_columns(**change), "bad", **options)


def test_the_report_draws_and_holds_no_id(cli, tmp_path, page):
    hostile = "<b>x</b></script>"
    TRIAL.with_columns(pl.col("id") + "-Q", site=pl.Series([hostile, "b"] * 300)).write_csv("trial.csv")
    OUTCOMES[:580].with_columns(pl.col("id") + "-Q").write_csv("outcomes.csv")
    flags = (
        "--outcome",
        "bad",
        "--outcomes",
        "outcomes.csv",
        "--id",
        "id",
        "--by",
        "site",
        "--out",
        "r",
        "--json",
    )
    assert set(cli("analyze", "trial.csv", *flags).json["effect"]) == {
        "estimate",
        "std_error",
        "ci_low",
        "ci_high",
        "p_value",
    }
    page.goto((tmp_path / "r" / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    assert hostile in page.text_content("#groups-1 svg") and "-Q" not in page.text_content("main")


def test_outcomes_that_match_nobody_are_counted():
    events = OUTCOMES.filter("bad").with_row_index()
    prefixed = events.with_columns(
        id=pl.when(pl.col("index") >= 50).then("GA" + pl.col("id")).otherwise("id")
    )
    found = joined(prefixed, absent_is_zero=True)
    assert found.to_dict()["unmatched_outcomes"] == len(events) - 50
    assert "read as no event" in found.warnings[0]


def test_an_export_is_analysed_as_its_ledger_is(tmp_path, demo_problem):
    people = pl.read_csv(nl.demo_cohort()).with_columns(home=pl.col("id").rank("dense") // 3)
    with nl.Ledger.open(
        tmp_path / "ledger.db", demo_problem.replace(focus="top:0.6").solve(0.8).policy
    ) as ledger:
        ledger.assign(people, household="home")
        direct, exported = (
            nl.analyze(trial, "frequent_visits", outcomes=people, id="id")
            for trial in (ledger, ledger.export())
        )
    assert direct.clusters < direct.people < len(people)
    assert exported.effect == direct.effect

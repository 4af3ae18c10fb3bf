"""A scorecard is fitted well, tells of nobody, and replays exactly."""

import datetime
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import needlot as nl
from needlot.scoring.banding import round_cuts
from needlot.scoring.card_file import risk_at
from needlot.tables import read_table

SAMPLES = Path(__file__).parents[1] / "samples"
DAY = datetime.date(2026, 3, 1)
PERSON = {"age": 40, "stays": 0, "site": "North", "veteran": "No", "noise": 0.5, "last_seen": "2025-01-01"}


def history(size=1500, seed=0):
    rng = np.random.default_rng(seed)
    age, site = rng.uniform(18, 80, size).round(), rng.choice(["North", "South", "East"], size)
    stays, days = rng.integers(1, 4, size) * (rng.random(size) < 0.1), rng.integers(1, 2000, size)
    arrived = np.datetime64("2015-01-01") + rng.integers(0, 3000, size)
    truth = expit((age - 55) / 25 + 0.7 * (site == "North") + 0.6 * stays - days / 1500)
    columns = {
        "age": pl.Series(np.where(rng.random(size) < 0.05, np.nan, age), nan_to_null=True),
        "stays": stays,
        "site": site,
        "veteran": rng.choice(["Yes", "No"], size),
        "noise": rng.random(size).round(2),
        "last_seen": (arrived - days).astype(str),
        "arrived": arrived.astype(str),
        "bad": (rng.random(size) < truth).astype(int),
    }
    return pl.DataFrame(columns), truth


def fitted(frame, **options):
    return nl.score(frame, "bad", **{"model": "scorecard", "arrived": "arrived"} | options)


FRAME, _ = history()


@pytest.fixture(scope="module")
def scoring():
    return fitted(FRAME)


@pytest.fixture(scope="module")
def card(scoring):
    return scoring.scorecard


def test_new_people_get_about_their_true_risk(scoring, card):
    people, truth = history(seed=1)
    assert np.abs(card.risk(people) - truth).mean() < 0.05
    assert (card.risk(FRAME) == scoring.risk).all() and len(set(scoring.risk)) > 300
    assert set(list(scoring.influence)[-2:]) == {"noise", "veteran"}


def test_with_many_people_the_points_are_the_logistic_regression():
    frame = history(20_000)[0].select("site", "stays", "bad")
    x = frame.drop("bad").to_dummies(drop_first=True).to_numpy()
    theirs = LogisticRegression(C=1e6, tol=1e-8).fit(x, frame["bad"]).predict_proba(x)[:, 1]
    assert np.abs(fitted(frame, arrived=None).risk - theirs).mean() < 0.004


def test_quality_is_judged_out_of_fold():
    rng = np.random.default_rng(0)
    judged, seen = [], []
    for _ in range(4):
        noise = {f"x{at}": rng.choice(list("abcdefghij"), 400) for at in range(8)}
        scoring = fitted(noise | {"bad": (bad := rng.integers(0, 2, 400))}, arrived=None)
        judged.append(scoring.quality.auc)
        seen.append(roc_auc_score(bad, scoring.risk))
    assert np.mean(judged) < 0.55 and np.mean(seen) > 0.6


def test_a_design_on_a_small_history_keeps_its_budget_on_new_people():
    cohort, served = pl.read_csv(nl.demo_cohort()).drop("id", "risk"), []
    for seed in range(4):
        split = cohort.sample(fraction=1, shuffle=True, seed=seed)
        scoring = nl.score(split[:1500], "frequent_visits", model="scorecard")
        policy = nl.Problem({"risk": scoring.risk}, "risk", 0.125).solve(0.9).policy
        served.append(policy.probability({"risk": scoring.scorecard.risk(split[1500:])}).mean())
    assert np.mean(served) == pytest.approx(0.125, abs=0.01)


def test_order_of_rows_and_columns_changes_nothing(card):
    shuffled = FRAME.sample(fraction=1, shuffle=True, seed=1).select(reversed(FRAME.columns))
    assert fitted(shuffled).scorecard.fingerprint == card.fingerprint


@pytest.mark.parametrize("sign", [1, -1])
def test_bands_split_a_column_of_mostly_zeros(sign):
    values = sign * np.append(np.zeros(9700), np.random.default_rng(0).lognormal(5, 1, 300))
    cuts = round_cuts(values)
    assert len(cuts) >= 6 and np.bincount(np.searchsorted(cuts, values, side="right")).min() >= 20
    assert all(float(f"{cut:.3g}") == cut for cut in cuts)


def test_the_file_tells_of_no_one_person_however_many_rows_they_have():
    rows = pl.int_range(pl.len())
    frame = FRAME.with_columns(
        id=pl.max_horizontal(rows, 59),
        site=pl.when(rows < 60).then(pl.lit("Ann's farm")).otherwise("site"),
        noise=pl.when(rows < 60).then(1.2345).otherwise("noise"),
    )
    card = fitted(frame, id="id").scorecard
    assert "farm" not in card.to_json() and "1.2" not in card.to_json()
    assert "farm" in fitted(frame.drop("id")).scorecard.to_json()


def test_risk_is_the_nearest_millionth_by_whole_number_arithmetic():
    def odds_exceed(half_millionths, total):
        above, below = half_millionths**100, (2_000_000 - half_millionths) ** 100
        return above << max(-total, 0) > below << max(total, 0)

    for total in range(-1900, 1901, 7):
        millionths = round(risk_at(total) * 1e6)
        assert odds_exceed(2 * millionths + 1, total) and not odds_exceed(2 * millionths - 1, total)
    assert (risk_at(-(10**9)), risk_at(10**9)) == (0.000001, 0.999999)


def test_the_frozen_sample_gives_its_risks_as_the_manual_specifies():
    card = nl.Scorecard.load(SAMPLES / "scorecard_v1.json")
    people, stored = pl.read_csv(SAMPLES / "scorecard_v1_risks.csv"), json.loads(card.to_json())
    assert card.fingerprint == "af9bfb0b7dd62d52df7bb5ffaaa07caec21ea5aee38eb560165088252ebf4fd2"
    assert card.to_json() == (SAMPLES / "scorecard_v1.json").read_text()
    answers = json.loads(json.dumps(card.answers(people)))
    assert card.risk(people).tolist() == card.risk_of(answers).tolist() == people["risk"].to_list()
    for own, risk in zip(answers, people["risk"], strict=True):
        total = stored["base"]
        for question in stored["questions"]:
            if (answer := own[question["name"]]) is None:
                total += question["missing"]
            elif question["kind"] == "label":
                points = dict(zip(question["labels"], question["points"], strict=True))
                total += points.get(answer, question["other"])
            else:
                total += question["points"][sum(cut <= answer for cut in question["cuts"])]
        assert round(1 / (1 + 2 ** (-total / 100)), 6) == risk


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"age": "40.5"},
        {"age": None},
        {"age": "n/a"},
        {"site": " north"},
        {"site": "Moon"},
        {"veteran": True},
    ],
)
def test_one_person_is_read_as_a_table_is(card, change):
    person = PERSON | change
    assert card.answers(person, DAY) == card.answers([person], DAY)
    assert card.risk(person, DAY) == card.risk([person], DAY)


def test_dates_count_back_from_arrival(card):
    assert card.answers(PERSON, "2025-01-31")[0]["last_seen"] == 30
    assert card.answers(PERSON | {"arrived": "2025-01-11"})[0]["last_seen"] == 10
    assert card.answers(PERSON) == card.answers(PERSON, datetime.date.today())
    without = fitted(FRAME, arrived=None)
    assert "last_seen" not in without.covariates and "'last_seen'" in without.warnings[0]
    with pytest.raises(nl.NeedlotError, match="days of arrival"):
        fitted(FRAME, arrived=None, use=["age", "last_seen"])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"age": "forty"}, "number is needed"),
        ({"age": "#DIV/0!"}, "formula"),
        ({"site": "#REF!"}, "formula"),
        ({"age": 999}, "code for a missing"),
        ({"stays": -9}, "code for a missing"),
        ({"veteran": "maybe"}, "Yes/No"),
        ({"last_seen": "never"}, "date is needed"),
        ({"last_seen": "2026-03-02"}, "after the day"),
    ],
)
def test_a_bad_answer_is_never_missing(card, change, said):
    with pytest.raises(nl.NeedlotError, match=said):
        card.risk(PERSON | change, DAY)


def test_a_real_value_beyond_the_history_is_in_the_last_band(card):
    assert card.risk(PERSON | {"age": 99, "stays": 9}, DAY) == card.risk(
        PERSON | {"age": 80, "stays": 3}, DAY
    )


def test_declared_codes_are_saved():
    card = fitted(FRAME.with_columns(pl.col("age").fill_null(999)), missing={"age": 999}).scorecard
    assert nl.Scorecard.parse(card.to_json()).answers(PERSON | {"age": 999})[0]["age"] is None


def test_blank_and_unseen_answers_are_counted(card):
    blank, unseen = card.surprises([PERSON | {"age": None}, *[PERSON | {"site": "Moon"}] * 2], DAY)
    assert "1 in 'age'" in blank and "2 in 'site'" in unseen
    assert card.surprises([PERSON], DAY) == []


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ('"cuts": [', '"cuts": [1e9, ', "damaged"),
        ("{", "", "not a"),
    ],
)
def test_a_damaged_file_is_refused(card, old, new, said):
    with pytest.raises(nl.NeedlotError, match=said):
        nl.Scorecard.parse(card.to_json().replace(old, new, 1))


def test_any_model_says_which_columns_mattered():
    scoring = nl.score(FRAME, "bad", use="noise,AGE", model=LogisticRegression())
    assert list(scoring.to_dict()["influence"]) == ["age", "noise"] and "matters most" in str(scoring)
    with pytest.raises(nl.NeedlotError, match="Only a scorecard"):
        scoring.scorecard.save("forest.json")
    with pytest.raises(nl.NeedlotError, match="is the outcome"):
        nl.score(FRAME, "bad", use=["age", "bad"])


def test_the_commands_save_and_apply(cli, scoring):
    FRAME.write_csv("history.csv")
    FRAME.drop("site").write_csv("short.csv")
    fit = ("score", "history.csv", "--outcome", "bad", "--save", "card.json")
    assert "forest cannot be saved" in cli(*fit).err
    assert "(any other label)" in cli(*fit, "--model", "scorecard", "--arrived", "arrived").out
    flags = ("--scorecard", "card.json", "--out", "scored.csv")
    assert "'site'" in cli("score", "short.csv", *flags).err and not Path("scored.csv").exists()
    assert "Give only one" in cli("score", "history.csv", *flags, "--outcome", "bad").err
    assert cli("score", "history.csv", *flags, "--json").json["scorecard"] == scoring.scorecard.fingerprint
    assert pl.read_csv("scored.csv")["risk"].to_list() == scoring.risk.tolist()


def test_real_history(shared):
    quality = nl.score(
        shared / "reentry.csv.gz", "Recidivism_Arrest_Year1", id="ID", model="scorecard"
    ).quality
    assert quality.auc > 0.684 and 0.9 < quality.calibration_slope < 1.1


def test_one_person_has_the_same_risk_however_they_are_given():
    card = nl.Scorecard.load(SAMPLES / "scorecard_v1.json")
    for at in range(len(people := pl.read_csv(SAMPLES / "scorecard_v1_risks.csv").head(12))):
        row = people[at]
        for one in (row, row.to_dicts(), read_table(row, everything=True)):
            assert card.risk(one, on=row["arrived"][0]).tolist() == row["risk"].to_list()

"""The standard regression, and the files that reproduce it in R. Every outcome is simulated."""

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.regression import Terms, regress

SIZE = 400
RNG = np.random.default_rng(3)
HOME = np.sort(RNG.integers(200, size=SIZE))
RISK = RNG.uniform(0.1, 0.9, 200)[HOME]
OFFERED = RNG.random(200)[HOME] < RISK
AGE = RNG.normal(40, 10, SIZE)
COST = RNG.exponential(1 + 3 * RISK) + AGE / 20 - OFFERED * RISK
PEOPLE = pl.DataFrame(
    {
        "id": [f"person{at}" for at in range(SIZE)],
        "home": [f"home{at}" for at in HOME],
        "clinic": RNG.integers(12, size=SIZE),
        "risk": RISK,
        "probability": RISK,
        "offered": OFFERED,
        "age": AGE,
        "town": np.where(OFFERED & (HOME < 20), "rare", RNG.choice(["a", "b", "c"], SIZE)),
        "stands_for": RNG.uniform(1, 3, SIZE),
        "cost": COST,
        "surveyed": np.where(RNG.random(SIZE) < 0.2, np.nan, COST),
        "returned": RNG.random(SIZE) < RISK,
        "arrived": np.datetime64("2024-01-01") + np.arange(SIZE),
    }
)
CASES = {
    "plain": {"outcome": "returned"},
    "households": {
        "outcome": "cost",
        "cluster": "home",
        "covariates": "age,town",
        "focus": "margin",
        "level": 0.9,
    },
    "large clusters across arms": {"outcome": "cost", "cluster": "clinic", "covariates": "age"},
    "missing": {"outcome": "surveyed", "weight": "stands_for", "strata": "town", "covariates": "arrived"},
}


def test_the_r_script_reproduces_both_estimates(rscript, tmp_path):
    expected = []
    for at, options in enumerate(CASES.values()):
        found = nl.analyze(PEOPLE, id="id", **options)
        found.save(tmp_path / str(at), replication=True)
        expected += [
            found.effect.estimate,
            found.effect.std_error,
            *list(vars(found.regression).values())[:6],
        ]
        table = (tmp_path / str(at) / "replication.csv").read_text()
        assert not any(text in table for text in ("person", "home", "2024-"))
    # Each script is followed by the degrees of freedom that it would give a large trial.
    printed = rscript(
        'for (at in 0:3) { source(file.path(at, "replication.R"), chdir = TRUE); '
        "stopifnot(abs(bell_mccaffrey(model.matrix(model, d), d$w, d$cluster) / df - 1) < 1e-8) }",
        tmp_path,
    )
    assert [float(line.split()[-1]) for line in printed.splitlines()] == pytest.approx(expected, rel=1e-5)


def test_a_covariate_is_left_out_unless_both_arms_can_estimate_it():
    kept = nl.analyze(PEOPLE, "cost", covariates="town,risk").regression.covariates
    assert kept[0] == "risk" and len(kept) == 3 and "town: rare" not in kept


def test_an_arm_that_rests_on_one_cluster_or_person_has_no_regression():
    terms = Terms(["age"], AGE[:, None])
    heavy = np.where(np.arange(SIZE) == OFFERED.argmax(), 1e-30, RISK)
    for draws in (Draws(RISK, OFFERED, HOME * OFFERED), Draws(heavy, OFFERED)):
        assert regress(draws, COST, None, terms, 0.95) is None


def test_equal_chances_give_welch_s_standard_error_and_cohen_s_d():
    found = nl.analyze(PEOPLE.select("offered", "cost"), "cost", probability=0.5)
    arms = COST[~OFFERED], COST[OFFERED]
    assert found.regression.std_error**2 == pytest.approx(sum(arm.var(ddof=1) / len(arm) for arm in arms))
    assert [arm.sd for arm in found.arms.values()] == pytest.approx([arm.std() for arm in arms])
    pooled = np.mean([arm.var() for arm in arms]) ** 0.5
    assert found.to_dict()["standardised_effect"] == pytest.approx(found.effect.estimate / pooled)


def test_censored_times_have_no_regression_or_replication(tmp_path):
    events = PEOPLE.filter("returned").select("id", day=pl.col("arrived") + pl.duration(days=30))
    given = {"events": events, "id": "id", "date": "day", "arrived": "arrived", "within": "6m"}
    closed, same = (
        nl.analyze(PEOPLE, **given, through="2025-12-01", measure=each) for each in ("time", "any")
    )
    assert closed.regression.estimate == pytest.approx(same.regression.estimate)
    found = nl.analyze(PEOPLE, **given, through="2025-04-01", measure="time")
    page = nl.effect_report(found)
    assert found.regression is None and "Xie, J." in page and "Lin, W." not in page
    with pytest.raises(nl.NeedlotError, match="no predictions"):
        found.save(tmp_path, replication=True)


def test_rows_are_written_only_on_request(cli, tmp_path):
    PEOPLE.write_csv("trial.csv")
    command = ("analyze", "trial.csv", "--outcome", "cost")
    assert "--out" in cli(*command, "--replication").err
    cli(*command, "--out", "effect")
    assert {path.name for path in (tmp_path / "effect").iterdir()} == {"report.html", "summary.json"}
    first, evidence = (
        (tmp_path / "effect" / "report.html").read_text().split("The evidence, for an evaluator")
    )
    for said in (
        "Standard error",
        "Lin, W. (2013)",
        "s own, and is not",
        "standardised effect",
        "at baseline",
    ):
        assert said in evidence and said not in first
    assert "still people's rows" in cli(*command, "--out", "effect", "--replication").err
    assert "have not been run" in (tmp_path / "effect" / "replication.R").read_text()

"""A design at the margin, through its rehearsal, its ledger's plan and its analysis."""

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.simulation.practice import seeded_ledger

DEPARTS = "departs from the plan"


def cohort(size=1500):
    rng = np.random.default_rng(0)
    points = rng.binomial(20, rng.beta(2, 3, size))
    columns = {"id": range(size), "points": points, "home": rng.integers(0, size, size)}
    return pl.DataFrame(columns | {"bad": rng.random(size) < 0.1 + 0.03 * points})


def policy(**options):
    return nl.Problem(cohort(), "points", **options).solve(0.9).policy


def plan_of(policy, location):
    with seeded_ledger(location, policy) as ledger:
        return " ".join(ledger.plan().split())


def test_trials_of_the_planned_size_keep_the_promise():
    people = pl.read_csv(nl.demo_cohort(), columns=["risk"])
    design = nl.Problem(people, "risk", 0.15, focus="margin", effect=0.3).solve(0.9)
    found, p = nl.rehearse(design, 400), design.policy.probability(people)
    assert found.true_effect == pytest.approx(-0.3 * np.average(people["risk"], weights=p * (1 - p)))
    assert abs(found.bias) < 3 * found.bias_error
    assert found.coverage == pytest.approx(0.95, abs=3 * found.coverage_error)
    assert found.power == pytest.approx(0.8, abs=3 * found.power_error)


def test_a_rehearsal_follows_a_learnt_risk_and_households():
    problem = nl.Problem(
        cohort(), "points", 0.2, focus="margin", effect=0.4, risk_from="bad", household="home"
    )
    found = nl.rehearse(problem.solve(0.9), 200)
    assert abs(found.bias) < 3 * found.bias_error
    assert found.power == pytest.approx(0.8, abs=3 * found.power_error)


@pytest.mark.parametrize(
    ("focus", "planned", "other"), [("margin", "margin", "everyone"), (None, "average", "margin")]
)
def test_a_ledger_and_its_export_follow_the_design(focus, planned, other, tmp_path):
    joined = {"outcome": "bad", "outcomes": cohort().select("id", "bad"), "id": "id"}
    with seeded_ledger(tmp_path / "ledger.db", policy(budget=0.2, risk=0.4, focus=focus)) as ledger:
        ledger.assign(cohort().select("id", "points"))
        found = [nl.analyze(source, **joined) for source in (ledger, ledger.export())]
        changed = [nl.analyze(source, **joined, focus=other) for source in (ledger, ledger.export())]
    assert found[0].effect == found[1].effect != changed[0].effect == changed[1].effect
    assert [each.estimand for each in found] == [planned] * 2
    assert [DEPARTS in " ".join(each.warnings) for each in found + changed] == [False, False, True, True]
    margin = found[0].margin or changed[0].margin
    assert margin.score == "points"
    assert margin.people == cohort()["points"].is_between(margin.low, margin.high).sum()


def test_an_amendment_that_changes_the_question_is_mentioned(tmp_path):
    with seeded_ledger(tmp_path / "ledger.db", policy(budget=0.2, risk=0.4)) as ledger:
        ledger.assign(cohort().select("id", "points").head(300))
        ledger.amend(policy(budget=0.2, risk=0.4, focus="margin"), reason="Fewer arrivals")
        found = nl.analyze(ledger, "bad", outcomes=cohort().select("id", "bad").head(300))
    assert found.estimand == "margin"
    assert "first plan was for an average effect" in " ".join(found.warnings)


def test_the_plan_names_a_sealed_scorecard(tmp_path):
    history = cohort().select("points", "bad")
    card = nl.score(history, "bad", model="scorecard").scorecard
    scored = nl.Problem({"risk": card.risk(history)}, "risk", 0.2).solve(0.9).policy
    with nl.Ledger.open(tmp_path / "a.db", scored, scorecard=card, practice=True) as ledger:
        assert f"Scorecard: {card.fingerprint}" in ledger.plan()
    assert "corecard" not in plan_of(scored, tmp_path / "b.db")


def test_the_plan_follows_the_policy(tmp_path):
    county = policy(places=150, arrivals=1200, years=3, risk=0.45, focus="margin")
    margin, usual = (
        plan_of(county, tmp_path / "a.db"),
        plan_of(policy(budget=0.2, risk=0.4), tmp_path / "b.db"),
    )
    assert "would more places help?" in margin
    assert "45%" in margin
    assert f"{county.file.plan.sample_size:,} people" in margin
    assert "3,600 people" in margin
    assert "fewer than" in margin
    assert "The average effect" in usual
    assert "margin" not in usual
    assert "a year" not in usual
    ample = plan_of(policy(places=15_000, arrivals=120_000, years=3, risk=0.45), tmp_path / "c.db")
    assert "360,000 people" in ample
    assert "fewer than" not in ample

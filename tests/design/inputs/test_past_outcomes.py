import json

import numpy as np
import pytest

import needlot as nl
from needlot.policy.outcome import RiskCurve
from needlot.report.design.policy import describe_need, describe_risk, policy_summary

RATES = np.array([0.05, 0.06, 0.08, 0.11, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6])


def counted(rates=RATES, each=2000):
    events = np.round(each * rates)
    return {
        "points": np.tile(np.arange(1, 11), 2),
        "back": np.repeat([1, 0], 10),
        "rate": np.tile(rates, 2),
        "n": np.concatenate([events, each - events]),
    }


def learnt(table, score="points", **options):
    return nl.Problem(table, score, 0.3, weight="n", risk_from="back", **options)


def curve(problem):
    return problem.formulation.rules.outcome.risk_curve


def warns(text, table, score="points", **options):
    return any(text in line for line in nl.Problem(table, score, 0.3, **options).solve(0.7).warnings)


def test_points_get_their_own_rates_and_sample():
    problem = learnt(counted())
    assert curve(problem).at(np.arange(1, 11) / 10) == pytest.approx(RATES, abs=0.01)
    truth = nl.Problem(counted(), "points", 0.3, weight="n", risk="rate")
    assert problem.solve().sample_size == pytest.approx(truth.solve().sample_size, rel=0.01)
    assert not problem.notes


def test_ranks_get_the_true_risk_at_round_knots():
    rng = np.random.default_rng(0)
    rank = rng.random(40_000)
    risk = 0.03 + 0.1 * rank + 0.6 * rank**6
    found = curve(
        nl.Problem({"rank": rank, "back": rng.random(len(rank)) < risk}, "rank", 0.3, risk_from="back")
    )
    assert np.abs(found.at(rank) - risk).mean() < 0.01
    assert all(knot == round(knot, 2) for knot in found.needs)


def test_counts_are_repeated_rows_and_unknown_outcomes_only_leave_the_curve():
    table = counted(each=100)
    rows = {name: np.repeat(table[name], table["n"].astype(int)).tolist() for name in ("points", "back")}
    rows = {"points": rows["points"] + [10] * 500, "back": rows["back"] + [None] * 500}
    problem = nl.Problem(rows, "points", 0.3, risk_from="back")
    assert curve(problem).risks == pytest.approx(curve(learnt(table)).risks, abs=2e-4)
    assert problem.people == 1500
    assert "500 of 1,500 rows have no outcome" in problem.notes[0]


def test_a_saved_curve_needs_no_outcomes_and_survives_resampling(tmp_path):
    problem = learnt(counted(), variance="baseline")
    policy = problem.solve().policy
    policy.save(tmp_path / "policy.json")
    assert json.loads((tmp_path / "policy.json").read_text())["version"] == 2
    again = nl.Policy.load(tmp_path / "policy.json")
    assert (again.fingerprint, list(again.columns)) == (policy.fingerprint, ["points"])
    assert "past outcomes (back)" in str(policy_summary(again))
    assert curve(problem.resample(300)) == curve(problem)


def test_the_curve_is_plain_arithmetic():
    stored = RiskCurve(learnt_from="back", needs=(0.1, 0.4, 0.9), risks=(0.07, 0.2, 0.61))
    by_hand = 0.2 + (0.77 - 0.4) / (0.9 - 0.4) * (0.61 - 0.2)
    assert stored.at(np.array([0, 0.4, 0.77, 1])).tolist() == [0.07, 0.2, by_hand, 0.61]
    with pytest.raises(ValueError, match="out of order"):
        RiskCurve(learnt_from="back", needs=(0, 1), risks=(0.3, 0.2))


@pytest.mark.parametrize(
    ("table", "options", "text"),
    [
        (counted(each=5), {}, "at least 20 of each"),
        (counted(np.repeat([0.0, 1.0], 5)), {}, "past one score"),
        (counted(RATES[::-1]), {}, "upside down.*give .*low_is_needy"),
        (
            counted(),
            {"score": nl.Score("points", low_is_needy=True)},
            "upside down.*leave out .*low_is_needy",
        ),
        (counted(), {"risk": 0.2}, "cannot go with"),
        (counted(), {"risk": "back"}, "cannot go with"),
        (counted(), {"effect": nl.Effect(1, outcome_sd=3)}, "cannot go with"),
    ],
)
def test_refusals(table, options, text):
    with pytest.raises(nl.NeedlotError, match=text):
        learnt(table, **options)


def test_a_score_that_tells_nothing_is_said_to():
    problem = learnt(counted(np.full(10, 0.2)))
    assert "little or nothing" in problem.notes[0]
    assert "20.0% at every score" in describe_risk(problem.formulation.rules.outcome)


def test_the_true_range_and_the_neediest_end_are_said():
    loaded = learnt(counted(RATES[::-1]), nl.Score("points", low_is_needy=True)).formulation.loaded
    assert describe_need(loaded.scale, loaded.score_span).startswith("A low score")
    assert warns("scores run from 1 to 10. An arrival outside 0 to 10", counted(), weight="n")
    assert warns("risk_from", counted(), weight="n")


@pytest.mark.parametrize("ranks", [np.arange(500) / 500, np.arange(1, 11) / 10, np.arange(5) / 5])
def test_ranks_taken_for_risks_are_warned_of(ranks):
    assert warns("like a rank", {"s": ranks}, "s")
    assert not warns("like a rank", {"s": ranks}, "s", risk="s")


def test_real_risks_are_not_taken_for_ranks():
    assert not warns("like a rank", nl.demo_cohort(), "risk")
    assert not warns("like a rank", {"s": np.random.default_rng(0).beta(2, 2, 2000)}, "s")


@pytest.mark.parametrize("choice", [{"focus": "top:0.3"}, {"never_below": 3}, {"focus": "margin"}])
def test_one_base_rate_with_a_focus_by_need_is_warned_of(choice):
    assert warns("One base rate", counted(), weight="n", risk=0.2, **choice)
    assert not warns("One base rate", counted(), weight="n", risk_from="back", **choice)
    assert not warns("One base rate", counted(), weight="n", risk=0.2)

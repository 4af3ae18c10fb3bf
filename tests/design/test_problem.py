import math

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import needlot as nl

Z2 = (norm.ppf(0.975) + norm.ppf(0.8)) ** 2
POINTS = {"points": [0, 2, 5, 5, 8, 10] * 5}


@pytest.fixture(scope="module")
def cohort():
    return pl.read_csv(nl.demo_cohort())


@pytest.mark.parametrize("take_up", [1, 0.6])
def test_figures_follow_their_definitions(cohort, take_up):
    design = nl.Problem(cohort, "risk", 0.3, effect=nl.Effect(0.1, take_up=take_up)).solve(recall=0.55)
    m, p = cohort["risk"].to_numpy(), design.policy.probability(cohort)
    tau = 0.1 * take_up * m
    bound = np.mean((m - tau) * (1 - m + tau) / p + m * (1 - m) / (1 - p)) + tau.var()
    assert design.sample_size == math.ceil(Z2 * bound / tau.mean() ** 2)
    assert p @ m / m.sum() == pytest.approx(0.55) == design.recall
    assert design.neediest_unserved == pytest.approx(300 * (1 - p[m > np.quantile(m, 0.7)]).mean(), abs=0.2)
    assert design.rct.neediest_unserved == pytest.approx(210)
    assert design.months(500) == design.people_needed / 500
    assert design.detectable_effect(design.people_needed) == pytest.approx(0.1, rel=1e-3)
    assert design.detectable_effect(5) is None


def test_continuous_outcome_matches_the_textbook_two_sample_size():
    problem = nl.Problem(POINTS, "points", 0.5, effect=nl.Effect(5, outcome_sd=20), alpha=0.01, power=0.9)
    assert problem.rct.sample_size == math.ceil(4 * (norm.ppf(0.995) + norm.ppf(0.9)) ** 2 * 16)


def test_a_points_score_alone_gives_a_ratio_and_says_what_would_give_a_size():
    design = nl.Problem(POINTS, "points", 0.3).solve(0.9)
    assert design.sample_size is None
    assert design.sample_size_ratio == pytest.approx(design.objective * 0.21)
    assert any("risk=RATE" in warning for warning in design.warnings)
    assert nl.Problem(POINTS, "points", 0.3, risk=0.4).solve(0.9).sample_size > 0


@pytest.mark.parametrize(
    ("scores", "score"),
    [
        ([0, 2, 5, 10], "s"),
        ([-5, -3, 0, 5], "s"),
        ([10, 8, 5, 0], nl.Score("s", low_is_needy=True)),
        ([0, 4, 10, 20], nl.Score("s", (0, 20))),
    ],
)
def test_scores_map_to_the_same_need(scores, score):
    plain = {"s": [0, 0.2, 0.5, 1]}
    expected = nl.Problem(plain, "s", 0.3).solve(0.8).policy.probability(plain)
    policy = nl.Problem({"s": scores}, score, 0.3).solve(0.8).policy
    assert policy.probability({"s": scores}) == pytest.approx(expected)


@pytest.mark.parametrize("stray", [45, -99])
def test_a_stray_value_does_not_rescale_everyone(stray):
    with pytest.raises(nl.NeedlotError, match=f"row 7, column 's' is '{stray}'"):
        nl.Problem({"s": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, stray, 0.2]}, "s", 0.3)


def test_a_table_of_counts_stands_for_its_people(cohort):
    rows = cohort.select(pl.col("risk").round(1), "race")
    options = {"constraints": [nl.Parity("race", "recall", 0.02)], "focus": "top:0.3"}
    by_rows = nl.Problem(rows, "risk", 0.3, **options).solve(0.9)
    counted = nl.Problem(rows.group_by("risk", "race").len(), "risk", 0.3, weight="len", **options)
    assert counted.people == len(rows)
    assert counted.solve(0.9).objective == pytest.approx(by_rows.objective, rel=1e-7)


def test_the_frontier_of_a_large_cohort_matches_exact_designs():
    rng = np.random.default_rng(2)
    data = {"u": rng.beta(0.6, 5, 60_000), "g": rng.integers(0, 3, 60_000)}
    problem = nl.Problem(data, "u", 0.2, [nl.Parity("g", "treatment", 0.001)])
    frontier = problem.frontier(6)
    assert frontier[0].targeting == pytest.approx(problem.rct.targeting)
    for point in frontier:
        within = 1e-3 if point is frontier[-1] else 1e-6
        assert problem.solve(point.targeting).objective == pytest.approx(point.objective, rel=within)
    with pytest.raises(nl.InfeasibleError):
        problem.solve(frontier[-1].targeting + 1e-5)


def test_prices_are_the_objectives_slopes(demo_problem):
    design, nudged = demo_problem.solve(0.9), demo_problem.solve(0.90001)
    assert design.prices["targeting"] == pytest.approx((nudged.objective - design.objective) / 1e-5, rel=1e-3)
    assert design.duality_gap < 1e-7 and design.worst_violation < 1e-9


def test_max_sample_takes_the_most_targeting_that_fits(demo_problem):
    design = demo_problem.solve(max_sample=15_000)
    assert design.sample_size <= 15_000 < demo_problem.solve(design.targeting + 1e-4).sample_size
    with pytest.raises(nl.InfeasibleError, match="the least that any design here needs is 8,"):
        demo_problem.solve(max_sample=1000)


def test_empty_places_are_reported_and_can_be_filled(demo_problem):
    assert any("fill=True" in text for text in demo_problem.replace(budget=0.7).solve(0.7).warnings)
    assert demo_problem.replace(budget=0.7, fill=True).solve(0.7).treated_share == pytest.approx(0.7)


def test_a_falling_chance_is_warned_of_only_when_it_happens(demo_problem):
    def warned(problem):
        return any("falls as need rises" in text for text in problem.solve(0.93).warnings)

    assert warned(demo_problem.replace(focus="top:0.3"))
    assert not warned(demo_problem.replace(constraints=[nl.Parity("race", "treatment")]))


def test_parity_among_a_chosen_few_leaves_the_rest_free(demo_problem):
    parity = nl.Parity("race", "treatment", 0, among=["black", "Not recorded"])
    served = {
        k: v["treatment"]
        for k, v in demo_problem.replace(constraints=[parity]).solve().groups["race"].items()
    }
    assert served["Black"] == pytest.approx(served["Not recorded"], abs=1e-7)
    assert served["Not Black"] > served["Black"] + 0.1


def test_a_conflict_names_only_the_limits_in_it_and_what_can_be_reached(cohort):
    limits = [nl.Parity("female", "treatment", 0.2), nl.Cost("income", at_most=1)]
    with pytest.raises(nl.InfeasibleError) as error:
        nl.Problem(cohort, "risk", 0.3, limits).solve(0.5)
    assert error.value.limits == ("income of at most 1 per arrival",)
    nearest = float(str(error.value).split("reached is ")[1].split(". ")[0])
    assert nearest == pytest.approx(0.01 * cohort["income"].mean(), rel=1e-3)


def test_the_most_targeting_named_in_an_error_can_be_had(demo_problem):
    problem = demo_problem.replace(constraints=[nl.Parity("race", "utility", 0)])
    with pytest.raises(nl.InfeasibleError, match="parity on utility") as error:
        problem.solve(0.98)
    most = str(error.value).split("the most is ")[1].split("%")[0]
    assert problem.solve(most + "%").targeting == pytest.approx(float(most) / 100)


def test_an_unconverged_answer_is_never_returned(monkeypatch):
    monkeypatch.setattr("needlot.solver.dual._MAX_STEPS", 1)
    with pytest.raises(nl.ConvergenceError):
        nl.Problem(POINTS, "points", 0.3).solve(0.9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 30}, "0.3 or 30%"),
        ({"budget": float("nan")}, "Give a share"),
        ({"gama": 0.1}, "Did you mean 'gamma'"),
        ({"variance": "known"}, "needs each person's risk"),
        ({"focus": "top"}, "COLUMN=VALUE"),
        ({"always_above": 2, "never_below": 5}, "nobody"),
        ({"constraints": [nl.Custom("c", lambda p, _: -(p**2), 1)]}, "not convex"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(nl.NeedlotError, match=message):
        nl.Problem(POINTS, "points", **{"budget": 0.3} | options)


def test_results_show_in_a_notebook_and_charts_save(demo_problem, tmp_path):
    design, frontier = demo_problem.solve(), demo_problem.frontier(5)
    assert "<table>" in design._repr_html_() and "Plain lottery" in frontier._repr_html_()
    design.chart().save(tmp_path / "policy.svg")
    frontier.chart(design).save(tmp_path / "frontier.png")
    assert "Chance of an offer" in (tmp_path / "policy.svg").read_text()
    assert (tmp_path / "frontier.png").read_bytes().startswith(b"\x89PNG")

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import norm

import needlot as nl
from needlot.compare import heuristics
from needlot.compare.discontinuity import design_effect, ik_bandwidth, jump_weights


def test_bandwidth_and_effect_on_the_standard_example(shared):
    x, y = pl.read_csv(shared / "lee2008_house.csv").select("x", "y").to_numpy().T
    bandwidth = ik_bandwidth(x, y)
    assert bandwidth == pytest.approx(0.29386, abs=5e-6)
    assert jump_weights(x, np.ones(len(x)), bandwidth) @ y == pytest.approx(0.07992, abs=5e-6)


def test_design_effects_match_schochet():
    ranks = (np.arange(20_000) + 0.5) / 20_000
    effects = [design_effect(x, np.ones(len(x))) for x in (norm.ppf(ranks), ranks - 0.5)]
    assert effects == pytest.approx([2.75, 4.00], abs=0.005)


def test_discontinuity_variance_matches_simulation(demo_problem):
    jump, rng = nl.rivals(demo_problem).discontinuity, np.random.default_rng(0)
    risks, estimates = pl.read_csv(nl.demo_cohort())["risk"].to_numpy(), []
    for _ in range(1500):
        risk = rng.choice(risks, 5000)
        x = risk - demo_problem.cutoff
        y = rng.random(5000) < risk * np.where(x >= 0, 0.9, 1)
        root = np.sqrt(np.maximum(1 - np.abs(x) / jump.bandwidth, 0))
        left, right = (np.polyfit(x[side], y[side], 1, w=root[side])[1] for side in (x < 0, x >= 0))
        estimates.append(right - left)
    assert 5000 * np.var(estimates) == pytest.approx(jump.variance, rel=0.15)


def test_a_score_with_few_values_has_no_bandwidth():
    rivals = nl.rivals(nl.Problem({"points": list(range(1, 11)) * 200}, "points", 0.3))
    assert rivals.discontinuity is None
    assert "too few distinct values" in repr(rivals)


def test_normalise_and_clip_by_hand():
    cohort = nl.Problem({"u": [0.1, 0.1, 0.2, 1.0]}, "u", 0.5).formulation.full.cohort
    p = heuristics.normalised_and_clipped(np.log(cohort.need), cohort, 0.5, 0.99)
    assert p == pytest.approx([1.01 / 4, 1.01 / 4, 1.01 / 2, 0.99])


@given(st.integers(0, 10**6), st.floats(0.1, 0.7), st.sampled_from([1, 2, 6]), st.integers(1, 40))
def test_no_rival_within_the_limits_beats_the_optimum(seed, budget, digits, step):
    rng = np.random.default_rng(seed)
    problem = nl.Problem({"u": rng.beta(*rng.uniform(0.7, 4, 2), 150).round(digits)}, "u", budget)
    cohort, compared = problem.formulation.full.cohort, 0
    for family in (heuristics.scaling, heuristics.softmax, heuristics.tie_breaker):
        p = list(family(cohort, budget, 0.01))[step][1]
        if p.min() >= 0.01 - 1e-12:
            assert p.mean() == pytest.approx(budget)
            targeting = (p * cohort.need).mean() / problem.formulation.scenario.evaluator.best_utility
            assert problem.solve(targeting - 1e-9).objective <= np.mean(1 / p + 1 / (1 - p)) * (1 + 1e-6)
            compared += 1
    assume(compared)

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit

import needlot as nl
from needlot.design.optimisation.influence import size_influence
from needlot.design.results import Frontier

rng = np.random.default_rng(0)
GROUP = rng.integers(0, 2, 400)
POPULATION = pl.DataFrame({"risk": rng.beta(2 + GROUP, 4), "group": GROUP, "cost": rng.integers(1, 4, 400)})
PARITY = [nl.Parity("group", "recall", 0.02)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"constraints": PARITY},
        {"constraints": [nl.Parity("group", "utility", 0.05), nl.Cost("cost", at_most=0.55)]},
        {"constraints": [nl.Precision("group=0", 1.2)], "variance": "known"},
        {"always_above": 0.7, "never_below": 0.1, "focus": "group=1"},
    ],
)
def test_influence_matches_solving_again_with_one_weight_changed(options):
    cohort = POPULATION.sort("risk")

    def solved(weights):
        formulation = nl.Problem(
            cohort.with_columns(w=weights), "risk", 0.301, weight="w", **options
        ).formulation
        optimum, evaluator = formulation.approximate(0.82), formulation.scenario.evaluator
        return (
            formulation,
            optimum,
            np.log(evaluator.required_sample(evaluator.variance(formulation.stand_in.chances(optimum)))),
        )

    formulation, optimum, before = solved(np.ones(400))
    for row in (3, 150, 290, 398):
        change = (solved(1 + 1e-3 * (np.arange(400) == row))[2] - before) * 400 / 1e-3
        assert size_influence(formulation.scenario, formulation.stand_in, optimum)[row] == pytest.approx(
            change, rel=2e-3, abs=2e-3
        )


@pytest.fixture(scope="module")
def population():
    group = np.random.default_rng(1).integers(0, 2, 4000)
    people = {"risk": np.random.default_rng(2).beta(2 + group, 4), "group": group}
    return nl.Problem(people, "risk", 0.3, PARITY)


def test_bands_and_stray_intervals_cover_at_their_rates(population):
    aims, trials = (0.7, 0.8, 0.9, 0.94), 150
    truth = np.array([population.solve(aim).sample_size for aim in aims])
    alone, together, strays = [], [], []
    for seed in range(trials):
        sample = population.resample(1500, seed)
        # Finding where each sample's frontier ends is slow, and all the aims are well short of it.
        sample.formulation.span = population.formulation.span
        frontier = Frontier(sample.formulation, tuple(map(sample.formulation.approximate, aims)))
        bands = nl.frontier_bands(frontier, replicates=2000, seed=seed)
        alone.append((bands["low"].to_numpy() <= truth) & (truth <= bands["high"].to_numpy()))
        together.append(((bands["uniform_low"] <= truth) & (bands["uniform_high"] >= truth)).all())
        design = sample.solve(0.9)
        met, cohort = population.evaluate(design.policy), population.formulation.full.cohort
        p, need, codes = (
            design.policy.allocator.chances(cohort.people),
            cohort.need,
            cohort.people.groups["group"].codes,
        )
        gap = -np.diff(np.bincount(codes, p * need) / np.bincount(codes, need))[0]
        real = zip(design.stability().strays, (met.treated_share, met.targeting, gap), strict=True)
        strays.append([abs(value - stray.planned) <= stray.margin for stray, value in real])
    rates = [*np.mean(alone, axis=0), np.mean(together), *np.mean(strays, axis=0)]
    assert rates == pytest.approx([0.95] * 8, abs=3 * np.sqrt(0.95 * 0.05 / trials))


def test_small_ball_constants_hold_in_every_direction_and_no_more(demo_problem):
    risk = np.random.default_rng(0).beta(2, 4, 500)
    design = nl.Problem({"risk": risk}, "risk", 0.3).solve(0.9)
    ball, angles = design.stability().small_ball, np.linspace(0, np.pi, 20_000)
    sizes = np.abs(np.outer(np.cos(angles), risk) + np.sin(angles)[:, None])
    assert (sizes >= ball.alpha - 1e-12).mean(axis=1).min() >= ball.beta
    assert (sizes >= ball.alpha * 1.01).mean(axis=1).min() < ball.beta
    assert max(design.prices.values()) < ball.price_bound
    constant = nl.Problem({"risk": [0.4] * 50}, "risk", 0.3).solve(0.5).stability().small_ball
    assert (constant.alpha, constant.price_bound) == (0, None)


def test_small_cohorts_and_groups_are_warned_of(population):
    assert any("cohort of 150 is small" in text for text in population.resample(150).solve(0.8).warnings)
    assert any("too few to hold parity" in text for text in population.resample(900).solve(0.8).warnings)
    assert not any("small" in text for text in population.resample(200_000).solve(0.8).warnings)


def test_real_recall_holds_on_new_people_as_often_as_promised():
    rng = np.random.default_rng(3)
    score = rng.beta(2, 4, 400)
    truth = expit(0.6 * logit(score) - 0.3)
    problem, held = nl.Problem({"score": score}, "score", 0.3), []
    # Every search tries the same grid of designs, which do not depend on the holdout.
    problem.formulation.approximate = cache(problem.formulation.approximate)
    for _ in range(70):
        rows = rng.integers(0, 400, 6000)
        holdout = {"score": score[rows], "bad": rng.random(6000) < truth[rows]}
        found = nl.solve_real_recall(problem, holdout, "bad", 0.34, confidence=0.9)
        assert found.lower_bound == pytest.approx(0.34, abs=1e-4)
        held.append(found.design.policy.probability({"score": score}) @ truth / truth.sum() >= 0.34)
    assert np.mean(held) == pytest.approx(0.9, abs=0.07)
    assert nl.solve_real_recall(problem, holdout, "bad", 0.34).real_recall == pytest.approx(0.34, abs=1e-4)
    with pytest.raises(nl.InfeasibleError, match="No design has a real recall of 60%"):
        nl.solve_real_recall(problem, holdout, "bad", 0.6)

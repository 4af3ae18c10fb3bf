"""Rivals, what-if tables, bands and real recall, for the effect at the margin."""

from statistics import NormalDist

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.compare import heuristics
from needlot.compare.what_if import other_effects
from needlot.design.optimisation.influence import size_influence
from needlot.design.results import Frontier
from needlot.report.design.evidence import parity_grid

rng = np.random.default_rng(0)
GROUP = rng.integers(0, 2, 400)
PEOPLE = pl.DataFrame({"risk": rng.beta(2 + GROUP, 4), "group": GROUP, "cost": rng.integers(1, 4, 400)}).sort(
    "risk"
)
RISK = PEOPLE["risk"].to_numpy()
Z = NormalDist().inv_cdf(0.975) + NormalDist().inv_cdf(0.8)


def needed(p, risk, fall, weights=None):
    """The margin's sample size, written out."""
    w, lowered = p * (1 - p), risk - fall
    signal = np.average(w * fall, weights=weights)
    effect = signal / np.average(w, weights=weights)
    noise = w * ((1 - p) * lowered * (1 - lowered) + p * risk * (1 - risk) + w * (fall - effect) ** 2)
    return Z**2 * np.average(noise, weights=weights) / signal**2


@pytest.fixture(scope="module")
def design():
    return nl.Problem(PEOPLE, "risk", 0.3, focus="margin", group="group").solve(0.9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"effect": 0.8},
        {"constraints": [nl.Parity("group", "recall", 0.02), nl.Cost("cost", at_most=0.58)]},
        {"always_above": 0.7, "never_below": 0.1},
    ],
)
def test_influence_matches_solving_again_with_one_weight_changed(options):
    def solved(weights):
        cohort = PEOPLE.with_columns(w=weights)
        formulation = nl.Problem(cohort, "risk", 0.301, weight="w", focus="margin", **options).formulation
        optimum = formulation.approximate(0.9)
        p = formulation.stand_in.chances(optimum)
        return formulation, optimum, np.log(needed(p, RISK, options.get("effect", 0.1) * RISK, weights))

    formulation, optimum, before = solved(np.ones(400))
    influence = size_influence(formulation.scenario, formulation.stand_in, optimum)
    for row in (3, 150, 290, 398):
        change = (solved(1 + 1e-3 * (np.arange(400) == row))[2] - before) * 400 / 1e-3
        assert influence[row] == pytest.approx(change, rel=3e-3, abs=3e-3)


def test_influence_on_the_ratio_where_there_is_no_sample_size():
    def solved(weights):
        cohort = {"points": 20 * RISK, "w": weights}
        score = nl.Score("points", (0, 20))
        formulation = nl.Problem(cohort, score, 0.301, weight="w", focus="margin", never_below=2).formulation
        optimum = formulation.approximate(0.9)
        return formulation, optimum, np.log(formulation.measure(optimum).sample_size_ratio)

    formulation, optimum, before = solved(np.ones(400))
    for row in (3, 150, 290, 398):
        change = (solved(1 + 1e-3 * (np.arange(400) == row))[2] - before) * 400 / 1e-3
        assert size_influence(formulation.scenario, formulation.stand_in, optimum)[row] == pytest.approx(
            change, rel=3e-3, abs=3e-3
        )


def test_bands_are_as_wide_as_resampled_cohorts_vary():
    problem, aims = nl.Problem(PEOPLE, "risk", 0.3, focus="margin"), (0.85, 0.93)

    def frontier(problem):
        return Frontier(problem.formulation, tuple(map(problem.formulation.approximate, aims)))

    bands = nl.frontier_bands(frontier(problem))
    sizes = [[point.sample_size for point in frontier(problem.resample(400, seed))] for seed in range(120)]
    errors = np.log(bands["high"] / bands["low"]).to_numpy() / (2 * 1.96)
    assert errors == pytest.approx(np.log(sizes).std(axis=0), rel=0.2)


def test_each_rival_is_measured_at_its_own_margin(design):
    others, cohort = nl.rivals(design), design.formulation.scenario.evaluator.cohort
    for name, rule in (("Tie-breaker", heuristics.tie_breaker), ("Softmax", heuristics.softmax)):
        for setting, p in rule(cohort, 0.3, design.formulation.rules.gamma):
            expected = needed(p, RISK, 0.1 * RISK)
            assert others.curves[name][setting].sample_size == pytest.approx(expected, rel=1e-3)
    assert others.discontinuity is None
    assert "Regression discontinuity is left out" in " ".join(map(str, others.summary(design).parts))


def test_a_rival_that_needs_fewer_people_is_explained():
    def words(**options):
        design = nl.Problem(PEOPLE, "risk", 0.3, **options).solve(0.8)
        return " ".join(map(str, nl.rivals(design).summary(design).parts))

    quota = nl.Quota("group", "0", at_least=0.6)
    said = words(focus="margin", constraints=[quota])
    assert "fewer people than this design" in said and "only the budget" in said
    assert "fewer people than this design" not in words()


def test_other_effects_are_those_at_the_margin(design):
    p, found = design.stand_in_chances, {(e.shape, e.times): e for e in other_effects(design)}
    w = p * (1 - p)
    for key, fall in (
        (("proportional", 0.5), 0.05 * RISK),
        (("constant", 1), np.minimum(0.1 * RISK.mean(), RISK)),
    ):
        assert found[key].sample_size == pytest.approx(needed(p, RISK, fall), abs=1)
        assert found[key].average == pytest.approx(np.average(fall, weights=w))
        assert found[key].rates[0] == pytest.approx(np.average(RISK, weights=w))


def test_the_price_of_parity_is_the_rise_in_the_sample(design):
    rows = [row for row in parity_grid(design.formulation.scenario, design).rows if row[1] != "out of reach"]
    sizes = [int(row[1].replace(",", "")) for row in rows]
    assert len(rows) > 1 and sizes[0] == design.sample_size
    for row, size in zip(rows, sizes, strict=True):
        assert float(row[2].rstrip("%")) == pytest.approx(100 * (size / sizes[0] - 1), abs=0.06)


def test_real_recall_is_reached():
    people = PEOPLE.with_columns(had=np.random.default_rng(1).random(400) < RISK)
    found = nl.solve_real_recall(nl.Problem(people, "risk", 0.3, focus="margin"), people, "had", 0.42)
    offered = found.design.stand_in_chances[people["had"].to_numpy()].mean()
    assert found.design.margin is not None
    assert found.real_recall == pytest.approx(offered) == pytest.approx(0.42, abs=1e-3)

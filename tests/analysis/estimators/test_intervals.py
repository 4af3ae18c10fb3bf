import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression

from needlot.analysis.checks.thin_evidence import thin_evidence
from needlot.analysis.estimators import outcome_model
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Contrast, Fit
from needlot.analysis.estimators.outcome_model import Predictors, make_folds

NEED = np.random.default_rng(0).beta(1.3, 4, 3000)
CHANCE = 0.035 + 0.94 * expit(40 * (NEED - 0.32))
RARE = 0.015 * NEED**3 / (NEED**3).mean()


def drawn(rng, size=3000):
    return Draws(CHANCE[:size], rng.random(size) < CHANCE[:size])


def fitted(draws, outcome, rng, model=None):
    predictors = Predictors(NEED[: len(draws)], np.empty((len(draws), 0)), make_folds(draws, rng))
    return predictors.fit(draws, outcome.astype(float), model)


def holds(estimate, truth):
    return estimate.ci_low <= truth <= estimate.ci_high


@pytest.mark.parametrize("kind", ["rare", "skewed"])
def test_intervals_cover_where_the_plain_one_does_not(kind):
    rng, found, mean = np.random.default_rng(1), [], RARE if kind == "rare" else NEED
    for _ in range(200):
        draws = drawn(rng)
        own = mean * np.where(draws.offered, 0.3, 1)
        outcome = rng.random(3000) < own if kind == "rare" else own * rng.lognormal(-2, 2, 3000)
        effect, truth = fitted(draws, outcome, rng).contrast().estimate(0.95), -0.7 * mean.mean()
        found.append([holds(effect, truth), abs(effect.estimate - truth) < 1.96 * effect.std_error])
    ours, plain = np.mean(found, axis=0)
    assert plain < 0.9 and ours >= 0.935


def test_each_arms_rate_is_calibrated_and_possible():
    rng, found = np.random.default_rng(2), []
    for _ in range(300):
        draws = drawn(rng, 1000)
        fit = fitted(draws, rng.random(1000) < NEED[:1000] * np.where(draws.offered, 0.25, 1), rng)
        arms = [fit.contrast(*on).estimate(0.95) for on in ((1, 0), (0, 1))]
        assert all(0 <= arm.ci_low <= arm.estimate <= arm.ci_high <= 1 for arm in arms)
        truths = NEED[:1000].mean() * np.array([1, 0.25])
        found.append([*map(holds, arms, truths), thin_evidence(fit) is None])
    without, offered, quiet = np.mean(found, axis=0)
    assert 0.925 < without < 0.99 and 0.925 < offered < 0.99 and quiet > 0.95


def test_one_proportion_is_close_to_wilsons():
    from statsmodels.stats.proportion import proportion_confint

    draws = Draws(np.full(2000, 0.5), np.arange(2000) < 1000)
    rate = Fit.by_weighting(draws, 1.0 * (np.arange(2000) % 100 == 0)).contrast(0, 1).estimate(0.95)
    assert (rate.ci_low, rate.ci_high) == pytest.approx(
        proportion_confint(10, 1000, method="wilson"), rel=0.01
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_interval_touches_zero_at_the_p_values_level(seed):
    rng = np.random.default_rng(seed)
    draws = drawn(rng, 600)
    outcome = rng.lognormal(0, 2, 600) if seed % 2 else rng.random(600) < 0.03
    effect = fitted(draws, outcome, rng).contrast()
    for each in (effect, Contrast.of(effect.value, effect.influence, draws)):
        edge = each.estimate(1 - each.estimate(0.95).p_value)
        assert min(abs(edge.ci_low), abs(edge.ci_high)) < 1e-6 * edge.std_error


@pytest.mark.parametrize("kind", ["events", "non-events"])
def test_few_events_are_counted(kind):
    draws = Draws(np.full(1000, 0.5), np.arange(1000) < 500)
    for events, thin in ((3, True), (30, False)):
        outcome = 1.0 * (np.arange(1000) >= 1000 - events)
        found = thin_evidence(Fit.by_weighting(draws, outcome if kind == "events" else 1 - outcome))
        assert (found is not None) == thin
        assert not thin or (found.kind, found.offered, found.count) == (kind, False, 3)


def test_a_few_large_values_are_counted():
    rng = np.random.default_rng(0)
    draws, outcome = Draws(np.full(1000, 0.5), rng.random(1000) < 0.5), rng.normal(50, 10, 1000)
    assert thin_evidence(fitted(draws, outcome, rng)) is None
    outcome[7] = 1.1e12
    found = thin_evidence(fitted(draws, outcome, rng))
    assert (found.kind, found.count) == ("values", 1)


def test_several_splits_make_the_seed_matter_less(monkeypatch):
    rng = np.random.default_rng(0)
    draws, outcome = drawn(rng, 300), rng.random(300) < NEED[:300]

    def spread():
        return np.std([fitted(draws, outcome, rng).contrast().value for _ in range(30)])

    several = spread()
    monkeypatch.setattr(outcome_model, "_MOST_SPLITS", 1)
    assert several < 0.45 * spread()


@pytest.mark.parametrize(("size", "model"), [(300, None), (3000, None), (300, LinearRegression())])
def test_no_prediction_sees_its_own_household_or_an_unknown_outcome(size, model):
    rng, home = np.random.default_rng(0), np.arange(size) // 3
    draws = Draws(np.full(size, 0.5), rng.random(size)[home] < 0.5, home)
    outcome = np.where(rng.random(size) < 0.3, np.nan, 10 + NEED[:size])
    first, second = (
        fitted(draws, each, np.random.default_rng(1), model)
        for each in (outcome, np.where(home == 0, 1000, outcome))
    )
    assert first.without == pytest.approx(10 + NEED[:size], abs=0.1)
    assert first.without[:3] == pytest.approx(second.without[:3], abs=1e-9)
    assert first.contrast(1, 0).value == pytest.approx(10 + NEED[:size].mean(), abs=0.01)

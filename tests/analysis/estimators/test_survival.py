"""Weighted curves against lifelines, against weighted means, and in simulated trials."""

import json
import warnings

import numpy as np
import pytest

from needlot.analysis.checks.enough_data import check_horizon_reached
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.survival import EventTimes, need_bands, time_to_event
from needlot.errors import NeedlotError


def trial(rng, people=600, longest=lambda need: 730):
    need = rng.uniform(0.05, 0.85, people)
    p = 0.1 + 0.8 * need
    offered = rng.random(people) < p
    event = np.ceil(rng.exponential(365 / -np.log1p(-need) / np.where(offered, 0.7, 1)))
    end = np.floor(rng.random(people) * longest(need))
    return need, Draws(p, offered), event, end


@pytest.mark.parametrize("weighted", [False, True])
def test_curves_match_lifelines_on_the_rossi_trial(weighted):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from lifelines import KaplanMeierFitter
        from lifelines.datasets import load_rossi
        from lifelines.utils import restricted_mean_survival_time

        rossi, rng = load_rossi(), np.random.default_rng(0)
        days, happened, p = 7 * rossi["week"].to_numpy(), rossi["arrest"].to_numpy() == 1, np.full(432, 0.5)
        if weighted:  # Rossi has neither unequal chances nor early censoring, so both are added.
            p, end = rng.uniform(0.1, 0.9, 432), 7 * rng.integers(0, 100, 432)
            days, happened = np.minimum(days, end), happened & (days <= end)
        draws = Draws(p, rossi["fin"].to_numpy() == 1)
        theirs = [
            KaplanMeierFitter().fit(days[arm], happened[arm], weights=draws.weight[arm])
            for arm in (~draws.offered, draws.offered)
        ]
        areas = [restricted_mean_survival_time(fit, 364) for fit in theirs]
    ours = time_to_event(draws, days, happened, 364, None, 0.95)
    for curve, fit in zip((ours.curves.without_offer, ours.curves.with_offer), theirs, strict=True):
        assert curve == pytest.approx(fit.survival_function_at_times(ours.curves.days).to_numpy(), abs=1e-10)
    assert ours.risk.estimate == pytest.approx(theirs[0].predict(364) - theirs[1].predict(364))
    assert ours.days_free.estimate == pytest.approx(areas[1] - areas[0], abs=0.05)


@pytest.mark.parametrize("banded", [False, True])
def test_with_nobody_censored_it_is_the_weighted_mean(banded):
    rng = np.random.default_rng(1)
    need, draws, event, _ = trial(rng)
    draws = Draws(draws.p, draws.offered, rng.integers(200, size=600), rng.uniform(0.5, 2, 600))
    found = time_to_event(draws, event, np.ones(600, bool), 365, need_bands(need) if banded else None, 0.95)
    for ours, outcome in ((found.risk, event <= 365), (found.days_free, np.minimum(event, 365))):
        value, error = 0, 0
        for arm, sign in ((draws.offered, 1), (~draws.offered, -1)):
            share = draws.weight * arm / draws.weight[arm].sum()
            value, error = value + sign * share @ outcome, error + sign * share * (outcome - share @ outcome)
        variance = (np.bincount(draws.cluster, error) ** 2).sum() * draws.units / (draws.units - 1)
        assert (ours.estimate, ours.std_error) == pytest.approx((value, variance**0.5))


def test_each_influence_is_the_slope_in_that_persons_weight():
    need, draws, event, end = trial(np.random.default_rng(2), 200)

    def fitted(target):
        aimed = Draws(draws.p, draws.offered, None, target)
        found = time_to_event(aimed, np.minimum(event, end), event <= end, 365, need_bands(need), 0.95)
        return found.risk_contrast, found.days_free_contrast

    plain = fitted(None)
    for person in range(25):
        for before, after in zip(plain, fitted(1 + 1e-6 * (np.arange(200) == person)), strict=True):
            slope = 200 * (after.value - before.value) / 1e-6
            assert before.influence[person] == pytest.approx(slope, rel=1e-3, abs=1e-4)


def test_bands_remove_the_bias_of_needier_people_arriving_later():
    need, draws, event, end = trial(
        np.random.default_rng(3), 200_000, lambda need: np.where(need > 0.45, 400, 4000)
    )
    banded, pooled = (
        time_to_event(draws, np.minimum(event, end), event <= end, 365, bands, 0.95).risk_without_offer
        for bands in (need_bands(need), None)
    )
    assert abs(banded.estimate - 0.45) < 3 * banded.std_error
    assert abs(pooled.estimate - 0.45) > 8 * pooled.std_error


def test_intervals_cover_the_truth():
    rng, need = np.random.default_rng(4), np.linspace(0.05, 0.85, 10_001)
    truth, covered = np.mean(1 - (1 - need) ** 0.7 - need), []
    for _ in range(300):
        need, draws, event, end = trial(rng)
        risk = time_to_event(draws, np.minimum(event, end), event <= end, 365, need_bands(need), 0.95).risk
        covered.append(risk.ci_low < truth < risk.ci_high)
    assert 0.92 < np.mean(covered) < 0.98


def test_a_band_that_stops_short_of_the_horizon_joins_its_neighbour():
    need, draws, event, end = trial(
        np.random.default_rng(5), longest=lambda need: np.where(need > 0.6, 100, 900)
    )
    short, carried = (
        time_to_event(draws, np.minimum(event, end), event <= end, 365, np.digitize(need, cuts), 0.95)
        for cuts in ([0.3, 0.6], [0.3])
    )
    assert (short.bands, short.bands_merged, carried.bands_merged) == (3, 1, 0)
    assert short.risk.estimate == pytest.approx(carried.risk.estimate)


def test_a_horizon_that_one_arm_has_not_reached_is_refused():
    _, draws, event, end = trial(np.random.default_rng(6))
    end = np.where(draws.offered, np.minimum(end, 300), end)
    times = EventTimes(np.minimum(np.minimum(event, end), 301), event <= np.minimum(end, 301), 301)
    with pytest.raises(NeedlotError, match="Nobody with an offer .* 301 days: the longest is 300"):
        check_horizon_reached(draws.offered, times)
    with pytest.raises(ValueError, match="reach the horizon"):
        time_to_event(draws, np.minimum(event, end), event <= end, 301, None, 0.95)
    found = time_to_event(draws, np.minimum(event, end), event <= end, 300, None, 0.95)
    assert json.loads(json.dumps(found.to_dict()))["curves"]["days"] == list(range(0, 301, 25))


def test_an_arm_in_which_everyone_has_the_event_has_a_risk_of_one():
    offered = np.arange(40) % 2 == 1
    days = np.where(offered, 30, 1 + np.arange(40) % 20)
    found = time_to_event(Draws(np.full(40, 0.5), offered), days, ~offered, 30, None, 0.95)
    assert (found.risk_without_offer.estimate, found.risk_with_offer.estimate) == (1, 0)
    assert found.days_free.estimate == pytest.approx(20)

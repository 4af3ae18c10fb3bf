import numpy as np
import polars as pl

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.early_look import EarlyLook
from needlot.analysis.estimators.inference import Fit


def test_the_interval_for_real_spending_covers_and_is_not_much_wider_than_its_error():
    cohort, rng, found = pl.read_csv(nl.demo_cohort()), np.random.default_rng(0), []
    chances = np.asarray(nl.Problem(cohort, "risk", 0.125).solve(0.9).policy.probability(cohort))
    spending = cohort["medical_spending"].cast(float).to_numpy()
    for _ in range(300):
        rows = rng.integers(len(cohort), size=3600)
        draws = Draws(chances[rows], rng.random(3600) < chances[rows])
        effect = (
            Fit.by_weighting(draws, spending[rows] * np.where(draws.offered, 0.75, 1))
            .contrast()
            .estimate(0.95)
        )
        covers = effect.ci_low <= -0.25 * spending.mean() <= effect.ci_high
        found.append((covers, (effect.ci_high - effect.ci_low) / (3.92 * effect.std_error)))
    covers, widths = np.transpose(found)
    assert 0.93 <= covers.mean() <= 0.99 and np.median(widths) < 2


def test_a_very_early_look_at_a_yes_no_outcome_stays_within_what_is_possible():
    rng = np.random.default_rng(0)
    draws = Draws(np.full(60, 0.1), np.arange(60) < 6)
    look = EarlyLook.of(Fit.by_weighting(draws, (rng.random(60) < 0.3).astype(float)).contrast(), 0.003, 0.95)
    assert (look.ci_low, look.ci_high) == (-1, 1)

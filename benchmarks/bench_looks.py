"""With no effect and a look each week, how many simulated trials ever claim one.

python bench_looks.py [TRIALS [refit]]

Each trial's outcome model is cross-fitted once. With `refit` it is fitted at each look, as `analyze` would, which
takes several times as long.
"""

import sys

import numpy as np
import polars as pl
from measure import report

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.early_look import EarlyLook
from needlot.analysis.estimators.outcome_model import Predictors, make_folds
from needlot.analysis.estimators.targets import weighted_for

LEVEL = 0.95
# Past this many trials, a look is skipped if a rough z is under half of what the wider interval asks.
IN_FULL, HALF_BOUNDARY = 300, 1.4
RISK = pl.read_csv(nl.demo_cohort())["risk"].to_numpy()


def claims(chances, estimand, people, looks, refit, in_full, rng):
    """Whether any early look, the final test, and any look at the usual interval left out zero."""
    rows = rng.integers(len(RISK), size=people)
    risk, p = RISK[rows], chances[rows]
    offered, outcome = rng.random(people) < p, (rng.random(people) < risk).astype(float)

    def fitted(size):
        draws = weighted_for(estimand, Draws(p[:size], offered[:size]))
        return Predictors(risk[:size], np.empty((size, 0)), make_folds(draws, rng)).fit(draws, outcome[:size])

    whole, early, usual = fitted(people), False, False
    signed = np.where(offered, 1, -1) * whole.draws.weight * (outcome - whole.predicted)
    scores = signed + whole.draws.estimand_weight * (whole.offered - whole.without)
    rough = np.abs(scores.cumsum()) / np.sqrt((scores**2).cumsum() + 1e-12)
    for look in range(1, looks + 1):
        seen = slice(size := people * look // looks)
        if not in_full and look < looks and rough[size - 1] * (size / people) ** 0.5 < HALF_BOUNDARY:
            continue
        if offered[seen].all() or not offered[seen].any() or not np.ptp(outcome[seen]):
            continue  # `analyze` refuses these
        effect = (fitted(size) if refit else whole.take(seen)).contrast()
        final = _excludes_zero(effect.estimate(LEVEL))
        usual |= final
        early |= look < looks and _excludes_zero(EarlyLook.of(effect, size / people, LEVEL))
    return early, final, usual


def _excludes_zero(interval):
    return not interval.ci_low <= 0 <= interval.ci_high


def simulate(trials, estimand="average", people=3600, looks=156, refit=False):
    """The shares of trials with a claim: early; early or at the end; and by the usual interval at any look."""
    focus = "margin" if estimand == "margin" else None
    policy = nl.Problem(nl.demo_cohort(), "risk", 0.3, focus=focus).solve(0.9).policy
    chances, rng = policy.probability({"risk": RISK}), np.random.default_rng(14)
    inside = (chances > 0) & (chances < 1)
    assert inside.all(), "Everyone is taken to be in the study."
    early, final, usual = np.array(
        [claims(chances, estimand, people, looks, refit, at < IN_FULL, rng) for at in range(trials)]
    ).T
    return early.mean(), (early | final).mean(), usual[:IN_FULL].mean()


if __name__ == "__main__":
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    print(
        f"{trials:,} trials each; 5% has a simulation error of {100 * (0.05 * 0.95 / trials) ** 0.5:.1f} points"
    )
    for estimand in ("average", "margin"):
        early, ever, usual = simulate(trials, estimand, refit="refit" in sys.argv)
        report(f"{estimand}, 3,600 people in 156 weeks: ever claim an effect", 100 * ever, "%", below=5.5)
        report("  at an early look", 100 * early, "%")
        report("  by the usual interval at every look", 100 * usual, "%")

"""How often the pooled interval holds the true effect, with 2, 3 and 10 sites like the county.

python bench_pooling.py [SITES]

That many sites are simulated, each with 3,600 arrivals, and analysed as `analyze` would. They are then pooled in
groups that share no site.
"""

import sys

import numpy as np
import polars as pl
from measure import report

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.outcome_model import Predictors, make_folds
from needlot.analysis.estimators.targets import weighted_for
from needlot.pooling.combine import heterogeneity, weighted_mean

LEVEL, PEOPLE, FALL = 0.95, 3600, 0.2
RISK = pl.read_csv(nl.demo_cohort())["risk"].to_numpy()


def simulate(count, estimand):
    """Return the true effect, and each site's estimate and standard error."""
    focus = "margin" if estimand == "margin" else None
    policy = nl.Problem(nl.demo_cohort(), "risk", 150 / 1200, focus=focus).solve(0.9).policy
    chances, rng, found = policy.probability({"risk": RISK}), np.random.default_rng(21), []
    for _ in range(count):
        rows = rng.integers(len(RISK), size=PEOPLE)
        risk, offered = RISK[rows], rng.random(PEOPLE) < chances[rows]
        outcome = (rng.random(PEOPLE) < risk * (1 - FALL * offered)).astype(float)
        draws = weighted_for(estimand, Draws(chances[rows], offered))
        fit = Predictors(risk, np.empty((PEOPLE, 0)), make_folds(draws, rng)).fit(draws, outcome)
        effect = fit.contrast().estimate(LEVEL)
        found.append((effect.estimate, effect.std_error))
    return -FALL * np.average(RISK, weights=chances * (1 - chances) if focus else None), np.array(found)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
    for estimand in ("average", "margin"):
        truth, sites = simulate(count, estimand)
        print(f"{estimand}: the true effect is {100 * truth:.2f} points")
        for size in (2, 3, 10):
            groups = [each.T for each in sites[: count - count % size].reshape(-1, size, 2)]
            pooled = [weighted_mean(*each, np.full(size, PEOPLE), LEVEL) for each in groups]
            elsewhere = [heterogeneity(*each, LEVEL).effect for each in groups]
            covered, second = (
                np.mean([each.ci_low <= truth <= each.ci_high for each in found])
                for found in (pooled, elsewhere)
            )
            error = (covered * (1 - covered) / len(groups)) ** 0.5
            name = f"  {size} sites, {len(groups):,} times: coverage (simulation error {100 * error:.2f})"
            report(name, 100 * covered, "%", above=94, below=96)
            report("    power", 100 * np.mean([each.ci_high < 0 for each in pooled]), "%")
            report("    mean estimate", 100 * np.mean([each.estimate for each in pooled]), "points")
            by_precision = [np.average(values, weights=errors**-2) for values, errors in groups]
            report("    mean estimate, if weighted by 1/SE²", 100 * np.mean(by_precision), "points")
            report("    coverage of the second line (HKSJ)", 100 * second, "%")

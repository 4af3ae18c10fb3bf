"""How often intervals miss in simulated trials on the shipped cohort, and how often they do so with no warning.

python bench_intervals.py [hard|costs|planned|seed] [--trials 2000]
"""

import argparse
from functools import cache

import numpy as np
import polars as pl
from measure import report

import needlot as nl
from needlot.analysis.checks.thin_evidence import thin_evidence
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.outcome_model import Predictors, make_folds
from needlot.analysis.estimators.targets import estimand_weights, weighted_for

COHORT = pl.read_csv(nl.demo_cohort()).sort("risk")
RISK, SPENDING = (COHORT[name].cast(float).to_numpy() for name in ("risk", "medical_spending"))
RARE = 0.03 * RISK**3 / (RISK**3).mean()
# The outcome's mean without an offer, the share of it that an offer leaves, the targeting, and the people.
HARD = {
    "rare events, halved": (RARE, 0.5, 0.95, 1500),
    "rare events, down 80%": (RARE, 0.2, 0.95, 1000),
    "rare events, no effect": (RARE, 1.0, 0.95, 1500),
    "spending, halved": (SPENDING, 0.5, 0.95, 1000),
    "spending, no effect": (SPENDING, 1.0, 0.95, 1000),
    "risk, down 75%": (RISK, 0.25, 0.95, 1000),
    "risk, halved": (RISK, 0.5, 0.9, 300),
}
# The estimand, the people in a household, and the share of households whose members have the same luck.
SETTINGS = {"everyone": ("average", 1, 0.0), "margin": ("margin", 1, 0.0), "households": ("average", 2, 0.5)}


@cache
def designed(targeting, **options):
    design = nl.Problem(COHORT, "risk", 0.3, **options).solve(targeting)
    return design, np.asarray(design.policy.probability(COHORT))


def simulate(mean, left, chances, people, estimand, members, alike, rng):
    """Members of a household share a draw, and so a need; for an amount, they share the outcome too."""
    home = np.arange(people) // members
    rows = rng.integers(len(RISK), size=home[-1] + 1)[home]
    offered = rng.random(people)[home] < chances[rows]
    draws = weighted_for(estimand, Draws(chances[rows], offered, home if members > 1 else None))
    outcome = mean[rows] * np.where(offered, left, 1)
    if mean is not SPENDING:
        luck = np.where(rng.random(people)[home] < alike, rng.random(people)[home], rng.random(people))
        outcome = (luck < outcome).astype(float)
    return draws, outcome, RISK[rows]


def fitted(draws, outcome, lead, rng):
    return Predictors(lead, np.empty((len(draws), 0)), make_folds(draws, rng)).fit(draws, outcome)


def rates(mean, left, chances, people, estimand, members, alike, trials):
    """Percentages of trials, and the effect's median width over that of 1.96 true standard deviations each way."""
    rng, found, effects = np.random.default_rng(0), [], []
    without = np.average(mean, weights=estimand_weights(estimand, chances))
    for _ in range(trials):
        fit = fitted(*simulate(mean, left, chances, people, estimand, members, alike, rng), rng)
        effect, *arms = (fit.contrast(*on).estimate(0.95) for on in ((-1, 1), (1, 0), (0, 1)))
        truths = without * np.array([left - 1, 1, left])
        misses = [
            not e.ci_low <= truth <= e.ci_high for e, truth in zip((effect, *arms), truths, strict=True)
        ]
        plain = abs(effect.estimate) > 1.96 * effect.std_error
        warned = thin_evidence(fit) is not None
        found.append(
            [
                *misses,
                effect.ci_low > truths[0],
                warned,
                misses[0] and not warned,
                effect.p_value < 0.05,
                plain,
            ]
        )
        effects.append((effect.estimate, effect.ci_high - effect.ci_low))
    names = ("miss", "miss without", "miss offered", "too high", "warned", "silent", "power", "plain power")
    estimates, widths = np.transpose(effects)
    width = np.median(widths) / (3.92 * estimates.std())
    return dict(zip(names, 100 * np.mean(found, axis=0), strict=True)) | {"width": width}


def shown(name, found):
    print(f"{name}: " + ", ".join(f"{key} {value:.3g}" for key, value in found.items()))


def hard(trials):
    for name, (mean, left, targeting, people) in HARD.items():
        for setting, how in SETTINGS.items():
            found = rates(mean, left, designed(targeting)[1], people, *how, trials)
            shown(f"{name}, {people:,} people, {setting}", found)
            report("  misses with no warning", found["silent"], "%", below=6.5)


def regression_width(draws, outcome, score):
    """The width of the interval of a weighted regression with interactions and HC3 errors."""
    x, w = score - score.mean(), draws.weight
    terms = np.column_stack([np.ones(len(x)), draws.offered, x, draws.offered * x])
    inverse = np.linalg.inv(terms.T * w @ terms)
    residual = outcome - terms @ inverse @ (terms.T * w @ outcome)
    leverage = w * (terms @ inverse * terms).sum(axis=1)
    return 3.92 * np.linalg.norm(terms @ inverse[1] * w * residual / (1 - leverage))


def costs(trials):
    """Real spending, cut by a quarter, among 3,600 people."""
    for budget, targeting in ((0.125, 0.9), (0.3, 0.9), (0.3, 0.95)):
        chances = np.asarray(nl.Problem(COHORT, "risk", budget).solve(targeting).policy.probability(COHORT))
        rng, found = np.random.default_rng(1), []
        for _ in range(trials):
            trial = simulate(SPENDING, 0.75, chances, 3600, *SETTINGS["everyone"], rng)
            effect = fitted(*trial, rng).contrast().estimate(0.95)
            covers = effect.ci_low <= -0.25 * SPENDING.mean() <= effect.ci_high
            found.append(
                (covers, effect.p_value < 0.05, (effect.ci_high - effect.ci_low) / regression_width(*trial))
            )
        covers, rejects, widths = np.transpose(found)
        report(
            f"Places for {budget:.1%}, targeting {targeting:.0%}: coverage",
            100 * covers.mean(),
            "%",
            above=93,
            below=98,
        )
        report("  power", 100 * rejects.mean(), "%")
        report("  median width over the regression's", np.median(widths), "", below=2)


def planned(trials):
    """A plan assumes that outcomes are independent, so here members of a household have their own luck."""
    plans = [(targeting, "average", 1, {"effect": 0.1}) for targeting in (0.8, 0.9, 0.95)]
    plans += [(0.9, "average", 2, {"effect": 0.1}), (0.9, "margin", 1, {"effect": 0.3, "focus": "margin"})]
    for targeting, estimand, members, options in plans:
        design, chances = designed(targeting, **options)
        found = rates(
            RISK, 1 - options["effect"], chances, design.sample_size, estimand, members, 0.0, trials
        )
        shown(
            f"{design.sample_size:,} people in households of {members}, targeting {targeting}, {estimand}",
            found,
        )
        report("  warned of thin evidence", found["warned"], "%", below=5)
        report("  power's distance from the plan", abs(found["power"] - 80), "points", below=3)


def seed(trials):
    rng, differs = np.random.default_rng(0), []
    for _ in range(trials):
        trial = simulate(RISK, 0.5, designed(0.9)[1], 300, *SETTINGS["everyone"], rng)
        fits = (fitted(*trial, np.random.default_rng(each)) for each in range(10))
        differs.append(len({fit.contrast().estimate(0.95).p_value < 0.05 for fit in fits}) > 1)
    report(
        "300 people, risk halved: the verdict differs among ten seeds", 100 * np.mean(differs), "%", below=5
    )


PARTS = {part.__name__: part for part in (hard, costs, planned, seed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="all of them if not given")
    parser.add_argument("--trials", type=int, default=2000)
    arguments = parser.parse_args()
    for part in [arguments.part] if arguments.part else PARTS:
        PARTS[part](arguments.trials)

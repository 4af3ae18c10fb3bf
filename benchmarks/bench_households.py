"""Household members who come after the draw, and schools as strata, in simulated trials.

python bench_households.py [--trials 1000] [--households 1500] [--ledgers 5]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import report

import needlot as nl
from needlot.simulation.practice import seeded_ledger


def partners(risk, offered, rng):
    """The households that a partner joins, and whether the partner has the outcome. The offer has no effect."""
    crisis = rng.random(len(risk)) < risk
    joins = np.flatnonzero(crisis | (rng.random(len(risk)) < np.where(offered, 0.6, 0.1)))
    return joins, crisis[joins]


def as_exported(risk, p, rng):
    """The columns of a released ledger's export that the analysis reads."""
    offered = rng.random(len(p)) < p
    first = pl.DataFrame(
        {"probability": p, "offered": offered, "need": risk, "bad": rng.random(len(p)) < risk}
    )
    first = first.with_row_index("draw").with_columns(
        basis=pl.lit("draw"), time=pl.lit("2027-01-04T09:00:00Z")
    )
    joins, crisis = partners(risk, offered, rng)
    later = first[joins].with_columns(
        bad=crisis, basis=pl.lit("household"), time=pl.lit("2027-03-01T09:00:00Z")
    )
    return pl.concat([first, later]).with_columns(policy_version=1)


def through_a_ledger(policy, risk, rng):
    homes = np.array([f"H{number + 10000}" for number in range(len(risk))])
    first = {"id": np.char.add(homes, "a"), "risk": risk, "home": homes}
    with (
        tempfile.TemporaryDirectory() as folder,
        seeded_ledger(Path(folder) / "l.db", policy, rng.bytes(32)) as ledger,
    ):
        offered = ledger.assign(first, household="home").table["offered"].to_numpy() == 1
        joins, crisis = partners(risk, offered, rng)
        later = {"id": np.char.add(homes[joins], "b"), "risk": risk[joins], "home": homes[joins]}
        ledger.assign(later, household="home")
        outcomes = {
            "id": [*first["id"], *later["id"]],
            "bad": np.append(rng.random(len(risk)) < risk, crisis),
        }
        return nl.analyze(ledger, "bad", outcomes=outcomes), len(joins)


def show(name, effects):
    points = 100 * np.array([effect.estimate for effect in effects])
    report(f"{name}: bias", points.mean(), "points")
    report(f"{name}: its simulation error", points.std() / len(points) ** 0.5, "points")
    report(f"{name}: a false benefit", 100 * np.mean([effect.ci_high < 0 for effect in effects]), "%")


def late_members(given, rng):
    cohort = pl.read_csv(nl.demo_cohort(), columns=["risk"])
    policy = nl.Problem(cohort, "risk", 0.3).solve(0.9).policy
    risk, p = cohort["risk"].to_numpy(), policy.probability(cohort)
    left_out, kept = [], []
    for _ in range(given.trials):
        rows = rng.integers(len(risk), size=given.households)
        trial = as_exported(risk[rows], p[rows], rng)
        left_out.append(nl.analyze(trial, "bad").effect)
        kept.append(nl.analyze(trial.drop("time"), "bad").effect)
    show("Late members left out", left_out)
    show("Late members kept, for comparison", kept)
    real = [through_a_ledger(policy, rng.choice(risk, given.households), rng) for _ in range(given.ledgers)]
    report(
        "Real ledgers: late members not found",
        sum(came - found.late_members for found, came in real),
        "",
        below=1,
    )
    show("Real ledgers", [found.effect for found, _ in real])


def strata(given, rng):
    """Half of each stratum is offered a place. Strata differ as much as people do, and the effect is 1."""
    for size in (2, 6, 40):
        school = np.arange(1200) // size
        effects = []
        for _ in range(given.trials):
            offered = np.arange(len(school)) % 2
            marks = rng.normal(size=school.max() + 1)[school] + offered + rng.normal(size=len(school))
            trial = {"school": school, "offered": offered, "marks": marks}
            effects.append(nl.analyze(trial, "marks", probability=0.5, strata="school").effect)
        estimates = np.array([effect.estimate for effect in effects])
        report(f"Strata of {size}: bias", estimates.mean() - 1, "")
        report(f"Strata of {size}: spread of the estimates", estimates.std(), "")
        report(
            f"Strata of {size}: mean standard error", np.mean([effect.std_error for effect in effects]), ""
        )
        report(
            f"Strata of {size}: misses",
            100 * np.mean([not e.ci_low < 1 < e.ci_high for e in effects]),
            "%",
            below=6.5,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--households", type=int, default=1500)
    parser.add_argument("--ledgers", type=int, default=5)
    given = parser.parse_args()
    late_members(given, np.random.default_rng(0))
    strata(given, np.random.default_rng(1))

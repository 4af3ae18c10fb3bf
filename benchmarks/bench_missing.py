"""Simulated trials on the shipped cohort: outcomes missing by need and arm, and the joint test of balance.

python bench_missing.py [outcomes|balance|speed] [--trials 2000] [--people 3000] [--rows 1000000]
"""

import argparse

import numpy as np
import polars as pl
from measure import report, seconds

import needlot as nl
from needlot.analysis.checks.balance import p_value
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.missing_outcomes import response_weights
from needlot.analysis.estimators.outcome_model import Predictors, make_folds
from needlot.lottery.rules.draw import pivotal_sample

FALL = 0.3


def cohort(targeting=0.9):
    people = pl.read_csv(nl.demo_cohort())
    policy = nl.Problem(people, "risk", 0.3).solve(targeting).policy
    return np.asarray(people["risk"]), np.asarray(policy.probability(people))


def outcomes(given):
    """The offer lowers risk by 30%. An outcome is known with chance 0.95 - 0.6 x risk, less a gap for controls."""
    risks, chances = cohort()
    for focus, gap in (("everyone", 0), ("everyone", 0.19), ("margin", 0.19)):
        truth = -FALL * np.average(risks, weights=chances * (1 - chances) if focus == "margin" else None)
        rng, found = np.random.default_rng(1), []
        for _ in range(given.trials):
            rows = rng.integers(len(risks), size=given.people)
            risk, p = risks[rows], chances[rows]
            offered, took, bad, answers, noted = rng.random((5, given.people))
            offered = offered < p
            took = offered & (took < 0.75)
            bad = bad < risk * (1 - FALL / 0.75 * took)
            trial = {
                "risk": risk,
                "probability": p,
                "offered": offered,
                "bad": np.where(answers < 0.95 - 0.6 * risk - gap * ~offered, bad, np.nan),
                "took": np.where(noted < 0.2 * risk, np.nan, took),
            }
            of = nl.analyze(trial, "bad", received="took", focus=focus, simulated=True)
            pairs = (
                (of.effect, truth),
                (of.ratio, 1 - FALL),
                (of.take_up, truth / 0.75),
                (of.attrition, -gap),
            )
            misses = [
                each.ci_low is not None and not each.ci_low <= true <= each.ci_high for each, true in pairs
            ]
            found.append([of.effect.estimate - truth, of.complete_cases.estimate - truth, *misses])
        bias, complete, *missed = 100 * np.mean(found, axis=0)
        error = 100 * np.std(found, axis=0)[0] / given.trials**0.5
        print(f"{focus}, controls' response {gap} lower: truth {100 * truth:.2f} points, error {error:.2f}")
        report("  bias, either way", abs(bias), "points", below=3 * error)
        report("  bias of the complete cases", complete, "points")
        for name, share in zip(
            ("effect", "ratio", "effect of taking part", "attrition"), missed, strict=True
        ):
            report(f"  intervals that miss: {name}", share, "%", below=6.5)


def alone(rng, p, x):
    return Draws(p, rng.random(len(p)) < p), None


def households(rng, p, x):
    """Threes, who share a draw and are alike."""
    home = np.arange(len(p)) // 3
    x[:] = x[:, 3 * home] + 0.3 * x
    return Draws(p[3 * home], (rng.random(len(p)) < p)[3 * home], home), None


def waiting_list(rng, p, x):
    u = rng.random(len(p))
    places = np.argsort(np.argsort(u * (1 - p) / ((1 - u) * p)))
    return Draws(p, places < round(p.sum())), None


def slots(rng, p, x):
    """Batches of 30, each drawn in order of chance."""
    batches, offered = np.arange(len(p)) // 30, np.zeros(len(p), dtype=bool)
    for batch in np.unique(batches):
        rows = sorted(np.flatnonzero(batches == batch), key=p.__getitem__)
        offered[rows] = pivotal_sample(p[rows].tolist(), rng.random(len(rows)).tolist())
    return Draws(p, offered), batches


def rigged(rng, p, x):
    """Staff give a place to half of those in the top sixth of one covariate, whatever their draw."""
    return Draws(p, (rng.random(len(p)) < p) | ((x[0] > 0.97) & (rng.random(len(p)) < 0.5))), None


def balance(given):
    risks, chances = cohort()
    for lottery, size in [
        *((each, 300) for each in (alone, households, waiting_list, slots, rigged)),
        (alone, 12_000),
    ]:
        rng, found = np.random.default_rng(2), []
        for seed in range(given.trials):
            rows, x = rng.integers(len(risks), size=size), rng.normal(size=(6, size))
            x[4], x[5] = np.exp(2 * x[4]), x[5] > 2
            draws, strata = lottery(rng, chances[rows], x)
            found.append(p_value(draws, [draws.p, risks[rows], *x], strata, seed))
        target = {"above": 80} if lottery is rigged else {"below": 6.5}
        report(
            f"{lottery.__name__}, {size:,}: p under 0.05", 100 * np.mean(np.less(found, 0.05)), "%", **target
        )
        report("  p under 0.5", 100 * np.mean(np.less(found, 0.5)), "%")


def speed(given):
    rng = np.random.default_rng(3)
    p, x = (
        rng.uniform(0.05, 0.95, given.rows),
        rng.normal(size=(given.rows, 10)).astype(np.float32, order="F"),
    )
    draws, known = Draws(p, rng.random(given.rows) < p), rng.random(given.rows) > p / 2
    predictors = Predictors(p, x, make_folds(draws, rng))
    report(
        f"joint test, {given.rows:,} people, 10 covariates",
        seconds(lambda: p_value(draws, [p, *x.T])),
        "s",
        below=1.5,
    )
    report("weights for response", seconds(lambda: response_weights(draws, known, predictors)), "s")


PARTS = {part.__name__: part for part in (outcomes, balance, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="all of them if not given")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--people", type=int, default=3000)
    parser.add_argument("--rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    for name in [arguments.part] if arguments.part else PARTS:
        PARTS[name](arguments)

"""The bias from ineligible people and duplicates, and how often the warning fires. Every outcome is simulated.

python bench_mistakes.py [lottery|list|warning|joined] [--trials N]

Each ledger is compared with one that has the same people, key and luck, and no mistakes.
"""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from measure import report

import needlot as nl
from needlot.analysis.inputs.duplicates import count_duplicates
from needlot.report.effect.warnings import ONE_ARM_BELOW

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from ledgers import COHORT
from mistake_cases import trial
from queue_cases import estimate_priority  # noqa: E402

SIZE, OUTCOME_SETS = 6000, 4
POLICY = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve(0.9).policy
CHANCES = POLICY.probability(COHORT)
DUPLICATES = {f"{rate:.0%} entered twice": {"duplicates": rate} for rate in (0.01, 0.05, 0.1)}
DUPLICATES["10% entered twice, all found"] = {"duplicates": 0.1, "found": (1, 1)}


def points(run, lucks, *outcome, **options):
    """The mean estimate over several sets of outcomes, which cost less than ledgers do."""
    found = (replace(run, luck=luck).analysed(*outcome, **options) for luck in lucks)
    return 100 * np.mean([each.effect.estimate for each in found])


def one_trial(on_list, seed):
    lucks = np.random.default_rng([seed, 1]).random((OUTCOME_SETS, 2, SIZE))
    sound = trial(POLICY, on_list, SIZE, seed)
    usual = {fall: points(sound, lucks, fall) for fall in (0, 0.3)}
    yield "no mistakes, a 30% fall: the estimate", usual[0.3]
    run = trial(POLICY, on_list, SIZE, seed, ineligible=0.1)
    yield "10% ineligible, no effect: bias", points(run, lucks) - usual[0]
    yield "  if they were dropped", points(run, lucks, rows=pl.col("standing") != "ineligible") - usual[0]
    for name, mistakes in DUPLICATES.items():
        run = trial(POLICY, on_list, SIZE, seed, **mistakes)
        for fall, both in product(usual, (True, False)):
            label = f"{name}, fall {fall:.0%}, {'both ids' if both else 'one id'}: bias"
            yield label, points(run, lucks, fall, both) - usual[fall]


def bias(on_list, trials):
    rows = [dict(one_trial(on_list, seed)) for seed in range(trials)]
    for column in pl.DataFrame(rows):
        report(column.name, column.mean(), f"points (simulation error {column.std() / trials**0.5:.2f})")


def warning(trials):
    rng = np.random.default_rng(0)
    finding = {"whatever the draw": (0.45, 0.45), "mostly after an offer": (0.1, 0.8)}
    for (how, (without, after)), pairs in product(finding.items(), (10, 60, 300, 600)):
        fired = 0
        for _ in range(trials):
            p = np.tile(rng.choice(CHANCES, pairs), (2, 1))
            offered = rng.random(p.shape) < p
            seen = rng.random(pairs) < np.where(offered.any(axis=0), after, without)
            person = np.tile(np.arange(seen.sum()), 2)
            found = count_duplicates(person, p[:, seen].ravel(), offered[:, seen].ravel(), person >= 0)
            fired += bool(found and found.p_value < ONE_ARM_BELOW)
        report(f"{pairs} duplicates, found {how}: one arm is warned of", 100 * fired / trials, "%")


def joined(trials, size=2600):
    """Everyone joins one other draw. The two are served if either is ahead, and have the same luck."""
    rng, covered = np.random.default_rng(0), 0
    partner = np.arange(size) ^ 1
    for _ in range(trials):
        rows = rng.integers(len(COHORT), size=size)
        risk, q = COHORT["risk"].to_numpy()[rows], CHANCES[rows]
        ahead = rng.random(size) < q
        service = (ahead | ahead[partner]).astype(float)
        outcome = (rng.random(size // 2).repeat(2) < risk * (1 - 0.3 * service)).astype(float)
        effect, _ = estimate_priority(q, ahead, outcome, service, risk, rng)
        covered += effect.ci_low <= -0.3 * np.mean(risk * (1 - q[partner])) <= effect.ci_high
    report("Joined draws as separate clusters: coverage", 100 * covered / trials, "%")


PARTS = {
    "lottery": (lambda trials: bias(False, trials), 16),
    "list": (lambda trials: bias(True, trials), 10),
    "warning": (warning, 4000),
    "joined": (joined, 2000),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("part", nargs="?", choices=PARTS)
    parser.add_argument("--trials", type=int)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CONFIG_HOME"] = folder
        for part in [given.part] if given.part else PARTS:
            print(part)
            measure, trials = PARTS[part]
            measure(given.trials or trials)

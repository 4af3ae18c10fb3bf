"""The analysis beside DoubleML, and rehearsals of the shipped cohort's designs.

python bench_analysis.py [speed|everyone|margin] [--trials 2000] [--rows 1000000]
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from measure import in_new_process, report, seconds

import needlot as nl


def speed(given):
    import doubleml
    from sklearn.linear_model import LogisticRegression

    rng, size, covariates = np.random.default_rng(0), given.rows, ["risk", "age", "income", "visits"]
    risk = rng.beta(2, 4, size)
    p = nl.Problem({"risk": risk}, "risk", 0.3).solve(0.9).policy.probability({"risk": risk})
    offered = (rng.random(size) < p).astype(int)
    columns = {"risk": risk, "probability": p, "offered": offered} | {
        name: rng.normal(size=size).round(3) for name in covariates[1:]
    }
    trial = pl.DataFrame(columns | {"bad": (rng.random(size) < risk * (1 - 0.1 * offered)).astype(int)})
    frame = trial.to_pandas()

    def with_doubleml():
        """It too is given the recorded chances, so it fits the outcome models alone."""
        data = doubleml.DoubleMLData(frame, "bad", "offered", covariates)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = doubleml.DoubleMLIRM(data, LogisticRegression(), LogisticRegression())
            model.fit(external_predictions={"offered": {"ml_m": p[:, None]}})

    theirs = seconds(with_doubleml, 3)
    report(f"DoubleML, logistic outcome model, {size:,}", theirs, "s")
    ours = seconds(lambda: nl.analyze(frame, "bad", covariates=covariates, model=LogisticRegression()), 3)
    report("needlot, the same model", ours, "s", below=theirs)
    report(
        "needlot, the default model", seconds(lambda: nl.analyze(frame, "bad", covariates=covariates), 3), "s"
    )

    with tempfile.TemporaryDirectory() as folder:
        trial.write_csv(path := Path(folder, "trial.csv"))
        flags = ("--outcome", "bad", "--covariates", ",".join(covariates), "--out", folder)
        elapsed, peak = in_new_process("-m", "needlot", "analyze", path, *flags)
        report(f"needlot analyze --out, CSV of {size:,}", elapsed, "s", below=10)
        report("  peak memory", peak, "GB", below=2)


def rehearsed(design, name, trials, people=None):
    found = nl.rehearse(design, trials, people)
    print(
        f"{trials:,} simulated trials of {found.people:,} {name}: bias {found.bias:+.5f} "
        f"(simulation error {found.bias_error:.5f}), coverage {found.coverage:.1%}, power {found.power:.1%}"
    )
    return found


def everyone(given):
    problem = nl.Problem(nl.demo_cohort(), "risk", 0.3)
    for people, levels in ((None, (0.8, 0.9, 0.95)), (300, (0.8, 0.9, 0.95, 0.98))):
        for targeting in levels:
            rehearsed(problem.solve(targeting), f"at targeting {targeting}", given.trials, people)


def margin(given):
    """A fall of 30%, at the size that is needed for 80% power and 90% targeting."""
    power = 0.8
    for budget in (0.15, 0.3):
        design = nl.Problem(nl.demo_cohort(), "risk", budget, focus="margin", effect=0.3, power=power).solve(
            0.9
        )
        found = rehearsed(design, f"at the margin, budget {budget:.0%}", given.trials, design.people_needed)
        report("  coverage", 100 * found.coverage, "%", above=94)
        report("  coverage", 100 * found.coverage, "%", below=96.5)
        report("  power's distance from the plan", 100 * abs(found.power - power), "points", below=3)


PARTS = {part.__name__: part for part in (speed, everyone, margin)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="all of them if not given")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    for name in [arguments.part] if arguments.part else PARTS:
        PARTS[name](arguments)

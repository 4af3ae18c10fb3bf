"""The analysis beside DoubleML, and rehearsals at the planned size of the shipped cohort's designs."""

import tempfile
import warnings
from pathlib import Path

import doubleml
import numpy as np
import polars as pl
from measure import in_new_process, report, seconds
from sklearn.linear_model import LogisticRegression

import needlot as nl

rng, size, covariates = np.random.default_rng(0), 1_000_000, ["risk", "age", "income", "visits"]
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
report("DoubleML, logistic outcome model, 1,000,000", theirs, "s")
ours = seconds(lambda: nl.analyze(frame, "bad", covariates=covariates, model=LogisticRegression()), 3)
report("needlot, the same model", ours, "s", below=theirs)
report("needlot, the default model", seconds(lambda: nl.analyze(frame, "bad", covariates=covariates), 3), "s")

with tempfile.TemporaryDirectory() as folder:
    trial.write_csv(path := Path(folder, "trial.csv"))
    flags = ("--outcome", "bad", "--covariates", ",".join(covariates), "--out", folder)
    elapsed, peak = in_new_process("-m", "needlot", "analyze", path, *flags)
    report("needlot analyze --out, CSV of 1,000,000", elapsed, "s", below=10)
    report("  peak memory", peak, "GB", below=2)

problem = nl.Problem(nl.demo_cohort(), "risk", 0.3)
for targeting, people in (
    (0.8, None),
    (0.9, None),
    (0.95, None),
    (0.8, 300),
    (0.9, 300),
    (0.95, 300),
    (0.98, 300),
):
    found = nl.rehearse(problem.solve(targeting), 2000, people)
    print(
        f"2,000 simulated trials of {found.people:,} at targeting {targeting}: bias {found.bias:+.5f} "
        f"(simulation error {found.bias_error:.5f}), coverage {found.coverage:.1%}, power {found.power:.1%}"
    )

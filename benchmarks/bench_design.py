"""The solver beside CVXPY with Clarabel. needlot's times include reading the arrays and sorting them."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import polars as pl
from measure import in_new_process, report, seconds

import needlot as nl

rng = np.random.default_rng(0)


def cohort(size):
    group = rng.integers(0, 5, size)
    return pl.DataFrame({"risk": rng.beta(2 + 0.1 * group, 4), "group": group})


def with_cvxpy(frame):
    u = frame["risk"].to_numpy()
    p = cp.Variable(len(u))
    best = np.sort(u)[-round(0.3 * len(u)) :].sum()
    limits = [cp.sum(p) <= 0.3 * len(u), u @ p >= 0.9 * best, p >= 0.01, p <= 0.99]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.inv_pos(p) + cp.inv_pos(1 - p))), limits)
    return problem.solve(cp.CLARABEL) / len(u)


def with_needlot(frame, focus=None):
    return nl.Problem(frame, "risk", 0.3, focus=focus).solve(0.9).objective


def margin_beside_paper(size):
    frame = cohort(size)
    jobs = {
        "one design": lambda focus: with_needlot(frame, focus),
        "50-point frontier": lambda focus: nl.Problem(frame, "risk", 0.3, focus=focus).frontier(50),
    }
    for name, job in jobs.items():
        # In turns, so that a busy machine slows both alike.
        runs = [[seconds(partial(job, focus)) for focus in ("margin", None)] for _ in range(9)]
        margin, paper = np.min(runs, axis=0)
        report(f"at the margin over the paper's, {name}, {size:,}", margin / paper, "x", below=1)


# `bench_design.py SIZE` runs this comparison alone.
for size in map(int, sys.argv[1:] or (5_000, 100_000, 1_000_000)):
    margin_beside_paper(size)
if sys.argv[1:]:
    sys.exit()


small, medium, large = cohort(30_000), cohort(100_000), cohort(1_000_000)
assert abs(with_cvxpy(small) / with_needlot(small) - 1) < 1e-4
cvxpy_small, cvxpy_medium = seconds(lambda: with_cvxpy(small), 3), seconds(lambda: with_cvxpy(medium))
ours = seconds(lambda: with_needlot(medium), 15)
report("CVXPY, one design, 30,000", cvxpy_small, "s")
report("CVXPY, one design, 100,000", cvxpy_medium, "s")
report("needlot, one design, 100,000", ours, "s")
report("  speed-up", cvxpy_medium / ours, "x", above=300)

plain = seconds(lambda: nl.Problem(large, "risk", 0.3).frontier(50), 5)
report("50-point frontier, 1,000,000", plain, "s", below=cvxpy_small / 4)
parity = [nl.Parity("group", "recall", 0.01)]
fair = seconds(lambda: nl.Problem(large, "risk", 0.3, parity).frontier(50), 3)
report("  with parity among five groups", fair, "s", below=cvxpy_small)

for name, limits in (("score alone", []), ("score and group", parity)):
    policy = nl.Problem(small, "risk", 0.3, limits).solve(0.9).policy
    one = seconds(lambda policy=policy: policy.probability({"risk": 0.4, "group": "2"}), 2000)
    report(f"one arrival's chance, {name}", 1e6 * one, "us", below=200)
report("needlot --help", min(in_new_process("-m", "needlot", "--help")[0] for _ in range(5)), "s", below=0.3)

huge = cohort(10_000_000)
growth = seconds(lambda: with_needlot(huge), 3) / seconds(lambda: with_needlot(large), 5)
sort = seconds(lambda: np.sort(huge["risk"].to_numpy()), 5) / seconds(
    lambda: np.sort(large["risk"].to_numpy()), 9
)
report("time for 10,000,000 over time for 1,000,000 (target: a sort's)", growth, "x", below=sort)

with tempfile.TemporaryDirectory() as folder:
    for name, frame, memory, time in (("1,000,000", large, None, 10), ("10,000,000", huge, 2, None)):
        path = Path(folder, "cohort.csv")
        frame.with_row_index("id").with_columns(note=pl.lit("an unused column")).write_csv(path)
        flags = [
            "--score",
            "risk",
            "--budget",
            "0.3",
            "--group",
            "group",
            "--parity",
            "recall",
            "--out",
            folder,
        ]
        elapsed, peak = in_new_process("-m", "needlot", "design", path, *flags)
        report(f"needlot design --out with parity, CSV of {name}", elapsed, "s", below=time)
        report("  peak memory", peak, "GB", below=memory)
    report("  report size", Path(folder, "report.html").stat().st_size / 1e6, "MB", below=3)

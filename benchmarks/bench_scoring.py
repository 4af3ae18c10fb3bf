"""The scorecard beside the forest. `bench_scoring.py [ROWS] [ROWS_BESIDE_THE_FOREST]`"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import in_new_process, report, seconds

import needlot as nl

rows = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
beside = int(sys.argv[2]) if sys.argv[2:] else 50_000


def history(size):
    """30 simulated columns: measures, counts that are mostly zeros, labels, and yes or no."""
    rng, columns, odds = np.random.default_rng(0), {}, np.full(size, -1.5)
    for at in range(10):
        measure = rng.normal(50, 10, size).round(1)
        count = rng.poisson(2, size) * (rng.random(size) < 0.2)
        label = rng.integers(0, 8 if at < 5 else 2, size)
        names = [f"site {letter}" for letter in "ABCDEFGH"] if at < 5 else ["No", "Yes"]
        columns |= {
            f"measure{at}": measure,
            f"count{at}": count,
            f"label{at}": pl.Series(names).gather(label),
        }
        odds += ((measure - 50) / 20 + count / 4 + label / 8) / (1 + at)
    return pl.DataFrame(columns | {"bad": (rng.random(size) < 1 / (1 + np.exp(-odds))).astype(int)})


frame = history(beside)
card = nl.score(frame, "bad", model="scorecard").scorecard
forest = seconds(lambda: nl.score(frame, "bad"))
ours = seconds(lambda: nl.score(frame, "bad", model="scorecard"), 3)
report(f"The forest, {beside:,} rows of 30 columns", forest, "s")
report("The scorecard, the same", ours, "s")
report("  times faster", forest / ours, "x", above=5)

person = frame.drop("bad").row(0, named=True)
report(
    "One arrival, from a dict of 30 answers", 1000 * seconds(lambda: card.risk(person), 1000), "ms", below=1
)
report("One arrival, from a table of one row", 1000 * seconds(lambda: card.risk(frame[:1]), 50), "ms")

with tempfile.TemporaryDirectory() as folder:
    history(rows).write_csv(path := Path(folder, "history.csv"))
    flags = ("--outcome", "bad", "--model", "scorecard", "--save", Path(folder, "scorecard.json"))
    elapsed, peak = in_new_process("-m", "needlot", "score", path, *flags)
    report(f"needlot score --save, CSV of {rows:,} rows of 30 columns", elapsed, "s", below=60)
    report("  peak memory", peak, "GB", below=2)

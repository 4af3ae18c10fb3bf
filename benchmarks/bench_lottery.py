"""The ledger on both databases, with every commit flushed to disk."""

import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import in_new_process, report, seconds

import needlot as nl

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import postgres  # noqa: E402
from ledgers import arrivals  # noqa: E402

policy = nl.Problem(nl.demo_cohort(), "risk", 0.3, [nl.Parity("race", "recall")]).solve(0.9).policy
walk_ins = ({"id": f"w{at}", "risk": 0.3, "race": "Black"} for at in itertools.count())


def one_arrival(ledger):
    return seconds(lambda: ledger.assign(next(walk_ins)))


def measure(name, location, elsewhere):
    with nl.Ledger.open(location, policy) as ledger, nl.Ledger.open(elsewhere, policy) as empty:
        batch = arrivals(0, 100_000)
        report(f"{name}: a batch of 100,000", seconds(lambda: ledger.assign(batch)), "s", below=10)
        for start in range(100_000, 1_000_000, 100_000):
            ledger.assign(arrivals(start, start + 100_000))
        # By turns, since the disk's speed wanders.
        turns = [(one_arrival(empty), one_arrival(ledger)) for _ in range(500)]
        new, full = 1e3 * np.median(turns, axis=0)
        report(f"{name}: one arrival, new ledger", new, "ms", below=20)
        report("  in a ledger of 1,000,000 (target: within a tenth)", full, "ms", below=1.1 * new)
        elapsed, peak = in_new_process("-m", "needlot", "lottery", "verify", location)
        report(f"{name}: verify 1,000,000", elapsed, "s")
        report("  its peak memory", peak, "GB", below=1)


with tempfile.TemporaryDirectory() as folder, postgres.server() as new_database:
    os.environ["XDG_CONFIG_HOME"] = folder
    measure("SQLite", f"{folder}/ledger.db", f"{folder}/new.db")
    measure("PostgreSQL", new_database(), new_database())

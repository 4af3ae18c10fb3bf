"""How long `status` and `export` take on a waiting list. Usage: bench_status.py [PEOPLE]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import report, seconds

import needlot as nl


def main(count):
    policy = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve().policy
    people = {"id": [f"P{at}" for at in range(count)], "risk": np.random.default_rng(0).beta(2, 4, count)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder)
        with nl.Ledger.open(
            path / "l.db", policy, waiting_list=True, within="12m", key=path / "key"
        ) as ledger:
            ledger.assign(people)
            report(f"Status, {count:,} waiting", seconds(ledger.status, 3), "s", below=count / 100_000)
            ledger.note([each.id for each in ledger.offer(count // 5).offers], "accepted")
            report("Status, once a fifth are served", seconds(ledger.status, 3), "s", below=count / 100_000)
            report("Export, once a fifth are served", seconds(ledger.export), "s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)

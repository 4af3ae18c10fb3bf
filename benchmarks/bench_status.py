"""How long `status`, its page and `export` take on a waiting list. Usage: bench_status.py [PEOPLE]"""

import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from fastapi.testclient import TestClient
from measure import report, seconds

import needlot as nl
from needlot.web.app import create_app


def time_the_page(ledger, count):
    """The server's part of a visit. A new arrival before each first visit leaves nothing kept."""
    headers = {"Authorization": f"Bearer {ledger.tokens.create('benchmark', 'analyst')}"}
    client = TestClient(create_app(ledger), "http://127.0.0.1", headers=headers)

    def visit():
        client.get("/status").raise_for_status()

    report("Status page, with nothing read ahead", seconds(visit), "s", below=max(count / 100_000, 0.5))
    changed = []
    for at in range(3):
        ledger.assign({"id": [f"N{at}"], "risk": [0.5]})
        changed.append(seconds(visit))
    report("Status page, after a new arrival", median(changed), "s", below=count / 100_000)
    report("Status page, ledger unchanged", seconds(visit, 5), "s", below=0.1)


def main(count):
    policy = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve().policy
    people = {"id": [f"P{at}" for at in range(count)], "risk": np.random.default_rng(0).beta(2, 4, count)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder)

        def afresh(work):
            """On a ledger that has kept nothing from an earlier read."""
            with nl.Ledger(path / "l.db", path / "key") as ledger:
                work(ledger)

        with nl.Ledger.open(
            path / "l.db", policy, waiting_list=True, within="12m", key=path / "key"
        ) as ledger:
            ledger.assign(people)
            report(
                f"Status, {count:,} waiting",
                seconds(lambda: afresh(nl.Ledger.status), 3),
                "s",
                below=count / 100_000,
            )
            ledger.note([each.id for each in ledger.offer(count // 5).offers], "accepted")
            report(
                "Status, once a fifth are served",
                seconds(lambda: afresh(nl.Ledger.status), 3),
                "s",
                below=count / 100_000,
            )
            report("Export, once a fifth are served", seconds(lambda: afresh(nl.Ledger.export)), "s")
        afresh(lambda ledger: time_the_page(ledger, count))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)

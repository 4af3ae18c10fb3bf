"""A long waiting list on both databases. The argument is how many wait (1,000,000 if not given)."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import in_new_process, report, seconds

import needlot as nl

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import postgres
from ledgers import arrivals

WAITING = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
BATCH, TURNS = 100_000, 50
policy = nl.Problem(nl.demo_cohort(), "risk", 0.3, group="race").solve(0.9).policy


def fill(ledger):
    for start in range(0, WAITING, BATCH):
        batch = arrivals(start, min(start + BATCH, WAITING))
        veteran = pl.when(pl.col("id").str.ends_with("00")).then(pl.lit("yes")).otherwise(pl.lit("no"))
        ledger.assign(batch.with_columns(veteran=veteran), keep="veteran")


def offering(ledger, only, made):
    """The median milliseconds to open one place and offer it. `made` is how many offers that must make."""

    def offer():
        assert len(ledger.offer(1, only=only).offers) == made

    return 1e3 * seconds(offer, TURNS)


def offering_again(ledger):
    times, (offer,) = [], ledger.offer(1).offers
    for _ in range(TURNS):
        ledger.note(offer.id, "declined")
        made = []
        times.append(seconds(lambda made=made: made.extend(ledger.offer().offers)))
        (offer,) = made
    return 1e3 * np.median(times)


def offering_after_repairs(ledger):
    """Each turn leaves an undone step, a closed place and a merged id behind it."""
    times = []
    for turn in range(TURNS):
        made = []
        times.append(seconds(lambda made=made: made.extend(ledger.offer(1).offers)))
        ledger.note(made[0].id, "declined")
        ledger.undo(made[0].id, "Wrong person")
        ledger.close(made[0].place, "Opened twice")
        ledger.note(made[0].id, "duplicate", "Same person", of=str(turn))
    return 1e3 * np.median(times)


def measure(name, location):
    with nl.Ledger.open(location, policy, waiting_list=True) as ledger:
        report(f"{name}: putting {WAITING:,} on the list", seconds(lambda: fill(ledger)), "s")
        report("  the next offer", offering(ledger, None, 1), "ms", below=20)
        report("  of a place that was declined", offering_again(ledger), "ms", below=20)
        report(
            "  among undone steps, closed places and merged ids",
            offering_after_repairs(ledger),
            "ms",
            below=20,
        )
        report("  of a place for 1 in 100", offering(ledger, "veteran=yes", 1), "ms", below=20)
        report("  of a place for nobody, which is held", offering(ledger, "veteran=other", 0), "ms", below=20)
        report(f"  the next offer, with {TURNS} places held", offering(ledger, None, 1), "ms", below=20)
    elapsed, peak = in_new_process("-m", "needlot", "lottery", "verify", location)
    report("  verify", elapsed, "s")
    report("  its peak memory", peak, "GB")


with tempfile.TemporaryDirectory() as folder, postgres.server() as new_database:
    os.environ["XDG_CONFIG_HOME"] = folder
    measure("SQLite", f"{folder}/ledger.db")
    measure("PostgreSQL", new_database())

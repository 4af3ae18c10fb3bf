"""Arrivals for ledgers, and a way round their guards."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import psycopg

import needlot as nl
from needlot.lottery.rules.events import Amended
from needlot.lottery.storage import journal, store

COHORT = pl.read_csv(nl.demo_cohort()).select("risk", "race")


def arrivals(start, stop):
    """The same id always has the same row."""
    numbers = np.arange(start, stop)
    return COHORT[numbers * 7919 % len(COHORT)].with_columns(id=pl.Series(numbers).cast(str))


def run_sql(location, *statements):
    on_server = location.startswith("postgresql")
    with closing(psycopg.connect(location) if on_server else sqlite3.connect(location)) as connection:
        for statement in statements:
            connection.execute(statement)
        connection.commit()


def tamper(location, *statements):
    unguard = ["drop trigger needlot_no_update", "drop trigger needlot_no_delete"]
    if location.startswith("postgresql"):
        unguard = ["drop trigger needlot_append_only on needlot_entries"]
    run_sql(location, *unguard, *statements)


def add_any_entry(transaction):
    transaction.record([Amended(transaction.state.terms, "No change")])


def stored_rows(ledger):
    return [row for page in ledger.journal.store.pages() for row in page]


def forge(ledger, kind, details, places=0, **columns):
    """Append a row under the right key, behind the back of the rules. Returns its number."""
    with ledger.journal.store.writing() as connection:
        head = store.last_two(connection)[-1]
        envelope = head.number + 1, kind, head.time, "insider", head.policy_version, head.offers + places
        row = type(head)(*envelope, json.dumps(details | {"format": 3}, separators=(",", ":")), **columns)
        store.append(connection, [row._replace(digest=row.seal(ledger.journal.key, head.digest))])
    return row.number


def lie_about(monkeypatch, kind, details=(), columns=lambda row: {}):
    """From now on, change each row of this kind just before it is sealed."""
    honest = journal.encode

    def encode(*arguments):
        row = honest(*arguments)
        if row.kind != kind:
            return row
        return row._replace(details=json.dumps(json.loads(row.details) | dict(details)), **columns(row))

    monkeypatch.setattr(journal, "encode", encode)

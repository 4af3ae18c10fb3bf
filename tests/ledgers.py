"""Arrivals for ledgers, and a way round their guards."""

import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import psycopg

import needlot as nl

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

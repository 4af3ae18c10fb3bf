"""Reduce each household to the row of its neediest member."""

import hashlib

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.policy.people import ScoredPeople
from needlot.tables import Table


def household_codes(ids: pl.Series) -> Ints:
    """Return an integer code for each row's household. Each blank id is a household of one."""
    codes = ids.rank("dense").to_numpy().astype(np.int64)
    return np.where((ids == "").to_numpy(), -1 - np.arange(len(ids)), codes)


def check_equal_weights(table: Table, column: str, ids: pl.Series, weights: Floats) -> None:
    _, first, home = np.unique(household_codes(ids), return_index=True, return_inverse=True)
    rule = "Another member of this household has a different weight, and a household counts once."
    table.refuse(column, weights != weights[first][home], f"{rule} Give every member the household's weight.")


def neediest_members(ids: pl.Series, people: ScoredPeople, outcomes: Floats | None) -> Flags:
    """Flag the neediest member of each household.

    Tied members are sorted by their other values, and a hash of the household's id picks one. The result does
    not depend on the order of the rows, and favours no group, cost or outcome.
    """
    homes = household_codes(ids)
    values = [*people.numbers.values(), *(labels.codes for labels in people.groups.values())]
    order = np.lexsort([*([] if outcomes is None else [outcomes]), *values, -people.need, homes])
    _, starts, sizes = np.unique(homes[order], return_index=True, return_counts=True)
    need = people.need[order]
    tied = np.add.reduceat((need == np.repeat(need[starts], sizes)).astype(np.int64), starts)
    names = ids.gather(order[starts[tied > 1]])
    hashes = [int.from_bytes(hashlib.sha256(name.encode()).digest()[:4], "big") for name in names]
    starts[tied > 1] += np.array(hashes, dtype=np.int64) % tied[tied > 1]
    chosen = np.zeros(len(ids), dtype=bool)
    chosen[order[starts]] = True
    return chosen

"""Ids that a ledger records as duplicates: whose they are, and in which arm they were found."""

from dataclasses import dataclass

import numpy as np
import scipy

from needlot.analysis.inputs.from_export import is_export
from needlot.arrays import Flags, Floats, Ints
from needlot.tables import Table


@dataclass(frozen=True)
class Duplicates:
    """The later ids of people who were entered twice. They are left out, and counted by their own draws.

    Attributes:
        offered, not_offered: How many were in each arm.
        expected: How many would be `offered`, by their chances, if finding a duplicate owed nothing to the draws.
        p_value: A test of that, on these ids together with the same people's earlier ids.
    """

    offered: int
    not_offered: int
    expected: float
    p_value: float

    @property
    def count(self) -> int:
        """How many there are in both arms."""
        return self.offered + self.not_offered


def later_ids(table: Table) -> Flags:
    """Flag the rows of an export whose id is a duplicate of an earlier one."""
    if not (is_export(table) and table.has("duplicate_of")):
        return np.zeros(len(table), dtype=bool)
    later = table.text("duplicate_of") != ""
    if table.has("standing"):  # an agency may have kept a column of that name itself
        later &= table.text("standing") == "duplicate"
    return later.to_numpy()


def count_duplicates(person: Ints, p: Floats, offered: Flags, placed: Flags) -> Duplicates | None:
    """`person` is the row of each id's person, and `placed` flags the people whose arm is known."""
    if not len(later := np.flatnonzero(person != np.arange(len(person)))):
        return None
    earlier = np.unique(person[later])
    # An offer to either id can bring a pair to light.
    both = np.append(later, earlier[placed[earlier]])
    gap = max(abs((offered[both] - p[both]).sum()) - 0.5, 0)  # corrected for continuity, as in `check_offers`
    p_value = scipy.special.chdtrc(1, gap**2 / (p[both] @ (1 - p[both]) + 0.25))
    count = int(offered[later].sum())
    return Duplicates(count, len(later) - count, float(p[later].sum()), float(p_value))

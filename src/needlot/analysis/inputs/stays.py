"""Merge each person's overlapping stays, and count their nights between two days."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from needlot.arrays import Flags, Floats, Ints
from needlot.tables.dates import Dates

DAY: Any = np.timedelta64(1, "D")  # NumPy's types take a date plus this to be a length of time


@dataclass(frozen=True)
class Stays:
    """Stays that neither overlap nor touch. Each covers the nights from its `start` to the day before its `end`."""

    person: Ints
    start: Dates
    end: Dates
    first_row: Ints  # the earliest of the rows that were merged into it

    @classmethod
    def merge(cls, person: Ints, start: Dates, end: Dates, used: Flags) -> "Stays":
        rows = np.flatnonzero(used)
        rows = rows[np.lexsort((start[rows], person[rows]))]
        person, start, end = person[rows], start[rows], end[rows]
        # Each person is moved to a stretch of time of their own, so that one running maximum serves everyone.
        shift = person * 10**7 * DAY
        latest = np.maximum.accumulate(end + shift)
        is_new = np.ones(len(rows), dtype=bool)
        is_new[1:] = (start + shift)[1:] > latest[:-1]
        return cls(person[is_new], start[is_new], (latest - shift)[np.roll(is_new, -1)], rows[is_new])

    def nights(self, first: Dates, last: Dates) -> Floats:
        """Count each person's nights from their `first` day to their `last`, both included."""
        shared = np.minimum(self.end, last[self.person] + DAY) - np.maximum(self.start, first[self.person])
        return np.bincount(self.person, np.maximum(shared.astype(int), 0), len(first)).astype(float)

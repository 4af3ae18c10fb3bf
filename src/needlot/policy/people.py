"""The validated columns of a cohort or a batch of arrivals, and subsets of those people."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from pydantic import model_validator

from needlot.arrays import Flags, Floats, Ints
from needlot.policy.stored import StoredModel
from needlot.tables import Labels


@dataclass(frozen=True)
class ScoredPeople:
    need: Floats
    groups: dict[str, Labels] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.need)

    def take(self, rows: slice | Ints | Flags) -> "ScoredPeople":
        return ScoredPeople(
            self.need[rows],
            {name: labels.take(rows) for name, labels in self.groups.items()},
            {name: values[rows] for name, values in self.numbers.items()},
        )

    def compact(self) -> "ScoredPeople":
        """Drop the groups that have no members."""
        return ScoredPeople(
            self.need, {name: labels.compact() for name, labels in self.groups.items()}, self.numbers
        )

    def column(self, name: str) -> np.ndarray:
        if name in self.numbers:
            return self.numbers[name]
        return np.array(self.groups[name].names)[self.groups[name].codes]

    def strata(self) -> tuple[Ints, int]:
        """Return a code for each person's combination of groups, and an exclusive upper bound on the codes."""
        codes, size = np.zeros(len(self), dtype=np.int64), 1
        for labels in self.groups.values():
            codes, size = codes * len(labels.names) + labels.codes, size * len(labels.names)
            if size > len(self):
                present, codes = np.unique(codes, return_inverse=True)
                size = len(present)
        return codes, size


class Subset(StoredModel):
    description: str
    least_need: float | None = None
    column: str | None = None
    label: str | None = None

    @model_validator(mode="after")
    def _validate_definition(self) -> Self:
        if (self.least_need is None) == (self.column is None or self.label is None):
            raise ValueError("a subset has either a least need, or a column and a label")
        return self

    def holds(self, people: ScoredPeople) -> Flags:
        """Flag the people who are in the subset."""
        if self.column is None:
            return people.need >= (self.least_need or 0.0)
        labels = people.groups[self.column]
        return labels.codes == labels.code(self.label, self.column)

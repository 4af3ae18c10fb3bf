"""A part of the population: the neediest share, or a named group."""

from typing import Self

from pydantic import model_validator

from needlot.arrays import Flags
from needlot.policy.people import ScoredPeople
from needlot.policy.stored import StoredModel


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

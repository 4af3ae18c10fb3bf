"""A part of the population: the neediest share, or a named group."""

from typing import Self

from pydantic import model_validator

from needlot.arrays import Flags
from needlot.design.cohort import Cohort
from needlot.design.people import People
from needlot.design.stored import Stored
from needlot.display import words
from needlot.errors import NeedlotError
from needlot.options import as_share


def _parse(text: object) -> float | tuple[str, str]:
    if isinstance(text, str):
        if text.strip().lower().startswith("top:"):
            return as_share("The share after top:", text.strip()[4:], one=True)
        column, equals, label = text.partition("=")
        if equals and column.strip() and label.strip():
            return column.strip(), label.strip()
    raise NeedlotError(f"{text!r} does not name a part of the cohort. Write top:0.3, or COLUMN=VALUE.")


def subset_columns(text: str | None) -> list[str]:
    parsed = None if text is None else _parse(text)
    return [parsed[0]] if isinstance(parsed, tuple) else []


class Subset(Stored):
    description: str
    least_need: float | None = None
    column: str | None = None
    label: str | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.least_need is None) == (self.column is None or self.label is None):
            raise ValueError("a subset has either a least need, or a column and a label")
        return self

    @classmethod
    def find(cls, text: str, cohort: Cohort) -> "Subset":
        parsed = _parse(text)
        if isinstance(parsed, float):
            return cls(
                description=f"the neediest {words.share(parsed)}", least_need=cohort.top_threshold(parsed)
            )
        column, labels = parsed[0], cohort.people.groups[parsed[0]]
        label = labels.names[labels.code(parsed[1], column)]
        return cls(description=f"people whose {column} is {label}", column=column, label=label)

    def holds(self, people: People) -> Flags:
        if self.column is None:
            return people.need >= (self.least_need or 0.0)
        labels = people.groups[self.column]
        return labels.codes == labels.code(self.label, self.column)

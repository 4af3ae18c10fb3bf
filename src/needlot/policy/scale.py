"""From an agency's score to need, between 0 and 1."""

from typing import Literal, Self, TypeVar

import polars as pl
from pydantic import model_validator

from needlot.arrays import Floats
from needlot.options import Message
from needlot.options import design as opt
from needlot.policy.stored import Stored
from needlot.tables import Table
from needlot.tables.values.cells import matches

OneOrMany = TypeVar("OneOrMany", float, Floats)


class Scale(Stored):
    column: str
    kind: Literal["probability", "points", "range", "reversed"]
    low: float
    high: float

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.low >= self.high or (self.kind in ("probability", "points") and self.low < 0):
            raise ValueError("the score's range is not a range")
        return self

    def read(self, table: Table, values: Floats) -> Floats:
        if values.min() < self.low or values.max() > self.high:
            outside, ends = (values < self.low) | (values > self.high), f"from {self.low:g} to {self.high:g}"
            if self.kind == "probability":
                table.refuse(
                    self.column, outside, f"Scores here are probabilities, {ends}. Write 45% as 0.45 or 45%."
                )
            wider = Message("Or design with a wider {}.", opt.SCORE_RANGE)
            table.refuse(self.column, outside, f"Scores here run {ends}. Correct it.", wider)
        return self.need(values)

    def refuse_percentages(self, table: Table, values: Floats) -> None:
        """On a scale of 0 to 100, 45% would otherwise be 0.45 points, and next to no need."""
        if self.high >= 10 and table.columns[table.name(self.column)].dtype == pl.String:
            marked = matches(table.text(self.column), "[%％]")
            if marked.any() and values[marked].max() <= 1:
                rule = f"Scores here are points, from {self.low:g} to {self.high:g}. Write it without the % sign."
                table.refuse(self.column, marked, rule)

    def need(self, score: OneOrMany) -> OneOrMany:
        if self.kind == "probability":
            return score
        if self.kind == "points":
            return score / self.high
        return (self.high - score if self.kind == "reversed" else score - self.low) / (self.high - self.low)

    def score(self, need: OneOrMany) -> OneOrMany:
        if self.kind in ("probability", "points"):
            return need * self.high
        width = self.high - self.low
        return self.high - need * width if self.kind == "reversed" else self.low + need * width

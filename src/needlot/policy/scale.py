"""Convert between an agency's score and need, which runs from 0 to 1."""

from typing import Literal, Self, TypeVar

import polars as pl
from pydantic import model_validator

from needlot.arrays import Floats
from needlot.options import Message
from needlot.options import design as opt
from needlot.policy.stored import StoredModel
from needlot.tables import Table
from needlot.tables.values.cells import matches

OneOrMany = TypeVar("OneOrMany", float, Floats)


class Scale(StoredModel):
    column: str
    kind: Literal["probability", "points", "range", "reversed"]
    low: float
    high: float

    @model_validator(mode="after")
    def _validate_range(self) -> Self:
        if self.low >= self.high or (self.kind in ("probability", "points") and self.low < 0):
            raise ValueError("the score's range is not a range")
        return self

    def read(self, table: Table, values: Floats) -> Floats:
        """Convert scores to need. Raise if one is outside the scale."""
        if values.min() < self.low or values.max() > self.high:
            outside, ends = (values < self.low) | (values > self.high), f"from {self.low:g} to {self.high:g}"
            if self.kind == "probability":
                table.refuse(
                    self.column, outside, f"Scores here are probabilities, {ends}. Write 45% as 0.45 or 45%."
                )
            wider = Message("Or design with a wider {}.", opt.SCORE_RANGE)
            table.refuse(self.column, outside, f"Scores here run {ends}. Correct it.", wider)
        return self.need(values)

    def check_percent_signs(self, table: Table, values: Floats) -> None:
        """Raise if points are written with a % sign: on a scale of 0 to 100, 45% would be read as 0.45."""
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

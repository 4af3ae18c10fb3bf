"""From an agency's score to need, between 0 and 1."""

from dataclasses import dataclass
from typing import Literal, Self, TypeVar

import numpy as np
import polars as pl
from pydantic import model_validator

from needlot.arrays import Floats
from needlot.design.stored import Stored
from needlot.errors import NeedlotError
from needlot.options import as_column, as_range, settle
from needlot.tables import Table
from needlot.tables.cells import matches

Scores = TypeVar("Scores", float, Floats)


@dataclass(frozen=True)
class Score:
    """A score column, with its possible `range` and its direction where these need saying."""

    column: str
    range: tuple[float, float] | None = None
    low_is_needy: bool = False

    def __post_init__(self) -> None:
        as_column("--score", self.column)
        if self.range is not None:
            settle(self, range=as_range("--score-range", self.range, "0:17"))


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

    @classmethod
    def fit(cls, score: Score, table: Table, values: Floats) -> "Scale":
        column = table.name(score.column)
        low, high = score.range or (float(values.min()), float(values.max()))
        if score.range is None:
            _refuse_strays(table, column, values, low, high)
            if low >= 0 and high <= 1:
                low, high = 0.0, 1.0
            elif low >= 0 and not score.low_is_needy:
                low = 0.0
            elif low == high:
                raise NeedlotError(f"Every score is {low:g}, which gives no range. Give --score-range.")
        if score.low_is_needy or low < 0:
            return cls(column=column, kind="reversed" if score.low_is_needy else "range", low=low, high=high)
        return cls(column=column, kind="probability" if high == 1 else "points", low=low, high=high)

    def read(self, table: Table, values: Floats) -> Floats:
        if values.min() < self.low or values.max() > self.high:
            if self.kind == "probability":
                rule = "Scores here are probabilities, from {:g} to {:g}. Write 45% as 0.45 or 45%."
            else:
                rule = "Scores here run from {:g} to {:g}. Correct it, or design with a wider --score-range."
            table.refuse(
                self.column, (values < self.low) | (values > self.high), rule.format(self.low, self.high)
            )
        return self.need(values)

    def refuse_percentages(self, table: Table, values: Floats) -> None:
        """On a scale of 0 to 100, 45% would otherwise be 0.45 points, and next to no need."""
        if self.high >= 10 and table.columns[table.name(self.column)].dtype == pl.String:
            marked = matches(table.text(self.column), "[%％]")
            if marked.any() and values[marked].max() <= 1:
                rule = f"Scores here are points, from {self.low:g} to {self.high:g}. Write it without the % sign."
                table.refuse(self.column, marked, rule)

    def need(self, score: Scores) -> Scores:
        if self.kind == "probability":
            return score
        if self.kind == "points":
            return score / self.high
        return (self.high - score if self.kind == "reversed" else score - self.low) / (self.high - self.low)

    def score(self, need: Scores) -> Scores:
        if self.kind in ("probability", "points"):
            return need * self.high
        width = self.high - self.low
        return self.high - need * width if self.kind == "reversed" else self.low + need * width

    def describe(self) -> str | None:
        if self.kind == "probability":
            return None
        if self.kind == "points":
            return f"Need is the score {self.column} divided by {self.high:g}."
        least, most = (self.high, self.low) if self.kind == "reversed" else (self.low, self.high)
        return (
            f"The score {self.column} is mapped from its range: {least:g} is no need and {most:g} the most."
        )


def _refuse_strays(table: Table, column: str, values: Floats, low: float, high: float) -> None:
    """One 45 or -99 among probabilities would otherwise rescale everyone's need in silence."""
    if low >= 0 and high <= 1:
        return
    table.refuse_total(column, values)
    outside = (values < 0) | (values > 1)
    if np.count_nonzero((values > 0) & (values < 1)) > 4 * np.count_nonzero(outside):
        table.refuse(
            column,
            outside,
            "Most scores here are probabilities, from 0 to 1. Correct it (45% is 0.45), "
            "or give --score-range if the scale is really wider.",
        )
    codes = np.isin(values, (-9999, -999, -99, 99, 999, 9999))
    if codes.any() and not codes.all():
        table.refuse(
            column,
            codes & (np.abs(values) > 3 * np.abs(values[~codes]).max()),
            "That looks like a code for a missing score. Blank it, or give --score-range if it is real.",
        )

"""A scorecard's questions: how each is stored, read from a table, and turned into points.

Each answer falls in one cell. The cells are numbered: the bands or labels, then any other label, then no answer.
"""

import datetime
import math
import re
from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field, model_validator

from needlot.arrays import Floats, Ints
from needlot.errors import FieldError
from needlot.names import fold, quoted
from needlot.scoring.ranges import note_far_answers, refuse_codes
from needlot.tables import Table
from needlot.tables.dates import Dates, read_dates
from needlot.tables.values.cells import MISSING

Answer = float | int | str | None
Points = Annotated[int, Field(strict=True, ge=-100_000, le=100_000)]
Finite = Annotated[float, Field(strict=True)]
YES_NO = ("no", "yes")
# Exactly three decimals could be thousands, so they are left to the table's reader.
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,15}))?")
# So is a date before 1920 or after 2099, which may be a stand-in for an unknown one.
_PLAIN_DATE = re.compile(r"(19[2-9]|20[0-9])[0-9]-[0-9]{2}-[0-9]{2}")
_PLAIN_YES_NO = {"yes": "yes", "1": "yes", "true": "yes", "no": "no", "0": "no", "false": "no"}


class FrozenCardModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Banded(FrozenCardModel):
    """A number, or a date as whole days before arrival. A band includes its lower cut but not its upper one."""

    name: str = Field(min_length=1)
    kind: Literal["number", "date"]
    cuts: tuple[Finite, ...]
    points: tuple[Points, ...]
    missing: Points
    usual: tuple[Finite, Finite]  # the history's range, rounded outwards
    unknown: tuple[str, ...] = ()  # the codes that were declared for the history

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if any(low >= high for low, high in pairwise(self.cuts)) or self.usual[0] > self.usual[1]:
            raise ValueError("the cuts and the usual range must rise")
        if len(self.points) != len(self.cuts) + 1:
            raise ValueError("it needs points for one more band than it has cuts")
        return self

    @property
    def labels(self) -> tuple[str, ...]:
        return ()

    @property
    def cell_points(self) -> tuple[int, ...]:
        return (*self.points, self.missing)

    def with_points(self, cells: list[int]) -> Self:
        return self.model_copy(update={"points": tuple(cells[:-1]), "missing": cells[-1]})

    def read(self, table: Table, arrivals: Dates) -> Floats:
        table.refuse_errors(self.name)
        if self.kind == "date":
            days = days_before(table, self.name, arrivals)
            if self.usual[0] >= 0:
                rule = "That is after the day of arrival, as nobody's in the history was. Correct it."
                table.refuse(self.name, days < 0, rule)
            note_far_answers(table, self.name, days, self.usual, " days before arrival")
            return days
        values = table.measured(self.name, None, within=self.usual)
        refuse_codes(table, self.name, values, self.usual)
        note_far_answers(table, self.name, values, self.usual)
        return values

    def cells(self, values: Floats) -> Ints:
        bands = np.searchsorted(self.cuts, values, side="right")
        return np.where(np.isnan(values), len(self.points), bands).astype(np.uint16)

    def answers(self, values: Floats) -> list[Answer]:
        as_stored = int if self.kind == "date" else float
        return [None if math.isnan(value) else as_stored(value) + 0 for value in values.tolist()]

    def plain_answer(self, text: str, arrival: datetime.date) -> Answer:
        """Parse a simple, unambiguous cell quickly. Raise ValueError for any other, which needs `read`."""
        if self.kind == "date" and _PLAIN_DATE.fullmatch(text) and not self.unknown:
            value: float = (arrival - datetime.date.fromisoformat(text)).days
        elif self.kind == "number" and _PLAIN_NUMBER.fullmatch(text):
            value = float(text)
            if any(code != "none" and float(code) == value for code in self.unknown):
                raise ValueError
        else:
            raise ValueError
        if not self.usual[0] <= value <= self.usual[1]:
            raise ValueError
        return value

    def points_for(self, answer: Any) -> int:
        if answer is None:
            return self.missing
        if isinstance(answer, bool) or not isinstance(answer, int | float) or not abs(answer) < math.inf:
            raise FieldError(f"The answer to {quoted(self.name)} must be a number, or None.", self.name)
        return self.points[bisect_right(self.cuts, answer)]


class Labelled(FrozenCardModel):
    """A choice of labels. A `yes_no` question takes any spelling of yes and no, and nothing else."""

    name: str = Field(min_length=1)
    kind: Literal["label"]
    yes_no: bool = False
    labels: tuple[str, ...] = Field(max_length=1000)
    points: tuple[Points, ...]
    other: Points
    missing: Points
    unknown: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _validate(self) -> Self:
        keys = set(map(fold, self.labels)) - set(MISSING)
        if not len(keys) == len(self.labels) == len(self.points):
            raise ValueError("its labels must differ, and each needs its points")
        if self.yes_no and self.labels != YES_NO:
            raise ValueError("the labels of a yes/no question are no and yes")
        return self

    @property
    def cell_points(self) -> tuple[int, ...]:
        return (*self.points, self.other, self.missing)

    def with_points(self, cells: list[int]) -> Self:
        return self.model_copy(update={"points": tuple(cells[:-2]), "other": cells[-2], "missing": cells[-1]})

    def read(self, table: Table, arrivals: Dates) -> pl.Series:
        """Return each label as the scorecard spells it, or as given if it is not listed. No answer is null."""
        table.refuse_errors(self.name)
        if self.yes_no:
            values = table.binary(self.name, None)
            return pl.Series([*YES_NO, None]).gather(np.nan_to_num(values, nan=2).astype(np.int64))
        text = table.text(self.name)
        known = {fold(label): label for label in self.labels} | dict.fromkeys(MISSING)
        spelt = {cell: known.get(fold(cell), cell) for cell in text.unique()}
        return text.replace_strict(spelt, return_dtype=pl.String)

    def cells(self, values: pl.Series) -> Ints:
        other = len(self.labels)
        places = {label: at for at, label in enumerate(self.labels)} | {"": other + 1}
        return values.fill_null("").replace_strict(places, default=other, return_dtype=pl.UInt16).to_numpy()

    def answers(self, values: pl.Series) -> list[Answer]:
        return values.to_list()

    def plain_answer(self, text: str, arrival: datetime.date) -> Answer:
        """See `Banded.plain_answer`."""
        label = _PLAIN_YES_NO.get(text.lower()) if self.yes_no else text
        if label not in self.labels or (self.yes_no and self.unknown):
            raise ValueError
        return label

    def points_for(self, answer: Any) -> int:
        if answer is None:
            return self.missing
        if not isinstance(answer, str):
            raise FieldError(f"The answer to {quoted(self.name)} must be text, or None.", self.name)
        return self.points[self.labels.index(answer)] if answer in self.labels else self.other


Question = Banded | Labelled


def days_before(table: Table, column: str, arrivals: Dates) -> Floats:
    return (arrivals - read_dates(table, column, None)) / np.timedelta64(1, "D")

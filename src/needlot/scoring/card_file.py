"""The saved form of a scorecard. Changing what a field means needs a new version."""

import decimal
import functools
import json
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from needlot import stored_json
from needlot.names import fold
from needlot.scoring.questions import Part, Points, Question

VERSION = 1
POINTS_TO_DOUBLE = 100
_MILLION = 1_000_000
_FARTHEST = 25 * POINTS_TO_DOUBLE  # the risk stopped moving well before this total


@functools.cache
def _risk(total: int) -> float:
    # Decimal arithmetic is specified to the last digit, as a machine's own exp is not.
    exact = decimal.Context(prec=40, rounding=decimal.ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])
    against = exact.exp(exact.multiply(exact.ln(2), exact.divide(-total, POINTS_TO_DOUBLE)))
    millionths = int(exact.to_integral_value(exact.divide(_MILLION, exact.add(1, against))))
    return min(max(millionths, 1), _MILLION - 1) / _MILLION


def risk_at(total: int) -> float:
    """1 / (1 + 2^(-total / 100)), to the nearest millionth, and never 0 or 1."""
    return _risk(min(max(total, -_FARTHEST), _FARTHEST))


class CardFile(Part):
    format: Literal["needlot-scorecard"] = "needlot-scorecard"
    version: Literal[1] = 1
    column: str = Field(min_length=1)
    outcome: str
    arrived: str | None = None
    points_to_double: Literal[100] = 100
    base: Points
    questions: tuple[Annotated[Question, Field(discriminator="kind")], ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        names = [self.column, *(question.name for question in self.questions)]
        if len(set(map(fold, names))) < len(names):
            raise ValueError("it names a column twice")
        return self

    def text(self) -> str:
        """One line for each field, so that cuts and points can be read side by side."""

        def lines(fields: dict[str, object], indent: str) -> str:
            return ",\n".join(
                f'{indent}"{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in fields.items()
            )

        content = self.model_dump(mode="json")
        questions = ",\n".join(f"    {{\n{lines(each, ' ' * 6)}\n    }}" for each in content.pop("questions"))
        return f'{{\n{lines(content, "  ")},\n  "questions": [\n{questions}\n  ]\n}}\n'

    def fingerprint(self) -> str:
        return stored_json.fingerprint(self)

    @classmethod
    def parse(cls, content: str | bytes, source: str) -> Self:
        remedy = "Use the file that was saved when the scorecard was fitted."
        return stored_json.parse(cls, content, source, what="scorecard", versions=[VERSION], remedy=remedy)

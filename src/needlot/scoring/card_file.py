"""The saved form of a scorecard. Changing what a field means needs a new version."""

import decimal
import functools
import json
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from needlot.names import fold
from needlot.scoring.questions import FrozenCardModel, Points, Question

VERSION = 1
POINTS_TO_DOUBLE = 100
_MILLION = 1_000_000
_MAX_TOTAL = 25 * POINTS_TO_DOUBLE  # the rounded risk is constant well before this total


@functools.lru_cache(4 * _MAX_TOTAL)
def risk_at(total: int) -> float:
    """Return 1 / (1 + 2^(-total / 100)) to the nearest millionth, but never 0 or 1."""
    total = min(max(total, -_MAX_TOTAL), _MAX_TOTAL)
    # Decimal arithmetic gives the same digits on every machine. The C library's exp does not.
    exact = decimal.Context(prec=40, rounding=decimal.ROUND_HALF_EVEN, Emin=-999, Emax=999, traps=[])
    odds_against = exact.exp(exact.multiply(exact.ln(2), exact.divide(-total, POINTS_TO_DOUBLE)))
    millionths = int(exact.to_integral_value(exact.divide(_MILLION, exact.add(1, odds_against))))
    return min(max(millionths, 1), _MILLION - 1) / _MILLION


class CardFile(FrozenCardModel):
    format: Literal["needlot-scorecard"] = "needlot-scorecard"
    version: Literal[1] = 1
    column: str = Field(min_length=1)
    outcome: str
    arrived: str | None = None
    points_to_double: Literal[100] = 100
    base: Points
    questions: tuple[Annotated[Question, Field(discriminator="kind")], ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _validate(self) -> Self:
        names = [self.column, *(question.name for question in self.questions)]
        if len(set(map(fold, names))) < len(names):
            raise ValueError("it names a column twice")
        return self

    def text(self) -> str:
        """Return JSON with one line per field, so that cuts and points can be read side by side."""

        def lines(fields: dict[str, object], indent: str) -> str:
            return ",\n".join(
                f'{indent}"{key}": {json.dumps(value, ensure_ascii=False)}' for key, value in fields.items()
            )

        content = self.model_dump(mode="json")
        questions = ",\n".join(f"    {{\n{lines(each, ' ' * 6)}\n    }}" for each in content.pop("questions"))
        return f'{{\n{lines(content, "  ")},\n  "questions": [\n{questions}\n  ]\n}}\n'

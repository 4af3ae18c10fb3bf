"""A place's conditions, and when two values count as the same."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from needlot.lottery.rules.events import FORMAT, Json
from needlot.names import fold

# T and F are left out, since F is also a sex.
_ANSWERS = {"y": "1", "yes": "1", "true": "1", "n": "0", "no": "0", "false": "0"}
# A comma is a decimal mark only where it cannot be one of thousands.
_NUMBER = re.compile(r"\+?(-?)0*([0-9]+)(?:\.([0-9]*?)0*|,(?![0-9]{3})([0-9]*?)0*)?")


def comparable(value: object, format: int = FORMAT) -> str:
    """Return the value without its case or spacing.

    From format 3, each number has one spelling, so 2.0 and 02 are 2. Every way to write yes is 1, and no is 0.
    """
    text = fold(f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value))
    if format < 3:
        return text
    if number := _NUMBER.fullmatch(text):
        sign, whole, *fractions = number.groups("")
        return f"{sign}{whole}.{''.join(fractions)}".removesuffix(".")
    return _ANSWERS.get(text, text)


class PlaceCondition(NamedTuple):
    """A column and a value, in the form in which they are compared."""

    column: str
    value: str

    @classmethod
    def of(cls, column: str, value: object, format: int = FORMAT) -> "PlaceCondition":
        return cls(fold(column), comparable(value, format))


Conditions = tuple[PlaceCondition, ...]


@lru_cache(maxsize=1000)
def conditions_of(only: Sequence[tuple[str, str]], format: int = FORMAT) -> Conditions:
    return tuple(sorted({PlaceCondition.of(column, value, format) for column, value in only}))


def conditions_met(inputs: Json, columns: Collection[str], format: int) -> dict[PlaceCondition, object]:
    """Return the conditions on these columns that a person meets, each with the value as it was given."""
    return {
        PlaceCondition.of(name, inputs[name], format): inputs[name]
        for name in inputs
        if fold(name) in columns
    }

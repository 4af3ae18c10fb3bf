"""The types of options. Each parses a Python value or a string, and formats a value as a string."""

import datetime
import math
import numbers
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from needlot.errors import FieldError
from needlot.names import quoted
from needlot.options.message import Message, OptionName
from needlot.periods import Duration

Value = TypeVar("Value")
_INTEGER = re.compile(r"\d{1,25}|[1-9]\d{0,2}(,\d{3}){1,7}")
_MAX_REMARK_LENGTH = 2000
_MAX_MONTHS = 600


class _InvalidValue(Exception):
    """Raised by `Kind.read`. Its message states the rule that the value breaks."""


class Kind(ABC, Generic[Value]):
    metavar: str  # the value's placeholder in --help
    is_list = False  # whether a value is a tuple of items, to which a repeat of the option adds

    @abstractmethod
    def read(self, value: Any) -> Value: ...

    def write(self, value: Value) -> str:
        return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)

    def check(self, subject: OptionName | str, value: object) -> Value:
        """Parse the value. Raise a `FieldError` that names `subject` if it is invalid."""
        try:
            return self.read(value)
        except _InvalidValue as error:
            raise FieldError(
                Message("{} is {}. {}", subject, _describe(value), str(error)),
                subject.name if isinstance(subject, OptionName) else "",
                Message("{}: {}", subject, str(error)),
            ) from None


def _describe(value: object) -> str:
    if isinstance(value, str):
        return quoted(value) if value else "empty"
    # A table given in the wrong place must not be printed: it holds people's rows.
    is_small = isinstance(value, numbers.Number | None) or (
        isinstance(value, tuple | list) and len(value) < 4
    )
    return repr(value) if is_small else f"a {type(value).__name__}"


def _parse_number(value: Any, rule: str) -> float:
    """Parse a finite number. Thousands separators and percentages are accepted: 20,000 or 60%."""
    if isinstance(value, str):
        text = value.strip()
        if _INTEGER.fullmatch(text):
            return float(text.replace(",", ""))
        # Moving the exponent makes 37% the very same float as 0.37.
        value = f"{text[:-1].strip()}e-2" if text.endswith("%") else text
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise _InvalidValue(rule) from None
    if not math.isfinite(number) or isinstance(value, bool):
        raise _InvalidValue(rule)
    return number


@dataclass(frozen=True)
class Number(Kind[float]):
    low: float = -math.inf
    above: bool = False  # whether `low` itself is refused
    metavar: str = "N"

    def read(self, value: Any) -> float:
        number = _parse_number(value, "That is no number. Write it like 20000 or 0.6.")
        if number < self.low or (self.above and number == self.low):
            raise _InvalidValue(f"Give a number {'above' if self.above else 'of at least'} {self.low:g}.")
        return number


POSITIVE = Number(0, above=True)


@dataclass(frozen=True)
class Count(Kind[int]):
    low: int = 1
    high: int = 10**12
    metavar: str = "N"

    def read(self, value: Any) -> int:
        rule = f"Give a whole number from {self.low:,} to {self.high:,}."
        number = _parse_number(value, f"That is no number. {rule}")
        if not number.is_integer() or not self.low <= number <= self.high:
            raise _InvalidValue(rule)
        return int(number)


@dataclass(frozen=True)
class Share(Kind[float]):
    """A proportion, written 0.3 or "30%". `zero` and `one` say whether exactly 0 and 1 are allowed."""

    zero: bool = False
    one: bool = False
    metavar: str = "SHARE"

    def read(self, value: Any) -> float:
        number = _parse_number(value, "Give a share, such as 0.3 or 30%.")
        if 1 < number <= 100 and not _is_percentage(value):
            raise _InvalidValue(f"A share is written {number / 100:g} or {number:g}%.")
        if not (0 < number < 1 or (self.zero and number == 0) or (self.one and number == 1)):
            low, high = "at least" if self.zero else "above", "at most" if self.one else "below"
            raise _InvalidValue(f"Give a share that is {low} 0% and {high} 100%.")
        return number


ANY_SHARE = Share(zero=True, one=True)


class ShareOrAmount(Share):
    """A share if it has a % sign, and otherwise any number."""

    def read(self, value: Any) -> float:
        return super().read(value) if _is_percentage(value) else Number().read(value)


def _is_percentage(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


@dataclass(frozen=True)
class Range(Kind[tuple[float, float]]):
    example: str
    metavar: str = "LOW:HIGH"

    def read(self, value: Any) -> tuple[float, float]:
        rule = f"Give the lowest, then the highest: {self.example}."
        if isinstance(value, str):
            value = value.split(":" if ":" in value else ",")
        ends = [_parse_number(end, rule) for end in value] if isinstance(value, Iterable) else []
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise _InvalidValue(rule)
        return ends[0], ends[1]

    def write(self, value: tuple[float, float]) -> str:
        return ":".join(map(Number().write, value))


@dataclass(frozen=True)
class Choice(Kind[str]):
    """One of `choices`. `about` explains each choice on a page, and `aliases` maps other spellings to them."""

    choices: tuple[str, ...]
    about: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def metavar(self) -> str:  # type: ignore[override]
        return "|".join(self.choices)

    def read(self, value: Any) -> str:
        text = str(value).strip().lower().replace("_", "-")
        if (choice := self.aliases.get(text, text)) not in self.choices:
            raise _InvalidValue(f"Choose one of: {', '.join(self.choices)}.")
        return choice


class Switch(Kind[bool]):
    metavar = ""

    def read(self, value: Any) -> bool:
        return bool(value)


@dataclass(frozen=True)
class Text(Kind[str]):
    metavar: str = "TEXT"

    def read(self, value: Any) -> str:
        if not isinstance(value, str):
            raise _InvalidValue("Give text.")
        return value


@dataclass(frozen=True)
class Remark(Kind[str]):
    """One line of plain text that is safe to store in a ledger."""

    metavar: str = "TEXT"

    def read(self, value: Any) -> str:
        line = " ".join(value.split()) if isinstance(value, str) else ""
        if not 0 < len(line) <= _MAX_REMARK_LENGTH or re.search(r"[\x00-\x1f\ud800-\udfff]", line):
            raise _InvalidValue(f"Give 1 to {_MAX_REMARK_LENGTH:,} characters of plain text.")
        return line


@dataclass(frozen=True)
class Column(Kind[str]):
    metavar: str = "COL"

    def read(self, value: Any) -> str:
        if not isinstance(value, str) or not value.strip():
            raise _InvalidValue("Give the name of a column, as text.")
        return value


class ColumnOrShare(Kind[str | float]):
    metavar = "COL|SHARE"

    def read(self, value: Any) -> str | float:
        is_name = isinstance(value, str) and value.strip("0123456789.% ")
        return value if is_name else Share().read(value)


@dataclass(frozen=True)
class Names(Kind[tuple[str, ...]]):
    """Several names, given as a list or with commas between them."""

    metavar: str = "COL,COL"
    is_list = True

    def read(self, value: Any) -> tuple[str, ...]:
        parts = value.split(",") if isinstance(value, str) else () if value is None else value
        if not isinstance(parts, Iterable):
            raise _InvalidValue("Give a name, or a list of names.")
        return tuple(str(part).strip() for part in parts if str(part).strip())

    def write(self, value: tuple[str, ...]) -> str:
        return ",".join(value)


@dataclass(frozen=True)
class ColumnValues(Kind[tuple[str, tuple[str, ...]]]):
    """A column and some of its values, typed as COL=A,B."""

    example: str
    metavar: str = "COL=VALUES"

    def read(self, value: Any) -> tuple[str, tuple[str, ...]]:
        column, values = value.rpartition("=")[::2] if isinstance(value, str) else value
        values = Names().read([values] if isinstance(values, numbers.Number) else values)
        if not (isinstance(column, str) and column.strip() and values):
            raise _InvalidValue(f"Give a column and its values, such as {self.example}.")
        return column.strip(), values

    def write(self, value: tuple[str, tuple[str, ...]]) -> str:
        return f"{value[0]}={','.join(value[1])}"


class RowNumbers(Kind[tuple[int, ...]]):
    metavar = "N,N"
    is_list = True

    def read(self, value: Any) -> tuple[int, ...]:
        return tuple(map(Count().read, Names().read([value] if isinstance(value, int) else value)))

    def write(self, value: tuple[int, ...]) -> str:
        return ",".join(map(str, value))


class NumberRanges(RowNumbers):
    """Whole numbers, and ranges of them: 3,7-9."""

    most = 10_000

    def read(self, value: Any) -> tuple[int, ...]:
        found: list[int] = []
        for part in Names().read([value] if isinstance(value, numbers.Number) else value) or [""]:
            ends = [Count(high=10**9).read(end) for end in re.split(r"(?<=\d) *- *", part, maxsplit=1)]
            if len(found) + max(ends) - min(ends) >= self.most:
                raise _InvalidValue(f"Give at most {self.most:,} at once.")
            found += range(min(ends), max(ends) + 1)
        return tuple(found)


class Period(Kind[Duration]):
    metavar = "LENGTH"

    def read(self, value: Any) -> Duration:
        length = Duration.parse(str(value))
        if length is None or length.months > _MAX_MONTHS:
            raise _InvalidValue("Give a length of time of up to 50 years, such as 90d, 6m or 2y.")
        return length


class Day(Kind[datetime.date]):
    metavar = "DATE"

    def read(self, value: Any) -> datetime.date:
        text = value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else str(value).strip()
        if re.fullmatch(r"(19|2[01])\d\d-\d\d-\d\d", text):
            with suppress(ValueError):
                return datetime.date.fromisoformat(text)
        raise _InvalidValue("Give a real day, with the year first, such as 2027-03-01.")


@dataclass(frozen=True)
class FileName(Kind[Path]):
    metavar: str = "FILE"

    def read(self, value: Any) -> Path:
        if not isinstance(value, str | os.PathLike):
            raise _InvalidValue("Give a file's name.")
        return Path(value)

"""Checks on single options, with the same messages from Python and the command line."""

import difflib
import math
import numbers
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeVar

from needlot.errors import FieldError

Kind = TypeVar("Kind")


def _refuse(name: str, value: object, rule: str) -> FieldError:
    return FieldError(f"{name} is {value!r}. {rule}", name.lstrip("-").replace("-", "_"))


def as_number(name: str, value: object, low: float = -math.inf, above: bool = False) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or isinstance(value, bool):
        raise _refuse(name, value, "Give a number.")
    if number < low or (above and number == low):
        raise _refuse(name, value, f"Give a number {'above' if above else 'of at least'} {low:g}.")
    return number


def as_share(name: str, value: object, zero: bool = False, one: bool = False) -> float:
    """0.3 or "30%". `zero` and `one` say whether those ends are allowed."""
    text = value.strip() if isinstance(value, str) else ""
    try:
        number = as_number(name, f"{text[:-1].strip()}e-2" if text.endswith("%") else value)
    except FieldError:
        raise _refuse(name, value, "Give a share, such as 0.3 or 30%.") from None
    if 1 < number <= 100 and not text.endswith("%"):
        raise _refuse(name, value, f"A share is written {number / 100:g} or {number:g}%.")
    if not (0 < number < 1 or (zero and number == 0) or (one and number == 1)):
        span = f"{'at least' if zero else 'above'} 0% and {'at most' if one else 'below'} 100%"
        raise _refuse(name, value, f"Give a share that is {span}.")
    return number


def as_count(name: str, value: object, low: int = 1, high: int = 10**12) -> int:
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and value == math.floor(value)
    if not whole or isinstance(value, bool) or not low <= int(value) <= high:  # type: ignore[call-overload]
        raise _refuse(name, value, f"Give a whole number from {low:,} to {high:,}.")
    return int(value)  # type: ignore[call-overload]


def as_range(name: str, ends: Any, example: str) -> tuple[float, float]:
    with suppress(FieldError, TypeError, ValueError):
        low, high = (as_number(name, end) for end in ends)
        if low < high and not isinstance(ends, str):
            return low, high
    typed = ":".join(map(str, ends)) if isinstance(ends, list | tuple) else ends
    raise _refuse(name, typed, f"Give the lowest, then the highest: {example}.")


def as_kind(value: object, kind: type[Kind], remedy: str) -> Kind:
    if not isinstance(value, kind):
        raise FieldError(f"A {type(value).__name__} was given in place of a {kind.__name__}. Give {remedy}.")
    return value


def as_choice(name: str, value: object, choices: Sequence[str]) -> str:
    text = str(value).strip().lower().replace("_", "-")
    if text not in choices:
        raise _refuse(name, value, f"Choose one of: {', '.join(choices)}.")
    return text


def as_column(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise FieldError(f"{name} must be the name of a column, as text. Give one.", name.lstrip("-"))
    return value


def as_names(value: str | Sequence[str] | None) -> list[str]:
    """Several names, given as a list or with commas between them."""
    parts = value.split(",") if isinstance(value, str) else [] if value is None else list(value)
    return [str(part).strip() for part in parts if str(part).strip()]


def known_options(settings: Any, options: dict[str, Any]) -> dict[str, Any]:
    """`options`, if each is a field of the dataclass `settings`."""
    known = list(settings.__dataclass_fields__)
    for name in options:
        if name not in known:
            close = "".join(f" Did you mean {each!r}?" for each in difflib.get_close_matches(name, known, 1))
            raise FieldError(f"There is no option {name!r}.{close} Use: {', '.join(known)}.", name)
    return options


def set_checked(frozen: object, **values: object) -> None:
    """Store checked values on a frozen dataclass while it is being made."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)

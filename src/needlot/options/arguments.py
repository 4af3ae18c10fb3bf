"""Checks on what a Python caller passes, for those who run no type checker."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar

from needlot.errors import FieldError
from needlot.names import suggestion
from needlot.options.option import Option

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def refuse_unknown(names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise FieldError(
                f"There is no option {name!r}.{suggestion(name, known)} Use: {', '.join(known)}.", name
            )


def known_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a mistyped option a `NeedlotError` that names the nearest one."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        refuse_unknown(kwargs, known)
        return function(*args, **kwargs)

    return checked


def as_instance(value: object, kind: type[Result], remedy: str) -> Result:
    if not isinstance(value, kind):
        raise FieldError(f"A {type(value).__name__} was given in place of a {kind.__name__}. Give {remedy}.")
    return value


def set_checked(frozen: object, **values: object) -> None:
    """Store checked values on a frozen dataclass while it is being made."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def check_fields(frozen: object, options: Iterable[Option[Any]]) -> None:
    """Check each field that has an option's name."""
    for option in options:
        set_checked(frozen, **{option.name: option.optional(getattr(frozen, option.name))})

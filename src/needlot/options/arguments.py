"""Run-time checks on the arguments of public functions."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar

from needlot.errors import FieldError
from needlot.names import suggestion
from needlot.options.option import Option

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def check_known_names(names: Iterable[str], known: Sequence[str]) -> None:
    """Raise for the first name that is not known, and suggest the closest one."""
    for name in names:
        if name not in known:
            raise FieldError(
                f"There is no option {name!r}.{suggestion(name, known)} Use: {', '.join(known)}.", name
            )


def check_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorator that turns an unknown keyword argument into a `NeedlotError` with a suggestion."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        check_known_names(kwargs, known)
        return function(*args, **kwargs)

    return checked


def require_instance(value: object, kind: type[Result], remedy: str) -> Result:
    """Return `value` if it is an instance of `kind`, and raise otherwise."""
    if not isinstance(value, kind):
        raise FieldError(f"A {type(value).__name__} was given in place of a {kind.__name__}. Give {remedy}.")
    return value


def set_frozen_fields(frozen: object, **values: object) -> None:
    """Set fields of a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def check_fields(frozen: object, options: Iterable[Option[Any]]) -> None:
    """Validate the field named after each option, and store the parsed value."""
    for option in options:
        set_frozen_fields(frozen, **{option.name: option.optional(getattr(frozen, option.name))})

"""An option, and the values that a user gave."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic

from needlot.options.kinds import Kind, Value
from needlot.options.message import OptionName


@dataclass(frozen=True, eq=False)
class Option(OptionName, Generic[Value]):
    """`help` is read in a shell and on a page, so it names no flag."""

    kind: Kind[Value]
    help: str
    default: Any = None
    required: bool = False
    repeatable: bool = False
    variable: str | None = None  # of the environment, from which the shell may take it

    def check(self, value: object) -> Value:
        """The value as its type. None stands for the default."""
        return self.kind.check(self, self.default if value is None else value)

    def optional(self, value: object) -> Value | None:
        return None if value is None and self.default is None and not self.required else self.check(value)

    def each(self, values: object) -> tuple[Value, ...]:
        """A repeatable option's values, from one, a list, or a mapping of pairs."""
        if isinstance(values, Mapping):
            values = list(values.items())
        return tuple(
            map(self.check, values if isinstance(values, list | tuple) else [values] if values else [])
        )


class Given:
    """What a user gave in a shell or on a page, checked. A repeatable option has a list."""

    def __init__(self, typed: Mapping[Option[Any], Any]) -> None:
        self._values: dict[Option[Any], Any] = {
            option: [option.check(each) for each in value] if option.repeatable else option.check(value)
            for option, value in typed.items()
            if value is not None
        }

    def __contains__(self, option: Option[Any]) -> bool:
        return option in self._values

    def __getitem__(self, option: Option[Value]) -> Value:
        """For an option that is required, or has a default."""
        return self._values[option] if option in self else option.check(None)

    def get(self, option: Option[Value]) -> Value | None:
        return self._values.get(option, option.default)

    def each(self, option: Option[Value]) -> list[Value]:
        return self._values.get(option, [])

    def keywords(self, options: Iterable[Option[Any]]) -> dict[str, Any]:
        """Those of `options` that were given, as a function's arguments."""
        return {option.name: self._values[option] for option in options if option in self}

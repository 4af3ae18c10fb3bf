"""An option, and the values that a user gave."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from needlot.names import listed
from needlot.options.kinds import Kind, Value
from needlot.options.message import OptionName, field_error


@dataclass(frozen=True, eq=False)
class Option(OptionName, Generic[Value]):
    """An option's declaration. `help` appears both in `--help` and on pages, so it must not name a flag."""

    kind: Kind[Value]
    help: str
    default: Any = None
    required: bool = False
    repeatable: bool = False
    variable: str | None = None  # an environment variable that can supply the value

    def check(self, value: object) -> Value:
        """Parse and validate a value. None means the default."""
        return self.kind.check(self, self.default if value is None else value)

    def optional(self, value: object) -> Value | None:
        """Like `check`, but return None for an optional option that has no value and no default."""
        return None if value is None and self.default is None and not self.required else self.check(value)

    def combine(self, typed: Sequence[str]) -> object:
        """Return the one value of an option that was typed several times. Lists are joined, and others must agree."""
        values: list[Any] = list(dict.fromkeys(map(self.check, typed)))
        if len(values) == 1:
            return typed[0]
        if self.kind.is_list:
            return tuple(dict.fromkeys(item for value in values for item in value))
        raise field_error(
            self.name, "{} takes one value, but is given {}. Give it once.", self, listed(typed)
        )

    def each(self, values: object) -> tuple[Value, ...]:
        """Parse the values of a repeatable option, given as one value, a list or a mapping."""
        if isinstance(values, Mapping):
            values = list(values.items())
        return tuple(
            map(self.check, values if isinstance(values, list | tuple) else [values] if values else [])
        )


class OptionValues:
    """The validated values that a user gave in a command or a form. A repeatable option has a list of them."""

    def __init__(self, typed: Mapping[Option[Any], Any]) -> None:
        self._values: dict[Option[Any], Any] = {
            option: [option.check(each) for each in value] if option.repeatable else option.check(value)
            for option, value in typed.items()
            if value is not None
        }

    def __contains__(self, option: Option[Any]) -> bool:
        return option in self._values

    def __getitem__(self, option: Option[Value]) -> Value:
        """Return the value of an option that is required or has a default."""
        return self._values[option] if option in self else option.check(None)

    def get(self, option: Option[Value]) -> Value | None:
        return self._values.get(option, option.default)

    def each(self, option: Option[Value]) -> list[Value]:
        return self._values.get(option, [])

    def keywords(self, options: Iterable[Option[Any]]) -> dict[str, Any]:
        """Return those of `options` that the user gave, as keyword arguments."""
        return {option.name: self._values[option] for option in options if option in self}

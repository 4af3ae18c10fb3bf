"""Messages that refer to options, which Python, the command line and web pages each spell differently."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from needlot.errors import FieldError, NeedlotError


@dataclass(frozen=True, eq=False)
class OptionName:
    """An option's names. `label` is used on pages, and `python` where the Python spelling is not `name=`."""

    name: str
    _: KW_ONLY
    label: str = ""
    python: str = ""
    typed: str = ""  # a value that a message suggests

    def set_to(self, typed: str) -> "OptionName":
        """Return this name with a suggested value, as in `--order date`."""
        return OptionName(self.name, label=self.label, python=self.python, typed=typed)

    @property
    def keyword(self) -> str:
        before, equals, after = (self.python or f"{self.name}=").partition("=")
        return before + equals + (repr(self.typed) if self.typed else "") + after

    @property
    def flag(self) -> str:
        flag = "--" + self.name.replace("_", "-")
        if not self.typed:
            return flag
        return f"{flag} {self.typed}" if re.fullmatch(r"[\w=,.-]+", self.typed) else f'{flag} "{self.typed}"'


@dataclass(frozen=True)
class CommandName:
    """A command in a message: as it is `typed`, and the words that a page shows in its place."""

    typed: str
    on_page: str


OFFER_COMMAND = CommandName("`needlot lottery offer`", "\u201cOpen places\u201d")
CORRECT_COMMAND = CommandName("`needlot lottery correct`", "\u201cFind a person\u201d")
RETURN_COMMAND = CommandName("`needlot lottery note`", "the button on their page")
Spelling = Callable[[OptionName], str]


class Message(str):
    """A string that keeps its template and values, so that its options can be spelt in another way.

    As a plain string it spells them as Python does. Put a user's text in `values`, never in `template`.

    An f-string or `join` gives a plain string. To extend a message, use `+` or make it a value of another.
    """

    template: str
    values: tuple[object, ...]

    def __new__(cls, template: str, *values: object) -> Self:
        message = super().__new__(cls, _format(template, values, as_keyword))
        message.template, message.values = template, values
        return message

    def __add__(self, other: str) -> "Message":
        return Message("{}{}", self, other)

    def __radd__(self, other: str) -> "Message":
        return Message("{}{}", other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self.template, *self.values)

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options mentioned, in order and without repeats."""
        names: list[str] = []
        for value in self.values:
            if isinstance(value, OptionName):
                names.append(value.name)
            elif isinstance(value, Message):
                names += value.options
        return tuple(dict.fromkeys(names))


def input_error(template: str, *values: object) -> NeedlotError:
    """Return an error whose text is `Message(template, *values)`."""
    return NeedlotError(Message(template, *values))


def field_error(field: str, template: str, *values: object) -> FieldError:
    """Return an error in one field, whose text is `Message(template, *values)`."""
    return FieldError(Message(template, *values), field)


def spelled(text: str, spelling: Spelling, on_page: bool = False) -> str:
    """Return the text with its options in the given spelling. A plain string is returned as it is."""
    return _format(text.template, text.values, spelling, on_page) if isinstance(text, Message) else text


def as_keyword(option: OptionName) -> str:
    return option.keyword


def as_flag(option: OptionName) -> str:
    return option.flag


def as_field(option: OptionName) -> str:
    return f"{option.name} {option.typed}".rstrip()


def _format(template: str, values: tuple[object, ...], spelling: Spelling, on_page: bool = False) -> str:
    def spell(value: object) -> object:
        if isinstance(value, OptionName):
            return spelling(value)
        if isinstance(value, CommandName):
            return value.on_page if on_page else value.typed
        return spelled(value, spelling, on_page) if isinstance(value, Message) else value

    return template.format(*map(spell, values))


NEEDS_SEED = Message(
    "Nobody can be drawn until the lottery's public seed is recorded{}.",
    CommandName(", with `needlot lottery seed`", " by whoever runs the service"),
)

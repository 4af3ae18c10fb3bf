"""Messages that name options as data, so that each surface can spell them in its own way."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self


@dataclass(frozen=True, eq=False)
class OptionName:
    """`label` is a page's word for the option. `python` is its spelling there, if that is not `name=`."""

    name: str
    _: KW_ONLY
    label: str = ""
    python: str = ""
    typed: str = ""  # a value that a message suggests

    def set_to(self, typed: str) -> "OptionName":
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


Spelling = Callable[[OptionName], str]


class Message(str):
    """Text in Python's spelling that remembers its parts. Users' text goes in `values`, never in `template`.

    Formatting or joining it gives plain text. To add to one, use `+`, or make it a value of another.
    """

    template: str
    values: tuple[object, ...]

    def __new__(cls, template: str, *values: object) -> Self:
        message = super().__new__(cls, _filled(template, values, as_keyword))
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
        names: list[str] = []
        for value in self.values:
            if isinstance(value, OptionName):
                names.append(value.name)
            elif isinstance(value, Message):
                names += value.options
        return tuple(dict.fromkeys(names))


def spelled(text: str, spelling: Spelling) -> str:
    return _filled(text.template, text.values, spelling) if isinstance(text, Message) else text


def as_keyword(option: OptionName) -> str:
    return option.keyword


def as_flag(option: OptionName) -> str:
    return option.flag


def as_field(option: OptionName) -> str:
    return f"{option.name} {option.typed}".rstrip()


def _filled(template: str, values: tuple[object, ...], spelling: Spelling) -> str:
    def shown(value: object) -> object:
        if isinstance(value, OptionName):
            return spelling(value)
        return spelled(value, spelling) if isinstance(value, Message) else value

    return template.format(*map(shown, values))

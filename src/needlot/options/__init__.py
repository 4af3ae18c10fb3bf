"""Declares each option once: its type, default, help and label. This package imports no numerical library."""

from needlot.options.message import Message, field_error, input_error, spelled
from needlot.options.option import Option, OptionValues

__all__ = ["OptionValues", "Message", "Option", "spelled", "field_error", "input_error"]

"""Each option, declared once: its type, default, check, help and label. Nothing here loads numerics."""

from needlot.options.message import Message, spelled
from needlot.options.option import Given, Option

__all__ = ["Given", "Message", "Option", "spelled"]

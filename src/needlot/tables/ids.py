"""Ids that may be one person's, written in two ways."""

import re

from needlot.tables.names import fold

_LEADING_ZEROS = re.compile(r"(?<![0-9])0+(?=[0-9])")
_AS_NUMBER = re.compile(r"'?([0-9]+|[0-9]{1,3}(?:,[0-9]{3})+)(?:[.,]0{1,2})?")


def likeness(id: str) -> str:
    """The id without case, spacing, the leading zeros of any number in it, or what a spreadsheet adds to a number.

    Ledgers store this. A change here needs a new ledger format.
    """
    if id.isascii() and id.isdigit():
        return id.lstrip("0") or "0"
    text = fold(id)
    if number := _AS_NUMBER.fullmatch(text):
        text = number[1].replace(",", "")
    return _LEADING_ZEROS.sub("", text)

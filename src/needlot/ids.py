"""Normalise ids, so that two spellings of one person's id compare equal."""

import re
from collections.abc import Iterable

from needlot.names import fold

_LEADING_ZEROS = re.compile(r"(?<![0-9])0+(?=[0-9])")
_DASH = re.compile("[\\u2010-\\u2015\\u2212]")
# A hyphen between digits matters: 1-12 and 11-2 are two people.
_OPTIONAL_HYPHEN = re.compile(r"(?<=[^\W\d_])-(?=[0-9])|(?<=[0-9])-(?=[^\W\d_])")
_SOCIAL_SECURITY = re.compile(r"[0-9]{3}-[0-9]{2}-[0-9]{4}")
_AS_NUMBER = re.compile(r"'?([0-9]+|[0-9]{1,3}(?:,[0-9]{3})+)(?:[.,]0{1,2})?")
# Exports write ="007" to keep leading zeros. The user sees only what is between the quotes.
WRAPPED = r'^="([^"]*)"$'


def unwrap_id(id: str) -> str:
    return re.sub(WRAPPED, r"\1", id).strip() if id.startswith('="') else id


def normalize_id(id: str) -> str:
    """Return the id without case, spacing, optional hyphens, leading zeros or a number's formatting.

    Ledgers store the result, so a change here needs a new ledger format.
    """
    if id.isascii() and id.isalnum():  # the usual case, which needs less work
        return _LEADING_ZEROS.sub("", id.lower())
    text = _OPTIONAL_HYPHEN.sub("", _DASH.sub("-", fold(id)))
    if _SOCIAL_SECURITY.fullmatch(text):
        text = text.replace("-", "")
    if number := _AS_NUMBER.fullmatch(text):
        text = number[1].replace(",", "")
    return _LEADING_ZEROS.sub("", text)


def normalize_ids(ids: Iterable[str]) -> dict[str, str]:
    return {id: normalize_id(id) for id in ids}

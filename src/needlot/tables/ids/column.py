"""Read and validate a column of ids."""

import re

import numpy as np
import polars as pl

from needlot.ids import WRAPPED
from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables.limits import MAX_ID_LENGTH
from needlot.tables.table import Table
from needlot.tables.values import cells

_ROUNDED_ID = r"^\d([.,]\d+[eE][+-]?|[eE][+-])\d+$"
_PLACEHOLDER = r"(?i)^([-–—_*]+|none|nil|unknown|unk|missing|pending|tbd|not (known|applicable|recorded))$"
_ERROR = f"(?i)^({'|'.join(re.sub('[?]', '[?]', error) for error in cells.ERRORS)})$"
# Elsewhere these two mean missing. But a household's failed look-up would split it into separate draws.
_ANY_ERROR = _ERROR + "|^#(N/A|NULL!)$"
_MALFORMED = rf"[\x00-\x1f\x7f]|^.{{{MAX_ID_LENGTH + 1}}}"
_NOT_ASCII = r"[^\x00-\x7f]"
_USUAL_GUESSES = ("cp1252", "utf-8")
_MAX_EXACT_FLOAT32 = 2**24


def read_ids(table: Table, column: str, required: bool = True, *, for_ever: bool = False) -> pl.Series:
    """Return ids as the user sees them. A missing one raises, or is the empty string if not `required`.

    Set `for_ever` for ids that will be stored in a ledger. It also refuses #N/A and any guessed encoding.
    """
    table.apply_formats(name := table.name(column))
    text = table.text(name)
    if cells.matches(text, WRAPPED).any():
        text = cells.trimmed(text.str.replace(WRAPPED, "${1}"))

    def refuse(pattern: str, rule: str) -> None:
        table.refuse(name, cells.matches(text, pattern), rule)

    refuse(
        _ANY_ERROR if for_ever else _ERROR,
        "That is a spreadsheet's error, or a formula that was never calculated, and no id. Correct it in the "
        "spreadsheet, and save the file again.",
    )
    missing = cells.is_missing(text)
    if required:
        table.refuse(name, missing, "An id is needed. Fill it in.", "Or remove the row.")
    refuse(
        _ROUNDED_ID,
        "A spreadsheet has turned this id into a rounded number, and its digits are lost. "
        "Export the file again with the id column as text.",
    )
    refuse(_MALFORMED, f"An id is one line of at most {MAX_ID_LENGTH} printable characters. Correct it.")
    remedy = "Give the real id." if required else "Leave it blank."
    refuse(_PLACEHOLDER, "That stands for no id, and would make strangers one. " + remedy)
    if name in table.single_precision and name not in table.codes:
        table.refuse(
            name,
            np.abs(table.numbers(name, None)) >= _MAX_EXACT_FLOAT32,
            "The column is stored as a float, which keeps only 7 digits of an id. Export the ids again from "
            "their source, as text or as a long.",
        )
    if (guess := table.doubtful_encoding) and (for_ever or guess not in _USUAL_GUESSES):
        remedy = Message("Give {}, or save the file as UTF-8.", opt.ENCODING)
        refuse(
            _NOT_ASCII, f"The file's encoding was guessed ({guess}), which is too unsafe for an id. " + remedy
        )
    return text.set(missing, "") if missing.any() else text

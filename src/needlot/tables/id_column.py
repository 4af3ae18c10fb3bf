"""A column of ids, and what makes one unusable."""

import numpy as np
import polars as pl

from needlot.options import Message
from needlot.options import reading as opt
from needlot.tables import cells
from needlot.tables.limits import MAX_ID_LENGTH
from needlot.tables.table import Table

_RUINED_ID = r"^\d([.,]\d+[eE][+-]?|[eE][+-])\d+$"
_STAND_IN = r"(?i)^([-–—_*]+|none|nil|unknown|unk|missing|pending|tbd|not (known|applicable|recorded))$"
_EXACT_AS_SINGLE = 2**24


def read_ids(table: Table, column: str, required: bool = True) -> pl.Series:
    """Ids as text. A missing one is an error, or the empty string if not `required`."""
    name = table.name(column)
    text = cells.as_text(table.codes.get(name, table.columns[name]))
    missing = cells.is_missing(text)
    if required:
        table.refuse(name, missing, "An id is needed. Fill it in.", "Or remove the row.")
    table.refuse(
        name,
        cells.matches(text, _RUINED_ID),
        "A spreadsheet has turned this id into a rounded number, and its digits are lost. "
        "Export the file again with the id column as text.",
    )
    table.refuse(
        name,
        cells.matches(text, rf"[\x00-\x1f\x7f]|^.{{{MAX_ID_LENGTH + 1}}}"),
        f"An id is one line of at most {MAX_ID_LENGTH} printable characters. Correct it.",
    )
    table.refuse(
        name,
        cells.matches(text, _STAND_IN),
        "That stands for no id, and would make strangers one. "
        + ("Give the real id." if required else "Leave it blank."),
    )
    if name in table.single_precision:
        table.refuse(
            name,
            np.abs(table.numbers(name, None)) >= _EXACT_AS_SINGLE,
            "The column is stored as a float, which keeps only 7 digits of an id. Export the ids again from "
            "their source, as text or as a long.",
        )
    if table.doubtful_encoding:
        table.refuse(
            name,
            cells.matches(text, r"[^\x00-\x7f]"),
            Message(
                "The file's encoding was guessed ({}), which is too unsafe for an id. Give {}, or save the file"
                " as UTF-8.",
                table.doubtful_encoding,
                opt.ENCODING,
            ),
        )
    return text.set(missing, "") if missing.any() else text

"""What a file itself can leave open."""

from needlot.options.kinds import (
    Choice,
    Text,
)
from needlot.options.option import Option

SHEET = Option(
    "sheet", Text("NAME"), "The sheet of a workbook that has several.", label="Sheet", python="File(sheet=)"
)
ENCODING = Option(
    "encoding",
    Text("NAME"),
    "The file's code page, such as cp1250, if text looks wrong.",
    label="Encoding",
    python="File(encoding=)",
)
DECIMAL = Option(
    "decimal",
    Choice(("point", "comma"), aliases={".": "point", ",": "comma"}),
    "The decimal mark, where 1,234 is unclear.",
    label="Decimal mark",
    python="File(decimal=)",
)

ALL = (SHEET, ENCODING, DECIMAL)

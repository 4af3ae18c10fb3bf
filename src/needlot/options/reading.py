"""The options for reading a file whose contents are ambiguous."""

from needlot.options.kinds import Choice, ColumnValues, RowNumbers, Text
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
MISSING = Option(
    "missing",
    ColumnValues("age=98,99", "COL=CODES"),
    "Codes that mean unknown in a column, such as age=98,99; or age=none if every value is real.",
    repeatable=True,
    label="Codes for unknown",
)
YES = Option(
    "yes",
    ColumnValues("returned=1", "COL=VALUE"),
    "The value that means yes in a column, such as returned=1.",
    repeatable=True,
    label="Value that means yes",
    python="File(yes=)",
)
HIDDEN = Option(
    "hidden",
    Choice(("skip", "read")),
    "What to do with a workbook's hidden rows.",
    label="Hidden rows",
    python="File(hidden=)",
)
REAL_ROWS = Option(
    "real_rows",
    RowNumbers(),
    "Rows that look like totals or headings, but are people.",
    label="Rows that are people",
    python="File(real_rows=)",
)
DATES = Option(
    "dates",
    Choice(("day-first", "month-first")),
    "The order of a date such as 3/4/2027.",
    label="Order of dates",
    python="File(dates=)",
)

ALL = (SHEET, ENCODING, DECIMAL, DATES, MISSING, YES, HIDDEN, REAL_ROWS)

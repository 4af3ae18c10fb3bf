"""Convert cells to text, recognise missing and yes/no values, and escape formulas."""

import datetime
import decimal
import numbers
import re

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats

MISSING = ("", "na", "n/a", "null", ".", "?", "nan", "#n/a", "<na>", "#null!", "\\n")
# Our own marker for a formula that was never calculated. It is treated as a spreadsheet error.
UNCALCULATED = "#UNCALCULATED!"
ERRORS = ("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", UNCALCULATED)
_YES = {
    *("1", "1.0", "1,0", "1.00", "1,00", "yes", "y", "true", "t"),
    *("checked", "ticked", "selected", "on", "✓", "✔", "☑"),
    *("ja", "oui", "si", "sí", "sì", "sim", "wahr", "vrai", "verdadero"),
}
_NO = {
    *("0", "0.0", "0,0", "0.00", "0,00", "no", "n", "false", "f"),
    *("unchecked", "unticked", "unselected", "not checked", "not selected", "off", "✗", "✘", "☐"),
    *("nein", "nee", "non", "não", "falsch", "faux", "falso"),
}
# A spreadsheet keeps 15 digits of a number.
MAX_EXACT_NUMBER = 1e15
# Below this many cells, plain Python is faster than the fixed cost of a Polars operation.
SMALL_COLUMN = 100

_PADDING = " \t\r\n\u00a0\u202f\u2007\u2009\u3000\u200b\ufeff"
_FORMULA = r"^'*(\s*[=+\-@＝＋－＠]|[\t\r])"
_DECORATED_ANSWER = re.compile(r"(?:[(\[]?\d[\s.,:=)\]-]+)?(yes|no)(?: ?\((?:\d|hud)\))?")
_PLAIN_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?$"


def cell_text(value: object) -> str:
    """Return a value as a spreadsheet would show it. For example, 7.0 becomes "7"."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        if value != value:
            return ""
        if abs(value) >= MAX_EXACT_NUMBER:
            return f"{value:.16E}"
        return str(int(value)) if value.is_integer() else repr(float(value))
    if isinstance(value, decimal.Decimal) and value.is_finite() and value == value.to_integral_value():
        return str(int(value))
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return cell_text(float(str(value)))
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def yes_or_no(cell: str) -> float | None:
    """Return 1.0 for yes, 0.0 for no, NaN if missing, and otherwise None. "2. No" is read by its word."""
    key = cell.lower()
    if decorated := _DECORATED_ANSWER.fullmatch(key):
        key = decorated[1]
    return 1.0 if key in _YES else 0.0 if key in _NO else np.nan if key in MISSING else None


def trimmed(text: pl.Series) -> pl.Series:
    if len(text) < SMALL_COLUMN:
        return pl.Series(text.name, [(cell or "").strip(_PADDING) for cell in text.to_list()], pl.String)
    return text.fill_null("").str.strip_chars(_PADDING)


def as_text(column: pl.Series) -> pl.Series:
    """Convert any column to trimmed text. A null becomes the empty string."""
    if column.dtype == pl.String:
        return trimmed(column)
    if column.dtype.is_integer() or isinstance(column.dtype, pl.Categorical | pl.Enum):
        return trimmed(column.cast(pl.String))
    if isinstance(column.dtype, pl.Date | pl.Datetime) and not column.dt.year().is_between(1, 9999).all():
        return trimmed(column.cast(pl.String))  # Python has no such date
    return trimmed(pl.Series(column.name, [cell_text(value) for value in column], dtype=pl.String))


def parse_binary(series: pl.Series) -> Floats | None:
    """Apply `yes_or_no` to a column. Return None if any cell is not yes, no or missing."""
    if series.dtype.is_numeric() or series.dtype == pl.Boolean:
        values = series.cast(pl.Float64).to_numpy()
        return values if ((values == 0) | (values == 1) | np.isnan(values)).all() else None
    text, meanings = as_text(series), {}
    for cell in text.unique():
        if (meaning := yes_or_no(cell)) is None:
            return None
        meanings[cell] = meaning
    return text.replace_strict(meanings, return_dtype=pl.Float64).cast(pl.Float64).to_numpy()


def is_missing(text: pl.Series) -> pl.Series:
    if len(text) < SMALL_COLUMN:
        return pl.Series([cell.lower() in MISSING for cell in text.to_list()], dtype=pl.Boolean)
    return text.str.to_lowercase().is_in(MISSING)


def matches(text: pl.Series, pattern: str) -> Flags:
    if len(text) < SMALL_COLUMN:
        return np.array([re.search(pattern, cell) is not None for cell in text.to_list()], dtype=bool)
    return text.str.contains(pattern).to_numpy()


def escape_formulas(text: pl.Series) -> pl.Series:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = (text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN_NUMBER)).fill_null(False)
    return ("'" + text).zip_with(risky, text).alias(text.name) if risky.any() else text


def unescape_formulas(text: pl.Series) -> pl.Series:
    """Undo `escape_formulas`, so that our own files read back unchanged."""
    marked = text.str.starts_with("'")
    if not marked.any():
        return text
    return text.str.slice(1).zip_with(marked & text.str.contains(_FORMULA), text)

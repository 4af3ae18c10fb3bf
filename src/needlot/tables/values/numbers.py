"""Parse numbers with decimal commas, thousands separators, currency signs or percent signs."""

from dataclasses import dataclass

import polars as pl

from needlot.tables.values.cells import is_missing

_EXPONENT = r"([eE][+-]?\d+)?"
_WITH_POINT = rf"^[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}([, ']\d{{3}})+(\.\d*)?){_EXPONENT}$"
_WITH_COMMA = rf"^[+-]?(\d+,?\d*|,\d+|[1-9]\d{{0,2}}([. ']\d{{3}})+(,\d*)?){_EXPONENT}$"
_ACCOUNTING_ZERO = r"^\s*([$€£¥]\s*[-–—]|[-–—]\s*[$€£¥])\s*$"
AMBIGUOUS_NUMBER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


@dataclass(frozen=True)
class ParsedNumbers:
    values: pl.Series
    invalid: pl.Series
    ambiguous: pl.Series
    mark: str | None


def _normalize(text: pl.Series) -> pl.Series:
    return (
        text.str.normalize("NFKC")
        .str.replace_many(["\u2212", "\u2019"], ["-", "'"])
        .str.replace(r"^'", "")
        .str.replace(_ACCOUNTING_ZERO, "0")
        .str.replace_all(r"\s*[$€£¥%]\s*", "")
        .str.replace(r"^\(\s*(.*?)\s*\)$", "-${1}")
        .str.replace(r"^([\d.,]+)-$", "-${1}")
    )


def decimal_marks(text: pl.Series) -> set[str]:
    """Return the decimal marks that these cells show: 0,5 shows a comma, but 1,500 is ambiguous."""
    normalized = _normalize(text)
    point, comma = normalized.str.contains(_WITH_POINT), normalized.str.contains(_WITH_COMMA)
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(text: pl.Series, declared: str | None, usual: str | None) -> ParsedNumbers:
    """Parse each cell. An ambiguous 1,234 takes the `declared` mark, else the column's, else the `usual` one."""
    normalized = _normalize(text)
    shown = {declared} if declared else decimal_marks(text)
    mark = usual if not shown else shown.pop() if len(shown) == 1 else None
    either = normalized.str.contains(AMBIGUOUS_NUMBER)
    point, comma = normalized.str.contains(_WITH_POINT), normalized.str.contains(_WITH_COMMA)
    use_comma = (comma & ~point) | (either & (mark == ","))
    as_comma = normalized.str.replace_all(r"[. ']", "").str.replace(",", ".", literal=True)
    digits = as_comma.zip_with(use_comma, normalized.str.replace_all(r"[, ']", ""))
    # An exponent makes 37% exactly the float 0.37. Dividing by 100 does not.
    digits = (digits + "e-2").zip_with(text.str.contains("[%％]"), digits)
    values = digits.cast(pl.Float64, strict=False)
    good = (point | comma) & values.is_finite().fill_null(False)
    return ParsedNumbers(values.set(~good, None), ~good & ~is_missing(text), either & (mark is None), mark)

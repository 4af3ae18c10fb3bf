"""Numbers as people and spreadsheets write them."""

from dataclasses import dataclass

import polars as pl

from needlot.tables.values.cells import is_missing

_POWER = r"([eE][+-]?\d+)?"
_WITH_POINT = rf"^[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}([, ']\d{{3}})+(\.\d*)?){_POWER}$"
_WITH_COMMA = rf"^[+-]?(\d+,?\d*|,\d+|[1-9]\d{{0,2}}([. ']\d{{3}})+(,\d*)?){_POWER}$"
_ACCOUNTING_ZERO = r"^\s*([$€£¥]\s*[-–—]|[-–—]\s*[$€£¥])\s*$"
EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


@dataclass(frozen=True)
class Parsed:
    values: pl.Series
    invalid: pl.Series
    ambiguous: pl.Series
    mark: str | None


def _bare(text: pl.Series) -> pl.Series:
    return (
        text.str.normalize("NFKC")
        .str.replace_many(["\u2212", "\u2019"], ["-", "'"])
        .str.replace(r"^'", "")
        .str.replace(_ACCOUNTING_ZERO, "0")
        .str.replace_all(r"\s*[$€£¥%]\s*", "")
        .str.replace(r"^\(\s*(.*?)\s*\)$", "-${1}")
        .str.replace(r"^([\d.,]+)-$", "-${1}")
    )


def marks_shown(text: pl.Series) -> set[str]:
    """The decimal marks that these cells prove: 0,5 proves a comma, 1,500 proves nothing."""
    bare = _bare(text)
    point, comma = bare.str.contains(_WITH_POINT), bare.str.contains(_WITH_COMMA)
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(text: pl.Series, declared: str | None, usual: str | None) -> Parsed:
    """Read each cell. 1,234 takes the declared decimal mark, else the column's, else the file's usual one."""
    bare = _bare(text)
    shown = {declared} if declared else marks_shown(text)
    mark = usual if not shown else shown.pop() if len(shown) == 1 else None
    either = bare.str.contains(EITHER_WAY)
    point, comma = bare.str.contains(_WITH_POINT), bare.str.contains(_WITH_COMMA)
    use_comma = (comma & ~point) | (either & (mark == ","))
    as_comma = bare.str.replace_all(r"[. ']", "").str.replace(",", ".", literal=True)
    digits = as_comma.zip_with(use_comma, bare.str.replace_all(r"[, ']", ""))
    # Moving the exponent makes 37% the very same float as 0.37, which dividing by 100 does not.
    digits = (digits + "e-2").zip_with(text.str.contains("[%％]"), digits)
    values = digits.cast(pl.Float64, strict=False)
    good = (point | comma) & values.is_finite().fill_null(False)
    return Parsed(values.set(~good, None), ~good & ~is_missing(text), either & (mark is None), mark)

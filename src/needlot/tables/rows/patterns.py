"""The words, shapes and sums by which a report's own rows show themselves."""

import math
import re
from collections.abc import Sequence

import numpy as np

from needlot.arrays import Floats
from needlot.tables.values import cells

_TOTAL = "totals?|totale?s?|totaal|sum|summe|gesamt|overall"
_MIDDLE = "averages?|avg|mean|median|count"
_OTHER = r"min|max|minimum|maximum|std\.? ?dev|stdev|sd|standard deviation|variance"
_CERTAIN = r"(?:grand|sub|sous)[ -]?totals?|zwischensumme|gesamtsumme|gesamtergebnis"
_WORD = f"{_TOTAL}|{_MIDDLE}|{_OTHER}"

# Nobody is called this.
CERTAIN = re.compile(rf"(?i)\b(?:{_CERTAIN})\b|^\W*(?:{_WORD}|n)\s*[:=]\s*(?:\d|$)|^\W*(?:{_TOTAL})\s*:")
# Somebody may be called this.
LABEL = re.compile(
    rf"(?i)^\W*(?:{_TOTAL}|{_MIDDLE})(?:\s|\W*$|[:(])|\s(?:{_TOTAL}|{_MIDDLE})(?: \(.*\))?\W*$"
    rf"|^\W*(?:{_OTHER})(?: of .*| \(.*\))?\W*$|^all \w+$|^number of |{CERTAIN.pattern.removeprefix('(?i)')}"
)
SUMMING = re.compile(rf"(?i)\b(?:{_TOTAL}|{_CERTAIN})\b")
_FOOTER = (
    r"(?:report |data |file )?(?:generated|printed|exported|created|prepared|produced|run|downloaded|extracted"
    r"|updated|refreshed)(?: (?:by|on|at|from|date|time)\b|:| \d)|page \d+(?: ?(?:of|/) ?\d+)?\W*$"
    r"|[\d,]+ (?:rows?|records?|row\(s\))(?:\s|\W*$)|no rows selected|end of (?:report|file|data|list)"
    r"|(?:data )?(?:notes?|sources?|filters?|applied filters|completion time|elapsed|as of|report|records|rows)"
    r" ?:|confidential[\s:]|copyright |internal use|for (?:internal|official) use"
)
FOOTER = re.compile(rf"(?i)^\W*(?:{_FOOTER})|^©")
RULER = re.compile(r"[-=_*+~|─═—\s]+")
UNIT = re.compile(r"(?i)[(\[][^\d].*[)\]]|\(0.*\)|[%$£€]|years?|yrs|months|days|points|usd|percent|dollars")
# The next two are written so that Polars reads them too. A row's cells are joined by JOINT.
JOINT = "\x1f"
CODE = r"^[^\s:=(){}]*[0-9][^\s:=(){}]*$"
WORTH_A_LOOK = (
    rf"(?i)(?-u:\b)(?:{_WORD}|{_CERTAIN})(?-u:\b)|(?:^|\x1f)(?:n ?[=:]|all |number of )"
    rf"|^[^a-z0-9\x1f]*(?:{_FOOTER})|^[^a-z0-9\x1f]*(?:\x1f|$)"
)
_ID_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|uuid|mrn)$|^(?:client|person|case)[\W_]?(?:id|no|number)$)|[a-z]I[Dd]$"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:T.*)?")
is_code = re.compile(CODE).match


def is_blank(cell: str) -> bool:
    return cell.lower() in cells.MISSING


def number(cell: str) -> float:
    """The cell's number, roughly read, or NaN."""
    text = cell.strip("$£€% ")
    text = text.replace(",", "" if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text) else ".")
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if abs(value) < 1e100 else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def id_position(header: Sequence[str], sample: Sequence[Sequence[str]]) -> int | None:
    """The column that tells people apart, by its name or else as a first column of distinct codes."""
    named = [at for at, name in enumerate(header) if _ID_NAME.search(name)]
    for at in sorted(named, key=lambda at: header[at].lower() != "id"):
        values = [row[at] for row in sample if row[at] and not LABEL.search(row[at])]
        if len(set(values)) > 0.6 * len(values) or (not values and header[at].lower() == "id"):
            return at
    first = next((at for at, name in enumerate(header) if name), 0)
    codes = [row[first] for row in sample if is_code(row[first]) and not _DATE.fullmatch(row[first])]
    measures = [code for code in codes if is_number(code) and not re.fullmatch(r"0\d+", code)]
    if measures and (len(codes) < 20 or not all(map(str.isdigit, measures))):
        return None
    return first if len(set(codes)) == len(codes) >= max(1, 0.5 * len(sample)) else None


def summaries(cell: str, values: Floats) -> set[str]:
    """Which summaries of `values` the cell shows, to as many decimals as it has."""
    known, shown = values[~np.isnan(values)], number(cell)
    if not len(known):
        return set()
    decimals = len(found[1]) if (found := re.search(r"[.,](\d+)\D*$", cell)) else 0
    within = (0.5001 * 10.0**-decimals if decimals else 0) + 1e-6 * abs(shown)
    figures = {
        "sum": known.sum() or math.nan,
        "count": len(values),
        "mean": known.mean(),
        "other": (np.median(known), known.min(), known.max(), known.std(ddof=int(len(known) > 1))),
    }
    return {name for name, figure in figures.items() if (np.abs(np.asarray(figure) - shown) <= within).any()}

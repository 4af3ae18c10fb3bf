"""Patterns that recognise totals, footers, ids and numbers in the text of a cell."""

import math
import re

from needlot.tables.values import cells

_TOTAL = "totals?|totale?s?|totaal|sum|summe|gesamt|overall"
_AVERAGE = "averages?|avg|mean|median|count"
_SPREAD = r"min|max|minimum|maximum|std\.? ?dev|stdev|sd|standard deviation|variance"
_SUBTOTAL = r"(?:grand|sub|sous)[ -]?totals?|zwischensumme|gesamtsumme|gesamtergebnis"
_WORD = f"{_TOTAL}|{_AVERAGE}|{_SPREAD}"
_CERTAIN = rf"\b(?:{_SUBTOTAL})\b|^\W*(?:{_WORD}|n)\s*[:=]\s*(?:\d|$)|^\W*(?:{_TOTAL})\s*:"

# A summary's label that cannot be a name, such as "Grand Total" or "N=6".
CERTAIN_LABEL = re.compile(f"(?i){_CERTAIN}")
# Any summary's label. Some, such as "Max" or "Bo Total", could also be a name.
LABEL = re.compile(
    rf"(?i)^\W*(?:{_TOTAL}|{_AVERAGE})(?:\s|\W*$|[:(])|\s(?:{_TOTAL}|{_AVERAGE})(?: \(.*\))?\W*$"
    rf"|^\W*(?:{_SPREAD})(?: of .*| \(.*\))?\W*$|^all \w+$|^number of |{_CERTAIN}"
)
TOTAL_LABEL = re.compile(rf"(?i)\b(?:{_TOTAL}|{_SUBTOTAL})\b")
_FOOTER = (
    r"(?:report |data |file )?(?:generated|printed|exported|created|prepared|produced|run|downloaded|extracted"
    r"|updated|refreshed)(?: (?:by|on|at|from|date|time)\b|:| \d)|page \d+(?: ?(?:of|/) ?\d+)?\W*$"
    r"|[\d,]+ (?:rows?|records?|row\(s\))(?:\s|\W*$)|no rows selected|end of (?:report|file|data|list)"
    r"|(?:data )?(?:notes?|sources?|filters?|applied filters|completion time|elapsed|as of|report|records|rows)"
    r" ?:|confidential[\s:]|copyright |internal use|for (?:internal|official) use"
)
FOOTER = re.compile(rf"(?i)^\W*(?:{_FOOTER})|^©")
RULER = re.compile(r"[-=_*+~`|─═—\s]+")
UNIT = re.compile(r"(?i)[(\[][^\d].*[)\]]|\(0.*\)|[%$£€]|years?|yrs|months|days|points|usd|percent|dollars")
ID_COLUMN_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|uuid|mrn)$|^(?:client|person|case)[\W_]?(?:id|no|number)$)|[a-z]I[Dd]$"
)
DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:T.*)?")
QUALTRICS_ID = '{"ImportId"'

# Polars runs the next two. CANDIDATE matches one cell, or a row's cells joined by SEPARATOR.
CODE = r"^[^\s:=(){}]*[0-9][^\s:=(){}]*$"
CANDIDATE = (
    rf"(?i)(?-u:\b)(?:{_WORD}|{_SUBTOTAL})(?-u:\b)|(?:^|\x1f)(?:n ?[=:]|all |number of )"
    rf"|^[^a-z0-9\x1f]*(?:{_FOOTER})|^[^a-z0-9\x1f]*(?:\x1f|$)"
)
SEPARATOR = "\x1f"
is_code = re.compile(CODE).match


def is_blank(cell: str) -> bool:
    return cell.lower() in cells.MISSING


def to_number(cell: str) -> float:
    """Return the cell's number, or NaN. This is faster and looser than `parse_numbers`."""
    text = cell.strip("$£€% ")
    if "," in text:
        text = text.replace(",", "" if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text) else ".")
    try:
        value = float(text)
    except ValueError:
        return math.nan
    return value if abs(value) < 1e100 else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(to_number(cell))


def is_number_or_date(cell: str) -> bool:
    return is_number(cell) or bool(DATE.fullmatch(cell.partition(" ")[0]))


def is_number_or_blank(cell: str) -> bool:
    return is_blank(cell) or is_number(cell)

"""What calamine leaves out of an .xlsx file: hidden rows, errors, uncalculated formulas and number formats.

Sheets are searched as bytes, since parsing each cell in Python would take several times as long as the reading.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import cache, partial
from xml.etree import ElementTree

from needlot.tables.readers.workbooks import number_formats
from needlot.tables.readers.workbooks.allowance import Allowance, extent
from needlot.tables.readers.workbooks.layout import (
    PADDED_FORMAT,
    SheetLayout,
    error_text,
    zero_padded,
)
from needlot.tables.readers.workbooks.number_formats import Formatter
from needlot.tables.values import cells

_PREFIX = re.compile(rb"<(\w+:)worksheet\b")
_ROW = re.compile(rb"<row\b([^<>]*)>")
_HIDDEN = re.compile(rb"""\s(?:hidden=["'](?:1|true)|ht=["']0(?:\.0*)?["'])""")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_VALUE = re.compile(rb"<v(?:\s[^<>]*)?>([^<]*)</v>")
_FORMULA = rb"\s*<f\b[^<>]*(?:/>|>[^<]*</f>)"
_CONTENT = rb"(?:\s*<v\b[^<>]*(?:/>|>[^<]*</v>))?\s*</c>"
_CELL = re.compile(rb"<c\b([^<>/]*)>(" + _FORMULA + rb")?(" + _CONTENT + rb")")
_CALCULATED = re.compile(
    rb"""<c\b[^<>]*?\sr=["']([A-Za-z]+)[^<>]*>""" + _FORMULA + rb"\s*<v>(?!0(?:\.0*)?<)[^<]"
)
_NO_RESULT = re.compile(rb"(?:</f>|<f\b[^<>]*/>)\s*(?:</c>|<v\s*/>|<v></v>)")
# Calamine overflows on a date this large, which no format can show.
_HUGE_VALUE = re.compile(rb"<v>(?:-?\d{9}|-\d{6}|-?[\d.]+[eE]\+?\d)")
_DATE_FORMATS = {*range(14, 23), *range(45, 48)}
_LAST_DAY = 2_958_465
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s/>])([^<>]*)>")
# A cell need not say where it is. It then follows the one before.
_NO_REFERENCE = re.compile(rb"""<c(?! r=["'])(?:[/>]|\s(?![^<>]*(?<= )r=["']))""")
_SHARED_STRING = re.compile(rb"""t=["']s["'][^<>]*>\s*<v\b[^<>]*>\s*(\d+)""")
_SHORTEST_CELL = len('<c t="s"><v>0</v></c>')


def prepare(
    archive: zipfile.ZipFile, allowance: Allowance
) -> tuple[io.BytesIO | None, dict[str, SheetLayout]]:
    """Return each sheet's layout, after a copy of the file with its cells rewritten as they show (None if none is)."""
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def tree(part: str) -> ElementTree.Element:
        is_xml = part in parts and not part.endswith(".bin")
        return ElementTree.fromstring(archive.read(parts[part]).lstrip() if is_xml else b"<none/>")

    def linked(links: ElementTree.Element, folder: str, key: str, ending: str, usual: str = "") -> str:
        """Return the part that a link leads to. The link is the one whose attribute `key` has this ending."""
        found = (link.get("Target", "") for link in links if f"/{link.get(key)}".endswith(f"/{ending}"))
        target = next(found, usual)
        path = posixpath.join("/", "" if target.startswith("xl/") else folder, target)
        return posixpath.normpath(path).lstrip("/").lower()

    main = linked(tree("_rels/.rels"), "", "Type", "officeDocument")
    folder, name = posixpath.split(main := main if main in parts else "xl/workbook.xml")
    book, links = tree(main), tree(posixpath.join(folder, "_rels", f"{name}.rels"))
    padded, dated, codes = _styles(tree(linked(links, folder, "Type", "styles", "styles.xml")))
    strings = parts.get(linked(links, folder, "Type", "sharedStrings", "sharedStrings.xml"))
    lengths = _string_lengths(archive.read(strings), allowance) if strings else []
    # Excel and LibreOffice record how they calculated. A library says nothing, or asks them to do it.
    settings = book.find("{*}calcPr")
    not_recalculated = settings is None or settings.get("fullCalcOnLoad") in ("1", "true")
    layouts, changed = {}, {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((link for key, link in sheet.items() if key.endswith("}id")), "")
        if part := parts.get(linked(links, folder, "Id", link)):
            xml = _without_prefix(archive.read(part))
            _check_sheet_size(xml, lengths, allowance)
            formats = partial(_column_formats, xml, codes) if codes else None
            layouts[sheet.get("name", "")] = SheetLayout(hidden=_hidden_rows(xml), formats=formats)
            if (rewritten := _rewrite_cells(xml, padded, dated, not_recalculated)) != xml:
                changed[part] = rewritten
    if not changed:
        return None, layouts
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as out:
        for part in parts.values():
            out.writestr(part, changed.get(part) or archive.read(part))
    copy.seek(0)
    return copy, layouts


def _without_prefix(xml: bytes) -> bytes:
    if found := _PREFIX.search(xml, 0, 2000):
        return xml.replace(b"<" + found[1], b"<").replace(b"</" + found[1], b"</")
    return xml


def _string_lengths(xml: bytes, allowance: Allowance) -> list[int]:
    """Return the length of each shared string, with its markup. Calamine reserves room for the declared number."""
    head, *strings = re.split(rb"<(?:\w+:)?si\b" if b":si" in xml else b"<si", xml)
    for count in re.findall(rb"""uniqueCount\s*=\s*["']\+?(\d+)""", head):
        allowance.check_cells(int(count))
    return list(map(len, strings))


def _check_sheet_size(xml: bytes, lengths: list[int], allowance: Allowance) -> None:
    """Raise if a stray cell makes the sheet's rectangle huge, or if many cells get copies of a long string."""
    longest = max(lengths, default=0)
    if longest * len(xml) // _SHORTEST_CELL > allowance.bytes:
        numbers = map(int, _SHARED_STRING.findall(xml))
        allowance.check_bytes(sum(lengths[number] for number in numbers if number < len(lengths)))
    if not _is_surely_small(xml, allowance.cells):
        height = width = 0
        for row, column, attributes in _cells(xml):
            if not attributes.endswith(b"/"):
                height, width = max(height, row + 1), max(width, column + 1)
        allowance.check_cells(extent(height, width))


def _is_surely_small(xml: bytes, limit: int) -> bool:
    """Whether the sheet is within the limit on cells, as far as can be told without visiting each."""
    if _NO_REFERENCE.search(xml):
        rows = xml.split(b"<row")
        last = max((int(found[2]) for found in _REFERENCE.finditer(xml)), default=0)
        size = extent(last + len(rows), max(row.count(b"<c") for row in rows))
        return size <= limit and not re.search(rb"""r\s*=\s*["'][A-Za-z]+\d""", xml)
    # Each width comes with the pattern of the columns beyond it, and allows row numbers of so many digits.
    for width, beyond in ((26, b"[A-Z]{2}"), (52, b"[B-Z][A-Z]"), (130, b"[E-Z][A-Z]"), (702, b"[A-Z]{3}")):
        digits = len(str(limit // extent(1, width)))
        if not re.search(rb""" r=["'](?i:%b|[A-Z]{3}|[A-Z]+\d{%d})""" % (beyond, digits), xml):
            return True
    return False


def _cells(xml: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the row, the column and the attributes of every cell. This is slow."""
    row = column = -1
    for found in _ROW_OR_CELL.finditer(xml):
        reference = _REFERENCE.search(found[2])
        if found[1] == b"row":
            row, column = int(reference[2]) - 1 if reference else row + 1, -1
        else:
            column = _column_number(reference[1]) if reference else column + 1
            yield int(reference[2]) - 1 if reference else row, column, found[2]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1


def _column_letters(number: int) -> bytes:
    return b"" if number < 0 else _column_letters(number // 26 - 1) + b"%c" % (65 + number % 26)


def _column_formats(xml: bytes, codes: dict[bytes, str], column: int) -> dict[int, Formatter]:
    @cache
    def formatter(attributes: bytes) -> Formatter | None:
        code = codes.get(found[1] if (found := _STYLE.search(attributes)) else b"0")
        kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
        return number_formats.formatter(code, kind != b"n") if code and kind not in (b"b", b"e") else None

    if re.search(rb'<c(?! r="[A-Z])[\s>]', xml):
        found = [(row + 1, _REFERENCE.sub(b"", rest)) for row, at, rest in _cells(xml) if at == column]
    else:
        found = re.findall(rb'<c r="%b(\d+)"([^<>]*)' % _column_letters(column), xml)
    return {int(row) - 1: show for row, attributes in found if (show := formatter(attributes))}


def _styles(styles: ElementTree.Element) -> tuple[dict[bytes, int], set[bytes], dict[bytes, str]]:
    """Return the width of each style that pads with zeros, the styles of dates, and the formats that change ids."""
    codes = number_formats.BUILT_IN | {
        int(each.get("numFmtId", 0)): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    padded, dated, changing = {}, set(), {}
    for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        number = int(style.get("numFmtId", 0))
        code = codes.get(number, "")
        if zeros := PADDED_FORMAT.fullmatch(code):
            padded[b"%d" % at] = len(zeros[1])
        elif number_formats.is_date_format(code) if code else number in _DATE_FORMATS:
            dated.add(b"%d" % at)
        if number_formats.can_change_an_id(code):
            changing[b"%d" % at] = code
    return padded, dated, changing


def _hidden_rows(xml: bytes) -> list[range]:
    if b"hidden=" not in xml and b' ht="0' not in xml:
        return []
    hidden, number = [], 0
    for attributes in _ROW.findall(xml):
        reference = _REFERENCE.search(attributes)
        number = int(reference[2]) if reference else number + 1
        if _HIDDEN.search(attributes):
            hidden.append(range(number - 1, number))
    return hidden


def _has_attribute(xml: bytes, name: bytes, values: Iterable[bytes]) -> bool:
    return any(name + b"=" + quote + value + quote in xml for value in values for quote in (b'"', b"'"))


def _rewrite_cells(xml: bytes, padded: dict[bytes, int], dated: set[bytes], not_recalculated: bool) -> bytes:
    formulas = b"</f>" in xml
    if not (
        _has_attribute(xml, b"t", [b"e"])
        or _has_attribute(xml, b"s", padded)
        or (formulas and (not_recalculated or _NO_RESULT.search(xml)))
        or (dated and _HUGE_VALUE.search(xml))
    ):
        return xml
    # A library stores 0 for every formula, unless it was given the results: then a column has others too.
    calculated = set(_CALCULATED.findall(xml)) if formulas and not_recalculated else set()

    def text_of(attributes: bytes, formula: bytes | None, content: bytes) -> str | None:
        value = found[1].strip() if (found := _VALUE.search(content)) else b""
        kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
        if formula:
            # An empty text is a result, as of IF(A1, "", 1).
            if not value and (kind != b"str" or b"<v" not in content):
                return cells.UNCALCULATED
            if not_recalculated and value in (b"0", b"0.0"):
                reference = _REFERENCE.search(attributes)
                if not reference or reference[1] not in calculated:
                    return cells.UNCALCULATED
        if kind == b"e":
            return error_text(value.decode(errors="replace"))
        style = found[1] if (found := _STYLE.search(attributes)) else b"0"
        if kind != b"n" or not value or (style not in padded and style not in dated):
            return None
        number = float(value)
        if style in dated:
            return None if -693_593 < number < _LAST_DAY + 1 else cells.cell_text(number)
        return zero_padded(number, padded[style])

    def rewritten(cell: re.Match[bytes]) -> bytes:
        if (text := text_of(cell[1], cell[2], cell[3])) is None:
            return cell[0]
        reference = b' r="%b%b"' % found.groups() if (found := _REFERENCE.search(cell[1])) else b""
        return b'<c%b t="str"><v>%b</v></c>' % (reference, text.encode())

    return _CELL.sub(rewritten, xml)

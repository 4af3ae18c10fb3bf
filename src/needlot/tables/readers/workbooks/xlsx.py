"""What calamine leaves out of an .xlsx file: hidden rows, errors, uncalculated formulas and leading zeros.

Sheets are searched as bytes, since parsing each cell in Python would take several times as long as the reading.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable
from xml.etree import ElementTree

from needlot.tables.readers.workbooks.layout import (
    PADDED_FORMAT,
    SheetLayout,
    check_extent,
    error_text,
    zero_padded,
)
from needlot.tables.values import cells

_PREFIX = re.compile(rb"<(\w+:)worksheet\b")
_ROW = re.compile(rb"<row\b([^<>]*)>")
_HIDDEN = re.compile(rb"""\s(?:hidden=["'](?:1|true)|ht=["']0(?:\.0*)?["'])""")
_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]*)(\d+)""")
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
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]')
_LAST_DAY = 2_958_465


def prepare(archive: zipfile.ZipFile, source: str) -> tuple[io.BytesIO | None, dict[str, SheetLayout]]:
    """Return each sheet's layout, after a copy of the file with its cells rewritten as they show (None if none is)."""
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def tree(part: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(parts[part]).lstrip() if part in parts else b"<none/>")

    book = tree("xl/workbook.xml")
    links = {link.get("Id"): link.get("Target", "") for link in tree("xl/_rels/workbook.xml.rels")}
    padded, dated = _styles(tree("xl/styles.xml"))
    # Excel and LibreOffice record how they calculated. A library says nothing, or asks them to do it.
    settings = book.find("{*}calcPr")
    not_recalculated = settings is None or settings.get("fullCalcOnLoad") in ("1", "true")
    layouts, changed = {}, {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        target = next((links.get(link, "") for key, link in sheet.items() if key.endswith("}id")), "")
        folder = "/" if target.startswith("xl/") else "/xl"
        if part := parts.get(posixpath.normpath(posixpath.join(folder, target)).lstrip("/").lower()):
            xml = _without_prefix(archive.read(part))
            _check_sheet_size(xml, source)
            layouts[sheet.get("name", "")] = SheetLayout(hidden=_hidden_rows(xml))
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


def _check_sheet_size(xml: bytes, source: str) -> None:
    """Raise if a stray cell makes the sheet huge. Calamine allocates the whole rectangle, or aborts the process."""
    # For most sheets, the lengths of the cell references show that they are small enough.
    for letters, digits in ((1, 6), (2, 5)):
        if not re.search(rb""" r=["'](?:[A-Za-z]{%d}|[A-Za-z]+\d{%d})""" % (letters + 1, digits + 1), xml):
            return
    references = re.findall(rb""" r=["']([A-Za-z]+)(\d+)[^<>/]*>""", xml)
    last = max({name.upper() for name, _ in references}, key=lambda name: (len(name), name), default=b"")
    width = sum((letter - 64) * 26**power for power, letter in enumerate(last[::-1]))
    height = max((int(reference[1]) for reference in references), default=0)
    check_extent(source, width * height)


def _styles(styles: ElementTree.Element) -> tuple[dict[bytes, int], set[bytes]]:
    """Return the width of each style that pads with zeros, and the styles that show dates."""
    codes = {
        int(each.get("numFmtId", 0)): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    padded, dated = {}, set()
    for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        number = int(style.get("numFmtId", 0))
        code = codes.get(number, "")
        if zeros := PADDED_FORMAT.fullmatch(code):
            padded[b"%d" % at] = len(zeros[1])
        elif re.search("(?i)[dmyhs]", _LITERALS.sub("", code)) if code else number in _DATE_FORMATS:
            dated.add(b"%d" % at)
    return padded, dated


def _hidden_rows(xml: bytes) -> list[range]:
    if b"hidden=" not in xml and b'ht="0' not in xml:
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

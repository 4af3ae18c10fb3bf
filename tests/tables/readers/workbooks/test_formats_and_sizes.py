"""Ids as their number formats show them, and small files that describe huge sheets."""

import struct
import zipfile

import polars as pl
import pytest
import xlsxwriter

import needlot as nl
from needlot.tables import read_table
from needlot.tables.ids.column import read_ids
from needlot.tables.readers.workbooks.number_formats import formatter

PREFIXED = '"C-"00000'
SHOWN = [
    (PREFIXED, 4217, "C-04217"),
    (r"\C\-00000", 4217, "C-04217"),
    ("000-00-0000", 12345678, "012-34-5678"),
    (r"000\.000\/00", 1234, "000.012/34"),
    ("00-00", 123456, "1234-56"),
    ('[Blue]"A;"0"x"_);"B"0', 7, "A;7x"),
    ('"P"000;"N"000;"Z"0', -7, "N007"),
    ('"P"000;"N"000;"Z"0', 0, "Z0"),
    ("[<=9999999]###-####;(###) ###-####", 5551234, "555-1234"),
    ("[<=9999999]###-####;(###) ###-####", 2125551234, "(212) 555-1234"),
    ("[$ID-409]* 0000", 42, "ID0042"),
    ('"C"General', 42, "C42"),
    ("#,##0", 1234567, "1,234,567"),
    ("0.00", 1.1, "1.10"),
    ('"C-"@', "x7", "C-x7"),
    (PREFIXED, "x7", "x7"),
    # These hide digits, so two people could show as one.
    ('"C-"0', 1.5, "1.5"),
    ("0.00E+00", 123456789, "123456789"),
    ("#,##0,", 4217, "4217"),
    (";;;", 99, "99"),
]


def write_xlsx(path, rows):
    """A cell is a value, or a value and its format."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row, 1):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(at, column, value, book.add_format({"num_format": code}))
    return path


def record(kind, layout="", *values, tail=b""):
    body = struct.pack("<" + layout, *values) + tail
    return struct.pack("<HH", kind, len(body)) + body


def text(value):
    return struct.pack("<HB", len(value), 0) + value.encode()


def write_xls(path, sheet, shared=b"", copies=1):
    """Write the records of a sheet, `copies` times, and those that sheets share, in an OLE container."""
    begin, end = record(0x809, "HH12x", 0x600, 5), record(0x0A)
    start = len(begin + shared + end) + 13 * copies
    names = b"".join(record(0x85, "I2xBBB", start, 1, 0, 65 + at) for at in range(copies))
    stream = begin + shared + names + end + record(0x809, "HH12x", 0x600, 16) + sheet + end
    count = max(8, -(-len(stream) // 512))

    def entry(name, kind, child, first, size):
        name = name.encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", name, len(name) + 2, kind, 1, -1, -1, child, first, size)

    header = struct.pack("<16x5H6x", 62, 3, 0xFFFE, 9, 6) + struct.pack("<9i", 0, 1, 1, 0, 4096, -2, 0, -2, 0)
    sectors = [-3, -2, *range(3, count + 2), -2]
    path.write_bytes(
        (bytes.fromhex("d0cf11e0a1b11ae1") + header + bytes(4)).ljust(512, b"\xff")
        + struct.pack(f"<{len(sectors)}i", *sectors).ljust(512, b"\xff")
        + (entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 512 * count)).ljust(512, b"\0")
        + stream.ljust(512 * count, b"\0")
    )
    return path


def write_xlsb(path, cells, string="id"):
    """A cell is its row, its column, and a number, or None for the one shared string."""

    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)

    def part(kind, body=b""):
        return seven_bits(kind) + seven_bits(len(body)) + body

    def wide(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = b"".join(
        part(0, struct.pack("<I21x", row))
        + (part(7, struct.pack("<I8x", at)) if value is None else part(5, struct.pack("<I4xd", at, value)))
        for row, at, value in cells
    )
    link = '<Relationships><Relationship Id="r" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.bin", part(156, bytes(8) + wide("r") + wide("S")) + part(144) + part(132))
        book.writestr("xl/_rels/workbook.bin.rels", link)
        book.writestr("xl/sharedStrings.bin", part(159, b"\1\0\0\0" * 2) + part(19, b"\0" + wide(string)))
        book.writestr("xl/worksheets/sheet1.bin", part(148, bytes(16)) + part(145) + sheet + part(146))
    return path


def write_ods(path, rows, copies=1):
    body = "".join(f"<table:table-row {more}>{row}</table:table-row>" for more, row in rows)
    tables = "".join(f'<table:table table:name="S{at}">{body}</table:table>' for at in range(copies))
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
        out.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        out.writestr("META-INF/manifest.xml", "<manifest/>")
        out.writestr("content.xml", f"<office:document-content {spaces}>{tables}</office:document-content>")
    return path


def ods_cell(shown, value=None, repeats=1):
    kind = '"string"' if value is None else f'"float" office:value="{value}"'
    return (
        f'<table:table-cell table:number-columns-repeated="{repeats}" office:value-type={kind}>'
        f"<text:p>{shown}</text:p></table:table-cell>"
    )


def write_parts(path, sheet, strings="<sst/>", main="xl/workbook.xml"):
    """Write an .xlsx file from the XML of its sheet's rows and of its shared strings."""
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="r1" Type="{office}/{{}}" Target="{{}}"/></Relationships>'.format
    folder, name = main.split("/")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
        out.writestr("_rels/.rels", link("officeDocument", main))
        out.writestr(f"{folder}/_rels/{name}.rels", link("worksheet", "one.xml"))
        out.writestr(
            main, f'<workbook xmlns:r="{office}"><sheets><sheet name="S" r:id="r1"/></sheets></workbook>'
        )
        out.writestr(f"{folder}/one.xml", f"<worksheet><sheetData>{sheet}</sheetData></worksheet>")
        out.writestr(f"{folder}/sharedStrings.xml", strings)
    return path


def one_person(folder, kind):
    """Write a workbook whose id, 4217, shows as C-04217, and whose risk, 0.4567, shows as 0.5."""
    path = folder / f"people.{kind}"
    if kind == "xlsx":
        return write_xlsx(path, [["id", "risk"], [(4217, PREFIXED), (0.4567, "0.0")]])
    if kind == "ods":
        rows = [ods_cell("id") + ods_cell("risk"), ods_cell("C-04217", 4217) + ods_cell("0.5", 0.4567)]
        return write_ods(path, [("", row) for row in rows])
    shared = record(0x41E, "H", 164, tail=text(PREFIXED)) + record(0x41E, "H", 165, tail=text("0.0"))
    shared += b"".join(record(0xE0, "HH16x", 0, number) for number in (0, 164, 165))
    sheet = record(0x204, "3H", 0, 0, 0, tail=text("id")) + record(0x204, "3H", 0, 1, 0, tail=text("risk"))
    sheet += record(0x203, "3Hd", 1, 0, 1, 4217) + record(0x203, "3Hd", 1, 1, 2, 0.4567)
    return write_xls(path, sheet, shared)


def test_an_id_is_what_its_format_shows(tmp_path):
    rows = [["id", "x"], *([(value, code), 1] for code, value, _ in SHOWN)]
    table = read_table(nl.File(write_xlsx(tmp_path / "a.xlsx", rows), real_rows=range(1, 30)), ["id"])
    assert read_ids(table, "id").to_list() == [shown for *_, shown in SHOWN]


@pytest.mark.parametrize("code", ['"', "\\", "[", "[>5]0", "0;", "?/?", "..0", ","])
def test_an_odd_format_loses_no_digit(code):
    assert "3" in formatter(code, False)("3")


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_formatted_id_is_drawn_once_and_its_score_is_exact(tmp_path, policy, kind):
    path = one_person(tmp_path, kind)
    assert read_table(path, ["risk"]).numbers("risk").tolist() == [0.4567]
    with nl.Ledger.open(tmp_path / "new.db", policy) as ledger:
        for people in (path, {"id": ["C-04217"], "risk": [0.4567]}, path):
            ledger.assign(people, id="id")
        assert ledger.export()["id"].to_list() == ["C-04217"]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_an_id_recorded_without_its_format_is_not_drawn_again(tmp_path, policy, kind):
    with nl.Ledger.open(tmp_path / "old.db", policy) as ledger:
        ledger.assign({"id": ["4217"], "risk": [0.4567]}, id="id")
        with pytest.raises(nl.NeedlotError, match=r"C-04217.*number format.*4217"):
            ledger.assign(one_person(tmp_path, kind), id="id")


def test_a_copy_of_the_table_has_ids_as_shown_and_numbers_as_stored(tmp_path, cli, policy):
    rows = [["client", "risk", "age"], [(4217, PREFIXED), (0.4567, "0%"), (30, '0" years"')]]
    policy.save("policy.json")
    assert cli("chances", "policy.json", write_xlsx(tmp_path / "a.xlsx", rows), "--out", "b.csv").code == 0
    assert pl.read_csv("b.csv").row(0)[:3] == ("C-04217", 0.4567, 30)


def test_a_merged_household_shows_its_format_on_every_row(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", "a", "b"])
        sheet.write(0, 1, "home")
        sheet.merge_range("B2:B3", "")
        sheet.write("B2", 7, book.add_format({"num_format": '"H"00'}))
    assert read_ids(read_table(path, ["home"]), "home").to_list() == ["H07", "H07"]


def test_an_xlsx_with_its_parts_elsewhere_is_seen_whole(tmp_path):
    row = '<row {}><c t="str"><v>{}</v></c></row>'.format
    sheet = row("", "id") + row("", "a") + row('hidden="1"', "b")
    [note] = read_table(write_parts(tmp_path / "a.xlsx", sheet, main="xl/book2.xml"), ["id"]).notes
    assert "hidden or filtered" in note


ONE = "<c><v>1</v></c>"
LONG = "x" * 8000
FAR = record(0x203, "3Hd", 0, 0, 0, 1) + record(0x203, "3Hd", 65_535, 99, 0, 1)
REPEATED = 'table:number-rows-repeated="{}"'.format
HUGE = {
    "a far cell": lambda path: write_parts(path, '<row><c r="CV1000000"><v>1</v></c></row>'),
    "a low cell": lambda path: write_parts(path, '<row><c t="n" r="Z999999"><v>1</v></c></row>'),
    "a cell with spaces": lambda path: write_parts(path, '<row><c\nr = "CV1000000"><v>1</v></c></row>'),
    "no references": lambda path: write_parts(path, f'<row>{ONE}</row><row r="999999">{ONE * 99}</row>'),
    "a count of strings": lambda path: write_parts(path, "", '<sst uniqueCount="900000000"/>'),
    "a string in many cells": lambda path: write_parts(
        path, "<row>" + '<c t="s"><v>0</v></c>' * 2000 + "</row>", f"<sst><si><t>{LONG * 4}</t></si></sst>"
    ),
    "xls sheets": lambda path: write_xls(path, FAR, copies=2),
    "xls count of strings": lambda path: write_xls(path, b"", record(0xFC, "II", 1, 900_000_000)),
    "xls string in many cells": lambda path: write_xls(
        path,
        record(0xFD, "3HI", 0, 0, 0, 1) * 2000,
        record(0xFC, "II", 2, 2, tail=struct.pack("<HB", 3, 0) + b"a")
        + record(0x3C, tail=b"\1b\0c\0" + struct.pack("<HB", 32_000, 0) + LONG.encode())
        + record(0x3C, tail=b"\0" + LONG.encode()) * 3,
    ),
    "xlsb far cell": lambda path: write_xlsb(path, [(0, 0, 1), (200_000, 99, 1)]),
    "xlsb string in many cells": lambda path: write_xlsb(path, [(0, 0, None)] * 2000, LONG * 4),
    "ods repeats": lambda path: write_ods(path, [(REPEATED(999), ods_cell("1", 1, 999))] * 9),
    "ods long repeats": lambda path: write_ods(path, [(REPEATED(99), ods_cell(LONG, None, 99))]),
    "ods spaces": lambda path: write_ods(path, [("", ods_cell('<text:s text:c="2000000000"/>'))]),
    "ods sheets": lambda path: write_ods(
        path, [(REPEATED(60_000), "<table:table-cell/>"), ("", ods_cell("1", 1, 99))], copies=2
    ),
}


@pytest.mark.parametrize("case", HUGE)
def test_a_small_file_cannot_ask_for_much_memory(tmp_path, case):
    with pytest.raises(nl.NeedlotError, match="a file of its size"):
        read_table(HUGE[case](tmp_path / "a"), everything=True)


def test_a_binary_workbook_is_read_with_a_warning(tmp_path):
    table = read_table(write_xlsb(tmp_path / "a.xlsb", [(0, 0, None), (1, 0, 7)]), ["id"])
    assert read_ids(table, "id").to_list() == ["7"] and "may not see" in table.notes[0]


def test_a_far_cell_that_is_only_formatted_is_harmless(tmp_path):
    sheet = f'<row><c t="str"><v>x</v></c></row><row>{ONE}</row><row><c r="XFD1048576" s="0"/></row>'
    assert len(read_table(write_parts(tmp_path / "a.xlsx", sheet), everything=True)) == 1

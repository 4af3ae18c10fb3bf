import struct
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from needlot import File, NeedlotError
from needlot.tables import read_table
from needlot.tables.values.cells import UNCALCULATED

PEOPLE = [["id", "risk"], ["a", 0.1], ["b", 0.2], ["c", 0.3]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "people.xlsx"


def save(path, rows, merges=(), hidden=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for merge in merges:
        book.active.merge_cells(merge)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    for cell, code in formats:
        book.active[cell].number_format = code
    book.save(path)
    return path


def read(data, *wanted):
    table = read_table(data, wanted, everything=True)
    return {name: column.to_list() for name, column in table.columns.items()}


def test_a_merge_fills_down_and_a_title_is_no_header(path):
    rows = [[None, "Id"], [None, "hh", "id"], [None, "H1", "a"], [None, None, "b"], [None, None, "c"]]
    assert read(save(path, rows, ["B1:C1", "B3:B4"]), "id") == {"hh": ["H1", "H1", ""], "id": ["a", "b", "c"]}


def test_a_tall_row_is_one_person(path):
    save(path, [*PEOPLE[:2], [], PEOPLE[2]], ["A2:A3", "B2:B3"])
    assert read(path)["id"] == ["a", "b"]


@pytest.mark.parametrize("wanted", [(), ("id",), ("pts",), ("id", "pts")])
@pytest.mark.parametrize("down", [["A1:A2"], []])
def test_a_header_of_two_rows(path, wanted, down):
    rows = [
        ["id", "In", None, "Out"],
        [None, "risk", "pts", "risk", "days"],
        ["a", 1, 2, 3, 4],
        ["b", 5, 6, 7, 8],
    ]
    found = read(save(path, rows, ["B1:C1", "D1:E1", *down]), *wanted)
    assert list(found) == ["id", "In risk", "pts", "Out risk", "days"]
    assert found["id"] == ["a", "b"]


def test_a_name_merged_across_takes_no_person_for_a_header(path):
    save(path, [["id", "name"], ["a", "Ann", "Lee"], ["b", "Bo", "Ng"]], ["B1:C1"])
    assert read(path, "id")["id"] == ["a", "b"]


def test_hidden_rows_are_a_doubt_until_told(path):
    assert not read_table(save(path, PEOPLE, hidden=[9]), ["id"]).doubts
    assert "(row 3)" in read_table(save(path, PEOPLE, hidden=[3]), ["id"]).doubts[0]
    for choice, rows in (("skip", [2, 4]), ("read", [2, 3, 4])):
        table = read_table(File(path, hidden=choice), ["id"])
        assert (table.rows.tolist(), table.doubts) == (rows, [])


def test_a_hidden_sheet_is_the_last_choice(path):
    book = openpyxl.load_workbook(save(path, PEOPLE))
    old = book.copy_worksheet(book.active)
    old.sheet_state, old["A2"], old["C1"] = "hidden", "z", "old"
    book.save(path)
    assert read(path, "id")["id"] == ["a", "b", "c"]
    assert "is hidden" in read_table(path, ["old"]).doubts[0]
    assert not read_table(File(path, sheet=old.title), ["old"]).doubts


@pytest.mark.parametrize(("results", "seen"), [((0, 0), [UNCALCULATED] * 2), ((0, 0.5), ["0", "0.5"])])
def test_a_librarys_zeros_are_not_results(path, results, seen):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", "a", "b"])
        sheet.write(0, 1, "risk")
        for row, result in enumerate(results, 1):
            sheet.write_formula(row, 1, "=C1/2", None, result)
    assert read(path)["risk"] == seen
    # A spreadsheet program drops the request to calculate when it saves.
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(saved := path.with_stem("saved"), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert read(saved)["risk"] == list(map(str, results))


def test_cells_read_as_they_show(path):
    values = ["#REF!", "=1+1", 42, date(2024, 1, 15), 3_000_000, 1e300, -1e9, 0.25]
    formats = [("B4", "00000"), ("B6", "yyyy-mm-dd"), ("B7", "[h]:mm"), ("B8", "d/m/yy"), ("B9", "00000")]
    save(path, [["id", "x"], *([f"p{at}", value] for at, value in enumerate(values))], formats=formats)
    found = read(path)["x"]
    assert found[:5] == ["#REF!", UNCALCULATED, "00042", "2024-01-15", "3000000"]
    assert list(map(float, found[5:])) == values[5:]


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(path):
    book = openpyxl.load_workbook(save(path, PEOPLE))
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(NeedlotError, match="furthest cell"):
        read(path)


def write_ods(path):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'
        )

    def padded(number):
        value = f'office:value-type="float" office:value="{number}"'
        return f"<table:table-cell {value}><text:p>{number:05}</text:p></table:table-cell>"

    error = cell("#REF!", 'office:string-value="" calcext:value-type="error"')
    rows = [
        ("", cell("hh") + cell("id") + cell("risk")),
        ("", cell("H1", 'table:number-rows-spanned="2"') + padded(42) + cell("0.5")),
        ('table:visibility="filter"', "<table:covered-table-cell/>" + padded(43) + error),
        ("", cell("H2") + padded(44) + '<table:table-cell table:formula="of:=1/2"/>'),
        ('table:number-rows-repeated="1048000"', '<table:table-cell table:number-columns-repeated="1024"/>'),
    ]
    body = "".join(f"<table:table-row {more}>{row}</table:table-row>" for more, row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    calc = 'xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    with zipfile.ZipFile(path, "w") as out:
        out.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        out.writestr("META-INF/manifest.xml", "<manifest/>")
        out.writestr(
            "content.xml",
            f"<office:document-content {spaces} {calc}><office:body><office:spreadsheet>"
            f'<table:table table:name="People">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_other_formats_read_as_they_show(tmp_path, kind):
    path = write_ods(tmp_path / "a.ods") if kind == "ods" else Path(__file__).parent / "samples/dressed.xls"
    assert read(path, "id") == {
        "hh": ["H1", "H1", "H2"],
        "id": ["00042", "00043", "00044"],
        "risk": ["0.5", "#REF!", UNCALCULATED],
    }
    assert "(row 3)" in read_table(path, ["id"]).doubts[0]


def test_an_xls_cell_beyond_the_last_column_is_damage(path):
    sound = (Path(__file__).parent / "samples/dressed.xls").read_bytes()
    first_cell = b"\xfd\x00\x0a\x00"
    path.write_bytes(sound.replace(first_cell + bytes(4), first_cell + b"\xff" * 4))
    with pytest.raises(NeedlotError, match="beyond the last column"):
        read(path)


@pytest.mark.parametrize("sector", [1, 9], ids=["workbook", "directory"])
def test_an_xls_whose_sectors_loop_is_damage(path, sector):
    data = bytearray((Path(__file__).parent / "samples/dressed.xls").read_bytes())
    sector_table = 512 * (1 + int.from_bytes(data[76:80], "little"))
    struct.pack_into("<I", data, sector_table + 4 * sector, sector)
    path.write_bytes(data)
    with pytest.raises(NeedlotError, match="form a loop"):
        read(path)

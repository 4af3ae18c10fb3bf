import gzip

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import needlot as nl
from needlot.tables import read_table
from needlot.tables.ids.column import read_ids

ROWS = [
    ["id", "risk", "site", "bad"],
    ["007", "0.37", "Peña", "Yes"],
    ["123456789012345678", "0.5", "North", "No"],
    ["7", "0.125", "North", "Yes"],
]
CLEAN = "".join(",".join(row) + "\n" for row in ROWS)
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0]).astype({"risk": float})
EXPECTED = (["007", "123456789012345678", "7"], [0.37, 0.5, 0.125], ["Peña", "North", "North"], [1, 0, 1])


def read_columns(data):
    table = read_table(data, ROWS[0])
    sites = table.labels("site", if_missing="")
    named = [sites.names[code] for code in sites.codes]
    return (
        read_ids(table, "id").to_list(),
        table.numbers("risk").tolist(),
        named,
        table.binary("bad").tolist(),
    )


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "people.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return path

    return save


TEXTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Intake, March,,\n\n" + CLEAN,
    "empty rows and columns": "".join(f",{line},\n,,,,,\n" for line in CLEAN.splitlines()),
    "percent": CLEAN.replace("0.37", "37%").replace("0.125", "12.5 %"),
    "names": CLEAN.replace("id,risk", " ID , Risk"),
    "binaries": CLEAN.replace("Yes", "TRUE", 1).replace("Yes", "y").replace(",No\n", ",0\n"),
    "totals": CLEAN + "Total,0.995,,\n",
}


@pytest.mark.parametrize("name", TEXTS)
def test_however_the_text_was_saved(saved, name):
    assert read_columns(saved(TEXTS[name])) == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "sav", "xpt"])
def test_typed_files(tmp_path, suffix):
    path = tmp_path / f"people.{suffix}"
    if suffix in ("xlsx", "parquet"):
        (FRAME.to_excel if suffix == "xlsx" else FRAME.to_parquet)(path, index=False)
    else:
        getattr(pyreadstat, "write_xport" if suffix == "xpt" else f"write_{suffix}")(FRAME, str(path))
    assert read_columns(path) == EXPECTED


def test_frames():
    polars = pl.from_pandas(FRAME)
    for frame in (FRAME, FRAME.set_index("id"), polars, polars.lazy(), polars.to_arrow(), polars.to_dicts()):
        assert read_columns(frame) == EXPECTED


def test_a_workbook_s_sheets_numbers_and_rows(tmp_path):
    book = openpyxl.Workbook()
    for name in ("May", "June"):
        sheet = book.create_sheet(name)
        for row in ([], ["Intake"], ["id", "risk"], [7, 0.5], [8.0, name]):
            sheet.append(row)
    book.save(path := tmp_path / "people.xlsx")
    with pytest.raises(nl.NeedlotError, match=r"'May', 'June'. Choose one with File\(sheet="):
        read_table(path, ["id"])
    table = read_table(nl.File(path, sheet="june"), ["id", "risk"])
    assert read_ids(table, "id").to_list() == ["7", "8"]
    with pytest.raises(nl.NeedlotError, match="row 5, column 'risk' is 'June'"):
        table.numbers("risk")


def test_missing_numbers_and_thousands(saved):
    path = saved('id,x\n1,NA\n2,N/A\n3,NULL\n4,.\n5,?\n6,\n7,"1,234.5"\n8,"12,000"\n')
    np.testing.assert_equal(read_table(path, ["x"]).numbers("x", None), [*[np.nan] * 6, 1234.5, 12000])


def test_a_mark_that_could_be_either_is_asked_about(saved):
    path = saved("id;x\n1;1,234\n2;2,500\n")
    with pytest.raises(nl.NeedlotError, match=r"row 2, column 'x' is '1,234'.*File\(decimal="):
        read_table(path, ["x"]).numbers("x")
    assert read_table(nl.File(path, decimal="comma"), ["x"]).numbers("x").tolist() == [1.234, 2.5]


def test_spellings_of_a_group_are_joined_with_a_note(saved):
    table = read_table(saved("id,site\n1,North End\n2,north  end\n3,North End\n"), ["site"])
    assert table.labels("site").names == ("North End",)
    assert "one group" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("007", "1.23E+11"), "row 2, column 'id' is '1.23E.11'. A spreadsheet"),
        ("Title\n\n" + CLEAN.replace("0.5", "high"), "people.csv, row 5, column 'risk' is 'high'"),
        (CLEAN.replace("Peña", ""), "row 2, column 'site' is empty"),
        (CLEAN.replace(",No\n", ",Maybe\n"), "row 3, column 'bad' is 'Maybe'"),
        (CLEAN.replace("risk", "riks"), "Did you mean 'riks'"),
        (CLEAN.replace("0.37", "0,37"), "row 2 has 'Yes' beyond"),
        (CLEAN.replace("Peña", '"Peña'), "quotation mark"),
        ("id,risk,site,bad,risk\n1,0.1,North,No,0.2\n", "2 columns named 'risk'"),
        ("id,risk,site,bad\n", "no rows"),
        (CLEAN.encode() + "8,0.1,Peña,No".encode("cp1252"), "line 5 is not"),
        ("", "is empty"),
        (",".join(map(str, range(6000))), "more than 5,000 columns"),
    ],
)
def test_a_wrong_file_is_named_with_its_place(saved, text, message):
    with pytest.raises(nl.NeedlotError, match=message):
        read_columns(saved(text))


def test_agencies_own_scores_give_a_design(shared):
    points = nl.Problem(shared / "reentry.csv.gz", "Supervision_Risk_Score_First", 0.3, drop_missing=True)
    counts = nl.Problem(shared / "vispdat_score_distribution.csv", "total_score", 0.3, weight="Black")
    assert [problem.solve(0.9).targeting for problem in (points, counts)] == pytest.approx([0.9, 0.9])


@pytest.mark.parametrize("above", ["", "Report,May\n"])
def test_a_narrow_table_may_have_a_column_with_no_name(tmp_path, above):
    (path := tmp_path / "a.csv").write_text(above + ",risk,site\n1,0.2,4\n2,0.3,5\n3,0.4,5\n")
    assert read_table(path, everything=True).numbers("risk").tolist() == [0.2, 0.3, 0.4]

import csv

import openpyxl
import polars as pl
import pytest

import needlot as nl
from needlot.tables import read_table
from needlot.tables.ids.column import read_ids
from needlot.tables.writing import write_files, write_table

IDS = ["=1+1", "@SUM(A1)", "-2+3", "+cmd", "'=kept", "007", "123456789012345678", "Zoë", 'a,"b"', "-5"]
FRAME = pl.DataFrame({"ID": IDS, "=name": range(len(IDS))})


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "xlsx", "parquet"])
def test_our_own_files_read_back_the_same(tmp_path, suffix):
    write_table(FRAME, path := tmp_path / f"out.{suffix}")
    assert read_ids(read_table(path, ["id", "=name"]), "id").to_list() == IDS


def test_no_cell_is_a_formula(tmp_path):
    write_table(FRAME, tmp_path / "out.csv")
    write_table(FRAME, tmp_path / "out.xlsx")
    cells = [cell for row in csv.reader((tmp_path / "out.csv").open(encoding="utf-8-sig")) for cell in row]
    assert [cell for cell in cells if cell[0] in "=+-@"] == ["-5"]
    assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]} == {"s"}


def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch):
    (old := tmp_path / "a").write_text("old")
    outcomes = iter([None, OSError(28, "No space left on device")])

    def sync(_):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr("os.fsync", sync)
    with pytest.raises(nl.NeedlotError, match="No space"):
        write_files({old: b"new", tmp_path / "b": b"new"})
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")


def test_an_input_is_not_overwritten_by_another_name(tmp_path):
    (source := tmp_path / "in.csv").write_text("id\n1\n")
    (link := tmp_path / "link.csv").symlink_to(source)
    with pytest.raises(nl.NeedlotError, match="is an input"):
        write_table(FRAME, link, [source])


@pytest.mark.parametrize(
    "ids", [["20240115.123456789", "20240115.123456788"], ["0.00001", "0.1"], ["-0", "0"]]
)
def test_ids_that_excel_would_change_as_numbers_stay_text(tmp_path, ids):
    write_table(pl.DataFrame({"id": ids, "risk": ["0.5", "12"]}), path := tmp_path / "out.xlsx")
    assert list(openpyxl.load_workbook(path).active.values)[1:] == [(ids[0], 0.5), (ids[1], 12)]


def test_text_is_never_cut_to_fit_a_cell(tmp_path):
    write_table(pl.DataFrame({"note": ["x" * 32_767]}), path := tmp_path / "out.xlsx")
    with pytest.raises(nl.NeedlotError, match="Row 3, column 'note' has more than the 32,767"):
        write_table(pl.DataFrame({"note": ["a", "x" * 32_768]}), path)
    assert len(openpyxl.load_workbook(path).active["A2"].value) == 32_767


def test_a_failed_write_leaves_no_new_folder(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("os.fsync", refuse)
    with pytest.raises(nl.NeedlotError, match="nothing was changed"):
        write_files({tmp_path / "a" / "b" / "c": b"new"})
    assert list(tmp_path.iterdir()) == []

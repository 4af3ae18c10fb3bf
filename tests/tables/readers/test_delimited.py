import gzip

import polars as pl
import pytest

from needlot import File, NeedlotError
from needlot.tables import read_table
from needlot.tables.readers import delimited


@pytest.fixture
def path(tmp_path):
    """The content decides the format, whatever the extension says."""
    return tmp_path / "people.xlsx"


def read(path):
    return read_table(path, everything=True)


@pytest.mark.parametrize("start", ["<html><table>", "\n<table border=1>", '<?xml version="1.0"?><Workbook>'])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_markup_is_named(path, start, encoding):
    path.write_text(start, encoding)
    with pytest.raises(NeedlotError, match="web page or XML"):
        read(path)


def test_a_long_cell_is_read(path):
    path.write_text("<id>,note\na," + "x" * 200_000)
    assert pl.DataFrame(read(path).columns).to_dict(as_series=False) == {
        "<id>": ["a"],
        "note": ["x" * 200_000],
    }


def test_a_western_code_page_is_a_guess_too(path):
    path.write_text("id,risk\nMuñoz-1,0.5\n", "mac-roman")
    assert read_table(path, ["id"]).doubtful_encoding == "cp1252"
    table = read_table(File(path, encoding="mac-roman"), ["id"])
    assert (table.text("id")[0], table.doubtful_encoding) == ("Muñoz-1", None)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_rows_are_counted_before_they_are_read(path, monkeypatch, pack):
    monkeypatch.setattr(delimited, "MAX_ROWS", 10)
    path.write_bytes(pack(b"id,note\r\n" + b'a,"two\r\nlines"\r\n' * 10))
    assert len(read_table(path, ["id"])) == 10
    path.write_bytes(pack(b"id,note\n" + b'a,"two\nlines"\n' * 11))
    with pytest.raises(NeedlotError, match="more than 10 rows"):
        read(path)

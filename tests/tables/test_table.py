"""A cell is read as its owner sees it: value labels, dates, and ordinary spellings."""

import datetime

import numpy as np
import polars as pl
import pyreadstat
import pytest

import needlot as nl
from needlot.tables import read_table
from needlot.tables.values import cells


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def read(codes, labels, **declared):
        path = tmp_path / f"a.{request.param}"
        write = getattr(pyreadstat, f"write_{request.param}")
        write(pl.DataFrame({"x": list(map(float, codes))}), str(path), variable_value_labels={"x": labels})
        return read_table(nl.File(path, **declared), ["x"])

    return read


def text(tmp_path, values, **declared):
    (path := tmp_path / "a.csv").write_text("x,z\n" + "".join(f'"{value}",1\n' for value in values), "utf-8")
    return read_table(nl.File(path, **declared), ["x"])


def test_labels_that_are_numbers_are_those_numbers(labelled):
    assert labelled([1, 2], {1: "12", 2: "7"}).numbers("x").tolist() == [12, 7]
    table = labelled([1, 2], {1: "12", 2: "7"}, missing="x=1,7")
    np.testing.assert_array_equal(table.numbers("x", None), [12, np.nan])
    assert labelled([0, 1], {0: "12", 1: "7"}).try_binary("x") is None


def test_yes_and_no_go_by_label(labelled):
    table = labelled([1, 2], {1: "Yes", 2: "No"})
    assert table.binary("x").tolist() == table.numbers("x").tolist() == [1, 0]
    assert labelled([0, 1], {0: "Housed", 1: "Returned"}).binary("x").tolist() == [0, 1]


def test_a_partly_labelled_scale_is_numbers_and_shows_its_labels(labelled):
    table = labelled([1, 2, 5], {1: "Least", 5: "Most"})
    assert (table.numbers("x").tolist(), table.doubts) == ([1, 2, 5], [])
    assert table.text("x").to_list() == ["Least", "2", "Most"]


def test_codes_behind_words_are_not_taken_on_trust(labelled):
    with pytest.raises(nl.FieldError, match="alphabetical"):
        labelled([1, 2, 3], {1: "High", 2: "Low", 3: "Medium"}).numbers("x")
    table = labelled([1, 2], {1: "Low", 2: "High"})
    assert (table.numbers("x").tolist(), len(table.doubts)) == ([1, 2], 1)


def test_a_label_gives_away_a_code_that_looks_real(labelled):
    with pytest.raises(nl.FieldError, match=r"'Don't know'|x=4"):
        labelled([2, 3, 4], {4: "Don't know"}).numbers("x")
    for declared in ("x=4", "x=don't know"):
        table = labelled([2, 3, 4], {4: "Don't know"}, missing=declared)
        np.testing.assert_array_equal(table.numbers("x", None), [2, 3, np.nan])


def test_missing_values_that_the_file_declares_are_missing(tmp_path):
    pyreadstat.write_sav(pl.DataFrame({"x": [1.0, 9.0]}), str(tmp_path / "a.sav"), missing_ranges={"x": [9]})
    np.testing.assert_array_equal(read_table(tmp_path / "a.sav", ["x"]).numbers("x", None), [1, np.nan])


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    old, new = tmp_path / "old.dta", tmp_path / "new.dta"
    pyreadstat.write_dta(pl.DataFrame({"x": ["Mu~oz"]}), str(old), version=12)
    old.write_bytes(old.read_bytes().replace(b"Mu~oz", "Muñoz".encode("mac-roman")))
    pyreadstat.write_dta(pl.DataFrame({"x": ["Muñoz"]}), str(new))
    assert [read_table(path, ["x"]).doubtful_encoding for path in (old, new)] == ["cp1252", None]
    for path in (old, new):
        table = read_table(nl.File(path, encoding="mac-roman"), ["x"])
        assert (table.text("x")[0], table.doubtful_encoding) == ("Muñoz", None)


@pytest.mark.parametrize(
    ("kind", "shown", "stored"), [("dta", "%tdDD/NN/CCYY", 366.0), ("sav", "SDATE8", 138133 * 86400.0)]
)
def test_a_date_is_a_date_however_it_is_displayed(tmp_path, kind, shown, stored):
    path = tmp_path / f"a.{kind}"
    getattr(pyreadstat, f"write_{kind}")(
        pl.DataFrame({"x": [stored]}), str(path), variable_format={"x": shown}
    )
    epoch, days = (datetime.date(1960, 1, 1), 366) if kind == "dta" else (datetime.date(1582, 10, 14), 138133)
    assert read_table(path, ["x"]).text("x")[0] == str(epoch + datetime.timedelta(days))


def test_accounting_spellings(tmp_path):
    table = text(tmp_path, ["$-", " $ -   ", "(1,234)", " $(1,440.65)"])
    assert table.numbers("x").tolist() == [0, 0, -1234, -1440.65]
    with pytest.raises(nl.FieldError, match="zero or unknown"):
        text(tmp_path, ["-", "5"]).numbers("x")


@pytest.mark.parametrize("pair", [("Checked", "Unchecked"), ("Sí", "No"), ("1. Yes", "2. No")])
def test_spellings_of_yes_and_no(tmp_path, pair):
    assert text(tmp_path, pair).binary("x").tolist() == [1, 0]


def test_one_and_two_need_to_be_told_apart(tmp_path):
    with pytest.raises(nl.FieldError, match=r"1 and 2.*x=1"):
        text(tmp_path, [1, 2]).binary("x")
    table = text(tmp_path, [1, 2, "2.0"], yes="x=1")
    assert table.binary("x").tolist() == table.numbers("x").tolist() == [1, 0, 0]
    with pytest.raises(nl.FieldError, match="'9'"):
        text(tmp_path, [1, 2, 2, 9], yes="x=1").binary("x")
    assert text(tmp_path, [1, 2, 3], yes="x=1", missing="x=none").binary("x").tolist() == [1, 0, 0]


@pytest.mark.parametrize("error", cells.ERRORS)
def test_a_formulas_error_is_neither_missing_nor_a_group(error):
    table = read_table({"x": ["1", error]}, ["x"])
    for use in (table.numbers, table.binary, table.labels):
        with pytest.raises(nl.FieldError, match="formula"):
            use("x", None)

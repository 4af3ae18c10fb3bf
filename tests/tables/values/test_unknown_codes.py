"""Codes for unknown are refused until they are declared, and real values never are."""

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.report.design.command import design_command
from needlot.tables import read_table, with_missing_codes
from needlot.tables.values.unknown_codes import find_codes


def column(kind, seed=0, n=600):
    rng = np.random.default_rng(seed)
    return {
        "binary": lambda: rng.integers(0, 2, n),
        "risk": lambda: rng.random(n),
        "likert": lambda: rng.integers(1, 6, n),
        "decile": lambda: rng.integers(1, 11, n),
        "points": lambda: rng.binomial(17, 0.3, n),
        "percent": lambda: rng.integers(0, 101, n),
        "age": lambda: np.append(rng.integers(18, 81, n), [99, 99]),
        "count": lambda: rng.poisson(1.5, n),
        "long tail": lambda: np.append(np.minimum(rng.lognormal(1, 1.1, n).astype(int), 90), 99),
        "earnings": lambda: rng.lognormal(9, 1, n).round(),
        "weight": lambda: rng.normal(80, 12, n).round(1),
        "change": lambda: rng.normal(0, 3, n).round(),
        "months": lambda: rng.integers(101, 114, n),
        "situation": lambda: rng.choice([17, 30, 101, 116, 118, 204, 205, 215, 302, 314, 410, 435], n),
        "year": lambda: rng.integers(1940, 2005, n),
        "pressure": lambda: np.maximum(rng.normal(135, 15, n).round(), 99),
        "hours": lambda: rng.choice([8, 20, 24, 30, 32, 35, 40], n),
        "schooling": lambda: rng.choice([8, 10, 11, 12, 13, 14, 16], n),
        "one child": lambda: np.append(rng.integers(18, 81, n), 9),
        "rent": lambda: np.append(rng.lognormal(6, 1, n).round() + 100, 99),
        "both ways": lambda: rng.integers(-3, 4, n),
    }[kind]().astype(float)


@pytest.mark.parametrize("each", [1, 12, 200])
@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("binary", [8, 9, 99]),
        ("binary", [-1]),
        ("risk", [-9, 999]),
        ("likert", [8, 9]),
        ("decile", [97, 98, 99]),
        ("points", [-99, -88]),
        ("points", [-9, -8, -7]),
        ("count", [-1]),
        ("percent", [888, 999]),
        ("age", [999]),
        ("earnings", [-9, -8, -1]),
        ("earnings", [9999999]),
        ("weight", [999.9]),
        ("change", [-99, 99]),
        ("months", [8, 9, 99]),
        ("months", [99]),
        ("months", [-1, 8, 999]),
        ("situation", [8, 9, 99]),
        ("year", [98, 99]),
        ("year", [9, 99]),
    ],
)
def test_codes_are_found_whether_rare_or_common(kind, codes, each):
    assert find_codes(np.append(column(kind), np.repeat(codes, each))) == codes


@pytest.mark.parametrize("code", [-10, -100, -1111, -32768])
def test_a_single_repeated_negative_is_a_code_whatever_its_digits(code):
    assert find_codes(np.append(column("percent"), [code] * 12)) == [code]
    assert find_codes(np.append(column("change"), [code] * 12)) == []
    assert find_codes(np.append(column("percent") * -code, [code] * 12)) == []


def test_a_pile_inside_the_range_is_found():
    assert find_codes(np.append(column("earnings"), [9999] * 12)) == [9999]


@pytest.mark.parametrize(
    "kind",
    [
        *("decile", "points", "percent", "age", "count", "long tail", "earnings", "change", "both ways"),
        *("months", "situation", "year", "pressure", "hours", "schooling", "one child", "rent"),
    ],
)
def test_real_values_are_left_alone(kind):
    assert [seed for seed in range(50) if find_codes(column(kind, seed))] == []


def test_a_design_names_the_codes_and_leaves_them_out_once_declared():
    clean = column("points")
    coded = {"pts": np.append(clean, [98, 99, 99])}
    with pytest.raises(nl.FieldError, match=r"row 601.*pts=98,99.*pts=none") as refusal:
        nl.Problem(coded, "pts", 0.3)
    assert "99" not in refusal.value.rule
    with pytest.raises(nl.FieldError, match="'98', which was declared missing"):
        nl.Problem(coded, "pts", 0.3, missing="pts=98,99")
    problem = nl.Problem(coded, "pts", 0.3, missing={"pts": [98, 99]}, drop_missing=True)
    assert (problem.left_out, problem.rct) == (3, nl.Problem({"pts": clean}, "pts", 0.3).rct)
    formulation = problem.formulation
    assert "--missing pts=98,99" in design_command(formulation.options, formulation.loaded.file, 0.9).replace(
        '"', ""
    )
    assert nl.Problem(coded, "pts", 0.3, missing="pts=none").people == 603
    assert nl.Problem(coded, nl.Score("pts", range=(0, 100)), 0.3).people == 603


def test_declared_codes_match_as_text_or_as_numbers(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,unused\n99.0,1\nrefused,1\n5,1\n")
    with pytest.raises(nl.FieldError, match="x=refused"):
        read_table(path, ["x"]).numbers("x")
    table = read_table(nl.File(path, missing=["X=99,Refused", "unused=9"]), ["x"])
    np.testing.assert_array_equal(table.numbers("x", None), [np.nan, np.nan, 5])
    assert (list(table.columns), table.notes) == (["x"], [])


def test_a_misspelt_column_is_doubted_and_the_given_table_is_unchanged():
    given = read_table(pl.DataFrame({"age": [99, 5]}), ["age"])
    table = read_table(with_missing_codes(given, ["age=99", "agee=99"]), ["age"])
    assert "no column 'agee'" in table.doubts[0]
    assert (given.numbers("age").tolist(), given.doubts) == ([99, 5], [])


def test_an_outcome_is_not_a_risk():
    cohort = {"decile": column("decile"), "returned": column("binary"), "risk": column("risk")}
    with pytest.raises(nl.NeedlotError, match="only 0 and 1"):
        nl.Problem(cohort, "decile", 0.3, risk="returned")
    assert nl.Problem(cohort, "returned", 0.3).rct.sample_size is None
    assert nl.Problem(cohort, "decile", 0.3, risk="risk").rct.sample_size
    assert nl.Problem(cohort, "returned", 0.3, risk=0.4).rct.sample_size

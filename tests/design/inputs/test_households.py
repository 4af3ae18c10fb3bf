import numpy as np
import polars as pl
import pytest

import needlot as nl


def loaded(table, **options):
    return nl.Problem(table, "s", 0.3, household="home", **options).formulation.loaded


def test_each_household_is_its_neediest_member_and_a_blank_is_alone(tmp_path):
    path = tmp_path / "cohort.csv"
    path.write_text("home,s,g\n7,2,a\n7,9,b\n8,4,a\n,1,a\n,3,b\n8,5,a\n")
    found = loaded(path, group="g")
    assert found.scale.score(found.cohort.need) == pytest.approx([1, 3, 5, 9])
    assert found.cohort.people.column("g").tolist() == ["a", "b", "a", "b"]
    assert "6 people make 4 households" in found.notes[0]
    assert nl.Problem(path, "s", 0.3, household="home").formulation.scenario.counted(4) == "4 households"
    lowest = nl.Problem(path, nl.Score("s", low_is_needy=True), 0.3, household="home").formulation.loaded
    assert lowest.scale.score(lowest.cohort.need) == pytest.approx([4, 3, 2, 1])


def test_ties_favour_no_group_or_outcome_and_ignore_the_order_of_rows():
    home = np.repeat(np.arange(1, 1501), 3)
    table = pl.DataFrame({"home": home, "s": home / 2000, "g": ["a", "b", "b"] * 1500, "y": [1, 0, 0] * 1500})
    first, second = (
        loaded(rows, group="g", risk_from="y")
        for rows in (table, table.sample(fraction=1, shuffle=True, seed=1))
    )
    groups = first.cohort.people.column("g")
    assert groups.tolist() == second.cohort.people.column("g").tolist()
    assert (groups == "a").mean() == pytest.approx(1 / 3, abs=0.04)
    assert first.cohort.risk_curve.at(first.cohort.need).mean() == pytest.approx(
        (groups == "a").mean(), abs=0.002
    )


def test_a_household_has_one_weight():
    table = {"home": ["x", "x", "y", "y", "z"], "s": [0.1, 0.2, 0.3, 0.9, None], "n": [4, 4, 6, 0, 1]}
    found = loaded(table, weight="n", drop_missing=True)
    assert (found.cohort.size, found.cohort.need.tolist()) == (10, [0.2, 0.3])
    with pytest.raises(nl.NeedlotError, match="different weight"):
        loaded(table | {"n": [4, 5, 6, 6, 1]}, weight="n", drop_missing=True)

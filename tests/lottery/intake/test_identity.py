"""Ways in which one person could be drawn twice, or strangers could share a draw."""

import polars as pl
import pyreadstat
import pytest

import needlot as nl


@pytest.fixture
def ledger(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "ledger.db", policy) as opened:
        yield opened


@pytest.mark.parametrize("ids", [("A-1042", "A1042"), ("A-1042", "a–01042"), ("123-45-6789", "123456789")])
def test_an_idle_hyphen_makes_no_new_person(ledger, ids):
    ledger.assign({"id": ids[0], "risk": 0.3})
    with pytest.raises(nl.NeedlotError, match="same person"):
        ledger.assign({"id": ids[1], "risk": 0.3})


def test_a_hyphen_between_digits_counts(ledger):
    assert ledger.assign({"id": ["1-12", "11-2", "112"], "risk": [0.3] * 3}).to_dict()["new"] == 3


def test_a_long_id_in_single_precision_is_refused(ledger, tmp_path):
    people = pl.DataFrame({"id": [16_777_215, 123_456_792], "risk": [0.3, 0.3]})
    single = people.cast({"id": pl.Float32})
    single.write_parquet(tmp_path / "single.parquet")
    for source in (single, single.to_pandas(), tmp_path / "single.parquet"):
        with pytest.raises(nl.NeedlotError, match="row 2.*stored as a float"):
            ledger.assign(source)
    assert ledger.assign(single[:1]).answers[0].id == "16777215"
    pyreadstat.write_dta(people.cast(pl.Float64), str(tmp_path / "double.dta"))
    assert ledger.assign(tmp_path / "double.dta").answers[1].id == "123456792"


@pytest.mark.parametrize(("id", "home"), [("Unknown", ""), ("-", ""), ("a", "none"), ("a", "--")])
def test_a_stand_in_is_no_id(ledger, id, home):
    with pytest.raises(nl.NeedlotError, match="stands for no id"):
        ledger.assign({"id": id, "risk": 0.3, "home": home}, household="home")


def test_a_crowd_is_no_household(ledger):
    crowd = pl.DataFrame({"id": range(26), "risk": 0.9, "home": 999})
    with pytest.raises(nl.NeedlotError, match="More than 25"):
        ledger.assign(crowd, household="home")
    counts = ledger.assign(crowd[:25], household="home").to_dict()
    assert counts["offered"] == 25 * counts["places"]


def test_a_draw_follows_a_person_into_a_household_across_batches(location, policy):
    with nl.Ledger.open(location, policy) as ledger:
        parent = ledger.assign({"id": "parent", "risk": 0.1}).answers[0]
        for _ in range(2):
            ledger.assign({"id": "parent", "risk": 0.1, "home": "F1"}, household="home")
        child = ledger.assign({"id": "child", "risk": 0.8, "home": "F1"}, household="home").answers[0]
        assert (child.basis, child.probability, child.offered) == (
            "household",
            parent.probability,
            parent.offered,
        )
        checked = ledger.verify()
        assert (checked.ok, checked.entries, ledger.export()["draw"].n_unique()) == (True, 4, 1)


def test_forgetting_the_household_column(ledger):
    ledger.assign({"id": "a", "risk": 0.3, "home": "F1"}, household="home")
    with pytest.raises(nl.NeedlotError, match="Name it with household="):
        ledger.assign({"id": "b", "risk": 0.3, "Home": "F1"})
    assert "one by one" in ledger.assign({"id": "c", "risk": 0.3}).warnings[0]


def test_a_household_that_overrules_a_band_is_warned_of(tmp_path, demo_problem):
    banded = demo_problem.replace(always_above=0.8, never_below=0.05).solve(0.9).policy
    with nl.Ledger.open(tmp_path / "banded.db", banded) as ledger:
        done = ledger.assign({"id": ["a", "b"], "risk": [0.9, 0.01], "home": ["F", "F"]}, household="home")
    assert "has the other answer: 1" in done.warnings[0]

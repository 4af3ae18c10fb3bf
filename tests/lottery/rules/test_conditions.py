"""One value, however it is spelt; and older entries by their own rules."""

import shutil

import pytest
from ledgers import run_sql

import needlot as nl
from needlot.lottery.rules.conditions import comparable

SAME = [
    ["2", "2.0", 2.0, " 02 ", "2,00", "+2"],
    ["1", "Y", "TRUE", "Yes", True, "1.0"],
    ["0", "n", "False", "NO", "0.0"],
    ["2.5", "2.50", "2,5"],
    ["20", "20.0"],
    ["2,000"],
    ["F"],
    ["North Side", "northside"],
]
PEOPLE = {
    "id": list("ABCD"),
    "risk": [0.4] * 4,
    "beds": ["2.0", "2", "1", "02"],
    "vet": ["Yes", "1", "Y", "no"],
}


@pytest.fixture
def ledger(location, policy):
    with nl.Ledger.open(location, policy, waiting_list=True) as opened:
        opened.assign(PEOPLE | {"site": ["North", "North", "South", "South"]}, keep=["beds", "vet", "site"])
        yield opened


def test_spellings_of_one_value_agree_and_no_others():
    found = [set(map(comparable, spellings)) for spellings in SAME]
    assert [len(each) for each in found] == [1] * len(SAME) and len(set().union(*found)) == len(SAME)
    assert comparable("2.0", 2) != comparable("2", 2)


def test_a_person_must_meet_every_condition(ledger, location, cli):
    made = cli(
        "lottery", "offer", location, "--places", 3, "--only", "beds=2", "--only", "vet=TRUE", "--json"
    ).json
    assert ({each["id"] for each in made["offers"]}, made["held"], made["warnings"]) == ({"A", "B"}, 1, [])
    ledger.correct("D", {"vet": "y"}, "Audit")
    assert [each.id for each in ledger.offer(only={"vet": 1, "beds": 2}).offers] == ["D"] and ledger.verify()
    with pytest.raises(nl.FieldError, match="several values"):
        ledger.offer(1, only=["site=North", "site=South"])


def test_the_export_has_one_spelling_of_each(ledger):
    table = ledger.export()
    assert (table["beds"].n_unique(), table["vet"].n_unique()) == (2, 2)


def test_a_misspelling_is_named_with_the_nearest_value(ledger):
    assert not ledger.offer(3, only="site=north").warnings and not ledger.status().actions
    ledger.offer(1, only="site=Nroth")
    (action,) = ledger.status().actions
    assert "'Nroth'" in action and "Did you mean 'North'?" in action
    for site, count in (("Suoth", 1), ("East", 0), ("south", 0)):
        joined = ledger.assign({"id": site, "risk": 0.4, "site": site, "beds": 1, "vet": 0})
        assert sum("'South'" in text for text in joined.warnings) == count


def test_an_older_list_is_upgraded_by_its_first_new_entry_alone(samples, tmp_path):
    for name in ("list_v2.db", "list_v2.db.key"):
        shutil.copy(samples / name, tmp_path)
    path, head = tmp_path / "list_v2.db", (samples / "list_v2_head.txt").read_text()
    with nl.Ledger(path) as ledger:
        person = ledger.export().row(0, named=True)
        assert ledger.correct(person["id"], {"site": person["site"]}, "Same").repeat
        with pytest.raises(Exception, match="UNIQUE"):
            run_sql(str(path), "insert into needlot_ledger values (2, '')")
        ledger.correct(person["id"], {"site": "2.0"}, "Moved")
        assert not ledger.offer(1, only="site=2").warnings and ledger.verify(head)


def test_places_that_the_older_rule_held_are_offered_and_verify(samples, tmp_path):
    """Place 1 is for 2 beds, and A has 2.0. Places 2 and 3 are for Y, which B has, while C has Yes."""
    path = shutil.copy(samples / "list_v2_held.db", tmp_path)
    with nl.Ledger(path, samples / "list_v2_held.db.key") as ledger:
        assert "other spellings now meet" in ledger.status().actions[0]
        assert [(each.id, each.place) for each in ledger.offer().offers] == [("A", 1), ("C", 3)]
        assert ledger.verify()


def test_a_yes_that_meets_no_condition_is_warned_of(ledger):
    assert ledger.offer(1, only="vet=TRUE").warnings == []
    ledger.assign({"id": ["E", "F"], "risk": [0.4] * 2, "vet": ["Checked", "Unchecked"]})
    (warning,) = ledger.offer(1, only="vet=TRUE").warnings
    assert "'Checked'" in warning and "Unchecked" not in warning

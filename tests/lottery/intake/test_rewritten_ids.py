"""Ids that a spreadsheet, a code page or an older reading has changed get no second draw."""

from dataclasses import replace

import polars as pl
import pyreadstat
import pytest

import needlot as nl
from needlot.lottery.commands.assign import assign
from needlot.lottery.intake.batch import read_batch

PAIRS = [
    ("1-2", "2-Jan"),
    ("9-8", "45543"),
    ("MAR1", "1-Mar"),
    ("SEPT2", "2021-09-02"),
    ("3/4", "2024-03-04"),
    ("5-6", "6/5/2023"),
    ("07-08", "2022-07-08 00:00:00"),
    ("12-34", "Dec-34"),
    ("11-2345", "Nov-45"),
    ("10-11-12", "2012-10-11"),
    ("1234567890123456", "1234567890123450"),
    ("4111111111111111", "4111111111111110"),
    ("923456789012345678", "923456789012345000"),
    ("823456789012345678", "823456789012346000"),
    ("20240115.123456789", "20240115.1234568"),
    ("12E3", "12000"),
    ("1.10", "1.1"),
    ("+15550100", "15550100"),
    ("T", "TRUE"),
    ("Muñoz-1", "MuÃ±oz-1"),
    ("Muñoz-2", "Mu–oz-2"),
    ("Muñoz-3", "Mu?oz-3"),
    ("Muñoz-4", "Mu\ufffdoz-4"),
    ("Muñoz-5", "MUNOZ-5"),
    ("José-6", "Jos??-6"),
    ("Łódź-7", "?ód?-7"),
    ("Ángel Nguyễn", "Angel Nguyen"),
    ("Søren", "Soren"),
]


@pytest.fixture
def ledger(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "ledger.db", policy) as opened:
        yield opened


def people(*ids):
    return {"id": list(ids), "risk": [0.3] * len(ids)}


@pytest.mark.parametrize("step", [1, -1])
def test_a_rewritten_id_is_refused_in_either_direction(location, policy, step):
    first, second = zip(*(pair[::step] for pair in PAIRS), strict=True)
    with nl.Ledger.open(location, policy) as ledger:
        with pytest.raises(nl.LookalikeError, match=f"{len(PAIRS)} ids are like this"):
            ledger.assign(people(*first, *second))
        ledger.assign(people(*first))
        for recorded, id in zip(first, second, strict=True):
            with pytest.raises(nl.LookalikeError) as caught:
                ledger.assign(people(id))
            assert caught.value.other == recorded
        with pytest.raises(nl.LookalikeError, match=f"{len(PAIRS)} ids are like this"):
            ledger.assign(people(*second, *(f"P{n}" for n in range(1100))))
        assert ledger.assign(people(*second), distinct=second).to_dict()["new"] == len(PAIRS)


def test_a_rewritten_household_is_refused(ledger):
    ledger.assign(people("a") | {"home": ["3-4"]}, household="home")
    with pytest.raises(nl.LookalikeError, match="same household"):
        ledger.assign(people("b") | {"home": ["4-Mar"]}, household="home")


def test_a_zeroed_file_does_not_get_the_answers_of_every_tenth_person(ledger):
    whole = [str(1234567890123400 + n) for n in range(20)]
    ledger.assign(people(*whole))
    with pytest.raises(nl.LookalikeError, match="15 digits"):
        ledger.assign(people(*(id[:15] + "0" for id in whole)))
    assert ledger.assign(people(*whole)).to_dict()["repeats"] == 20
    assert ledger.assign(people(whole[10])).answers[0].repeat


def test_sound_ids_are_not_refused(ledger):
    for ids in (
        [f"2024-{n:04}" for n in range(1, 200)],
        [f"{home}-{member}" for home in range(1, 40, 6) for member in range(1, 3)],
        [str(1234567890123400 + n) for n in range(95)],
        [str(1234567890123495 + n) for n in range(95)],
        [str(771234567890123400 + 7 * n) for n in range(200)],
        ["Müller", "Möller", "Lê", "Lễ", "王一", "王二", "012000", "12E3", "1/2/1980", "2/1/1980"],
        *([str(5000000000000000 + n)] for n in range(12)),
    ):
        assert ledger.assign(people(*ids)).to_dict()["new"] == len(ids)


def test_a_wrapped_id_is_a_repeat_even_where_the_ledger_holds_the_wrapping(ledger):
    batch = read_batch(ledger.journal.version, people("x") | {"home": ["y"]}, "id", "home")
    old = assign(ledger, replace(batch, ids=['="001"'], households=['="07"']), None, None).answers[0]
    ledger.assign(people("002"))
    again = ledger.assign(people('="001"', "001", '="002"')).answers
    assert [(a.id, a.repeat) for a in again] == [("001", True), ("001", True), ("002", True)]
    assert again[0].offered == ledger.lookup("001").offered == old.offered
    assert ledger.assign(people("kin") | {"home": ["07"]}, household="home").answers[0].basis == "household"
    with pytest.raises(nl.LookalikeError):
        ledger.assign(people("1"))
    assert ledger.note("001", "take-up", "Moved in") == 1
    assert ledger.verify().ok


def labelled(path, *labels):
    frame = pl.DataFrame({"id": range(1, len(labels) + 1), "risk": 0.3})
    pyreadstat.write_dta(frame, str(path), variable_value_labels={"id": dict(enumerate(labels, 1))})
    return path


def test_ids_are_labels_and_not_codes(ledger, tmp_path):
    for labels in (("2", "A"), ("B", "C")):
        answers = ledger.assign(labelled(tmp_path / "week.dta", *labels)).answers
        assert [(a.id, a.repeat) for a in answers] == [(label, False) for label in labels]


def test_a_ledger_of_codes_draws_nobody_again_under_a_label(ledger, tmp_path):
    ledger.assign(people("1", "2"))
    with pytest.raises(nl.LookalikeError, match="code behind a value label"):
        ledger.assign(labelled(tmp_path / "week.dta", "A", "B"))


def test_a_guessed_code_page_stops_a_draw_only_in_an_id(ledger, tmp_path):
    path = tmp_path / "mac.csv"
    path.write_bytes("id,risk,name\nMuñoz-1,0.4,Muñoz\n".encode("mac_roman"))
    with pytest.raises(nl.FieldError, match="encoding"):
        ledger.assign(path)
    assert ledger.assign(nl.File(path, encoding="mac_roman")).answers[0].id == "Muñoz-1"
    path.write_bytes("id,risk,name\nB-2,0.4,Muñoz\n".encode("cp1252"))
    assert ledger.assign(path).to_dict()["new"] == 1


def test_case_matters_once_said(ledger, tmp_path, policy):
    with pytest.raises(nl.LookalikeError, match="case_matters"):
        ledger.assign(people("kQ1", "Kq1"))
    ledger.amend(None, "Salesforce ids", case_matters=True)
    ledger.amend(None, "More room", capacity=50)
    assert ledger.assign(people("kQ1", "Kq1")).to_dict()["new"] == 2
    with pytest.raises(nl.LookalikeError):
        ledger.assign(people("Kq-01"))
    assert ledger.verify().ok
    with nl.Ledger.open(tmp_path / "cased.db", policy, case_matters=True) as cased:
        assert cased.assign(people("a", "A")).to_dict()["new"] == 2

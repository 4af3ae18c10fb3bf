"""Undated notes, and the count of places in use."""

import pytest

import needlot as nl


@pytest.fixture
def ledger(tmp_path, policy):
    """A leads the household of A and B."""
    with nl.Ledger.open(tmp_path / "a.db", policy, capacity=1) as opened:
        opened.assign({"id": ["A", "B"], "risk": [0.5, 0.1], "home": ["H", "H"]}, household="home")
        yield opened


def test_a_note_is_no_repeat_once_another_member_s_has_undone_it(ledger):
    for _ in range(2):
        assert [ledger.note("B", "take-up", "Roll") for _ in range(2)] == [1, 0]
        assert ledger.status().places_in_use == 1
        assert [ledger.note("A", "withdrawal", "Moved") for _ in range(2)] == [1, 0]
        assert ledger.status().places_in_use == 0
    assert ledger.verify()


def test_a_member_s_withdrawal_says_that_the_household_keeps_its_place(ledger, recwarn):
    ledger.note("B", "take-up", "Roll")
    with pytest.warns(UserWarning, match="keeps its place.*'A'"):
        ledger.note("B", "withdrawal", "Moved")
    ledger.note(["B", "A"], "withdrawal", "All moved")
    assert not recwarn


def test_going_over_the_capacity_is_said(ledger):
    ledger.note("A", "take-up", "Roll")
    ledger.assign({"id": "C", "risk": 0.5, "home": "J"}, household="home")
    with pytest.warns(UserWarning, match="now 2, which is over the capacity of 1"):
        ledger.note("C", "override", "Court order")

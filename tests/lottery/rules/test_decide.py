from datetime import date

import pytest

from needlot.lottery.rules import decide
from needlot.lottery.rules.events import (
    Applicant,
    Arrived,
    Basis,
    Entry,
    LotteryTerms,
    NewInputs,
    Opened,
    SlotsFixed,
)
from needlot.lottery.rules.memory import MemoryState


def replayed(terms, *events):
    events = Opened(terms, "", 1), *events
    return MemoryState(
        Entry(at, "2027-01-01", "Tester", 1, each, date(2027, 1, 1)) for at, each in enumerate(events, 1)
    )


@pytest.mark.parametrize(
    ("basis", "first", "best", "offered", "capacity", "expected"),
    [
        (Basis.DRAW, 0.2, 0.5, False, None, (0.5, True)),
        (Basis.DRAW, 0.2, 0.5, False, 0, (0.5, False)),
        (Basis.DRAW, 0.5, 0.2, True, 0, (0.2, True)),
        (Basis.SLOTS, 0.2, 0.5, False, None, (0.5, True)),
        (Basis.SLOTS, 0.45, 0.5, False, None, (0.5, False)),
        (Basis.CLOSED, 0.0, 0.9, False, None, (0.0, False)),
    ],
)
def test_a_correction_meets_the_same_number(monkeypatch, basis, first, best, offered, capacity, expected):
    monkeypatch.setattr(decide, "uniform", lambda *_: 0.4)
    arrival = Arrived(Applicant("a", None, 0.1, {}), 3, basis, first, offered)
    state = replayed(LotteryTerms(policy_json={}, capacity=capacity), SlotsFixed(1, 1, 0.0), arrival)
    new = NewInputs("a", 0.9, {}, None, None, {})
    chance = decide.corrected_chance(state, new, lambda *_: best)
    event = decide.correct(state, b"", new, chance, "Mistyped", date(2027, 1, 2))
    assert (event.chance, event.offered) == expected


def test_someone_who_is_recorded_is_not_drawn_again():
    person = Applicant("a", None, 0.1, {})
    state = replayed(LotteryTerms(policy_json={}), Arrived(person, 2, Basis.DRAW, 0.1))
    assert list(decide.arrive(state, b"", [person], {"a": 0.9})) == []

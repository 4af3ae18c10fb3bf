"""Repairs that meet households, merged ids and each other."""

import pytest
from list_model import KEY

import needlot as nl
from needlot.lottery.storage import keys

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Desk:
    """Each person has a site of their own, so that a place can be opened for them alone."""

    def __init__(self, ledger):
        self.ledger = ledger

    def send(self, ids, home="", risk=0.5):
        rows = {"id": list(ids), "site": [id + "x" for id in ids]}
        rows |= {"risk": [risk] * len(ids), "race": ["Black"] * len(ids), "home": [home] * len(ids)}
        self.ledger.assign(rows, household="home", keep="site")

    def offer(self, id):
        assert len(self.ledger.offer(1, only={"site": id + "x"}).offers) == 1

    def standings(self, ids):
        assert self.ledger.verify()
        return [dict(self.ledger.list().select("id", "standing").rows())[id] for id in ids]


@pytest.fixture
def desk(tmp_path, policy, monkeypatch, request):
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    with nl.Ledger.open(tmp_path / "a.db", policy, waiting_list=getattr(request, "param", True)) as ledger:
        yield Desk(ledger)


def test_undoing_works_after_a_stranger_had_the_place(desk):
    desk.send("ab")
    (first,) = desk.ledger.offer(1).offers
    desk.ledger.note(first.id, "declined")
    desk.ledger.note(desk.ledger.offer().offers[0].id, "declined")
    assert desk.ledger.undo(first.id, "Wrong person").standing == "offered"


def test_a_partner_keeps_the_place_of_a_duplicate(desk):
    desk.send("a")
    desk.send("bc")
    desk.send("bc", "H")
    desk.offer("b")
    desk.ledger.note("b", "duplicate", "Same", of="a")
    assert desk.standings("abc") == ["waiting", "duplicate", "offered"]
    desk.ledger.undo("b", "Twins")
    assert desk.ledger.awaiting()[0].id == "b"


def test_a_merge_that_another_member_undoes_takes_the_place_back(desk):
    desk.send("a")
    desk.send("bc", "H")
    desk.offer("b")
    desk.ledger.note("c", "died")
    desk.ledger.note("b", "duplicate", "Same", of="a")
    desk.ledger.undo("c", "Twins")
    assert desk.standings("abc") == ["waiting", "offered", "died"]


def test_an_inherited_offer_is_not_undone_without_its_exit(desk):
    desk.send("ab")
    desk.send("ab", "H")
    desk.offer("a")
    desk.ledger.note("a", "died")
    desk.ledger.note("b", "accepted")
    desk.ledger.undo("a", "Alive")
    desk.ledger.undo("b", "No reply yet")
    with pytest.raises(nl.NeedlotError, match="An offer cannot be undone"):
        desk.ledger.undo("b", "Again")
    assert desk.standings("ab") == ["offered", "offered"]


def test_someone_who_moved_is_not_pulled_back_into_their_first_household(desk):
    desk.send("a", "H")
    desk.send("bc")
    desk.send("ab", "J")
    desk.offer("b")
    desk.send("c", "H")
    assert desk.standings("abc") == ["offered", "offered", "waiting"]


def test_a_member_is_not_joined_in_the_place_of_one_who_died(desk):
    desk.send("ab", "H")
    desk.send("c")
    desk.send("c", "J")
    desk.offer("c")
    desk.ledger.note("a", "died")
    desk.send("ac", "J")
    assert desk.standings("bc") == ["waiting", "offered"]


def test_undoing_a_move_gives_the_first_household_no_second_place(desk):
    desk.send("abc")
    desk.send("ab", "H")
    desk.offer("a")
    desk.send("c", "J")
    desk.send("ac", "J")
    desk.ledger.note("a", "declined")
    desk.ledger.correct("c", {"site": "ax"}, "Moved")
    desk.ledger.offer()
    desk.ledger.undo("a", "Wrong person")
    desk.offer("b")
    desk.ledger.note("c", "declined")
    desk.ledger.undo("a", "Wrong household")
    assert [offer.id for offer in desk.ledger.awaiting()] == ["b"]


@pytest.mark.parametrize("desk", [False], indirect=True)
def test_a_merged_override_does_not_become_an_offer(desk):
    desk.send("a", risk=0.01)
    desk.send("b", risk=0.01)
    desk.ledger.note("b", "override", "Court order")
    desk.ledger.note("b", "duplicate", "Same", of="a")
    desk.ledger.note("a", "take-up", "Never came", received=False)
    assert desk.standings("a") == ["not offered"]


@pytest.mark.parametrize("desk", [False], indirect=True)
def test_an_undo_keeps_the_offer_that_a_correction_won(desk):
    desk.send("a", risk=0.01)
    desk.ledger.note("a", "override", "Court order")
    desk.ledger.note("a", "ended")
    desk.ledger.correct("a", {"risk": 0.5}, "Mistyped")
    desk.ledger.undo("a", "Wrong person")
    desk.ledger.note("a", "take-up", "Never came", received=False)
    assert desk.standings("a") == ["offered"]


def test_undoing_twice_gives_a_household_no_second_place(desk):
    desk.send("ab")
    desk.send("ab", "H")
    desk.offer("a")
    desk.ledger.note("a", "accepted")
    desk.ledger.note("a", "ended")
    desk.offer("b")
    desk.ledger.undo("a", "Wrong person")
    desk.ledger.undo("a", "Wrong person")
    assert [offer.id for offer in desk.ledger.awaiting()] == ["b"]


def test_an_heir_may_have_arrived_after_the_place_was_given(desk):
    desk.ledger.assign({"id": "a", "risk": 0.5, "race": "Black", "came": "2020-01-01"}, arrived="came")
    desk.ledger.offer(1, date="2020-02-01")
    desk.send("b")
    desk.send("ab", "H")
    desk.ledger.note("a", "died")
    assert desk.ledger.correct("b", reason="Mistyped", arrived="2020-03-01").standing == "offered"

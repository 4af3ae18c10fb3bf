"""Each row of the manual's table of mistakes, as staff meet it."""

import datetime
import io
import sys
from pathlib import Path

import polars as pl
import pytest

import needlot as nl
from needlot.lottery.commands import repair
from needlot.lottery.commands.note import NoteRow, add_notes, note_request

IDS = [f"P{at}" for at in range(6)]


@pytest.fixture(autouse=True)
def today(monkeypatch):
    monkeypatch.setattr("needlot.lottery.clock.now", lambda: datetime.datetime(2026, 3, 1))


def people(ids, **more):
    return {"id": ids, "risk": [0.4] * len(ids), "came": ["2026-01-01"] * len(ids), **more}


def open_list(location, policy):
    """Return a list of six, and their ids in order of ticket."""
    ledger = nl.Ledger.open(location, policy, waiting_list=True, within="1m")
    ledger.assign(people(IDS), arrived="came")
    return ledger, ledger.export().sort("ticket")["id"].to_list()


@pytest.fixture
def listed(tmp_path, policy):
    ledger, order = open_list(tmp_path / "list.db", policy)
    with ledger:
        yield ledger, *order
        assert ledger.verify()


def exported(ledger, id, *columns):
    return ledger.export().filter(id=id).select(columns).row(0)


def states(ledger):
    return ledger.list(places=True)["state"].to_list()


def test_an_undone_reply_regains_a_free_place_but_never_takes_anothers(location, policy):
    ledger, (a, b, *_) = open_list(location, policy)
    with ledger:
        ledger.offer(1, date="2026-01-02")
        ledger.note(a, "declined", date="2026-01-03")
        assert ledger.undo(a, "Wrong person").standing == "offered"
        assert ledger.awaiting() == [nl.Offer(a, 1, "2026-01-02", None)]
        ledger.note(a, "declined", date="2026-01-04")
        ledger.offer(date="2026-01-05")
        with pytest.warns(UserWarning, match="do not regain place 1.*old ticket"):
            assert ledger.undo(a, "Wrong person").standing == "waiting"
        assert [each.id for each in ledger.awaiting()] == [b]
        assert ledger.offer(1).offers[0].id == a
        assert ledger.verify()


def test_each_undo_cancels_one_step_and_a_reference_makes_it_safe_to_repeat(listed):
    ledger, a, *_ = listed
    ledger.offer(1, date="2026-01-02")
    ledger.note(a, "accepted", date="2026-01-03")
    ledger.note(a, "ended", date="2026-01-09")
    for _ in range(2):
        assert ledger.undo(a, "Still here", reference="r").standing == "accepted"
    assert exported(ledger, a, "service_spells", "received") == ("2026-01-03/", 1)
    assert ledger.undo(a, "Never came").standing == "offered"
    assert exported(ledger, a, "service_spells", "received", "offers_answered") == ("", 0, 0)
    with pytest.raises(nl.FieldError, match="An offer cannot be undone"):
        ledger.undo(a, "Again")


def test_an_undo_regains_a_place_that_someone_else_has_since_turned_down(listed):
    ledger, a, b, *_ = listed
    ledger.offer(1)
    ledger.note(a, "declined")
    ledger.offer()
    ledger.note(b, "declined")
    assert (ledger.undo(a, "Wrong person").standing, states(ledger)) == ("offered", ["offered"])


def test_a_table_of_replies_does_not_repeat_an_undone_mistake(listed):
    ledger, a, *_ = listed
    ledger.offer(1, date="2026-01-02")

    def send(day):
        row = NoteRow(a, datetime.date(2026, 1, day), place=1)
        return add_notes(ledger, [row], note_request("accepted"), None, None).count

    send(30)
    ledger.undo(a, "Wrong date")
    assert (send(30), send(3), exported(ledger, a, "service_spells")) == (0, 1, ("2026-01-03/",))


def test_a_preview_says_what_would_happen_and_records_nothing(listed):
    ledger, a, *_ = listed
    ledger.offer(1)
    ledger.note(a, "declined")
    head = ledger.verify().head
    previewed = repair.undo(ledger, a, "Wrong person", "r", "Ann", preview=True)
    assert f"'{a}' goes from 'declined' to 'offered' (place 1)." in previewed.effects
    assert ledger.verify().head == head
    assert repair.undo(ledger, a, "Wrong person", "r", "Ann") == previewed


def test_a_place_closes_now_if_it_is_free_and_otherwise_when_it_next_is(listed):
    ledger, a, b, *_ = listed
    ledger.offer(3)
    ledger.note(a, "declined")
    ledger.close([1, 2], "Opened twice")
    ledger.close(1, "Opened twice")
    assert (states(ledger), ledger.list(places=True)["closing"].to_list()) == (
        ["closed", "offered", "offered"],
        [0, 1, 0],
    )
    ledger.note(b, "declined")
    assert (ledger.offer().offers, states(ledger)) == ([], ["closed", "closed", "offered"])
    status = ledger.status()
    assert (status.places.closed, status.timeline[-1].places, status.departures[0].closed) == (2, 1, 2)


def test_a_corrected_arrival_moves_the_follow_up_and_not_the_order(listed):
    ledger, a, *_, last = listed
    assert ledger.correct(last, reason="Mistyped", arrived="2025-12-01").differs == ("arrived",)
    assert ledger.correct(last, reason="Mistyped", arrived="2025-12-01").repeat
    assert ledger.offer(1).offers[0].id == a
    assert exported(ledger, last, "arrived") == ("2025-12-01",)
    assert ledger.status().waits[0].longest_days == 90


def test_the_ineligible_and_the_dead_free_their_places_and_stay_in_the_analysis(listed):
    ledger, a, b, c, d, *_ = listed
    ledger.offer(2, date="2026-01-02")
    ledger.note(b, "accepted", date="2026-01-03")
    ledger.note(a, "ineligible", "Lives elsewhere", date="2026-01-04")
    ledger.note(b, "died", date="2026-01-10")
    assert [each.id for each in ledger.offer().offers] == [c, d]
    assert exported(ledger, b, "standing", "service_spells") == ("died", "2026-01-03/2026-01-10")
    assert ledger.export()["ahead"].null_count() == 0
    again = ledger.assign(people([a, b]), arrived="came")
    assert [each.standing for each in again.answers] == ["ineligible", "died"]
    assert "1 ineligible. To bring someone back, record 'returned'" in again.warnings[0]
    assert "recorded as having died: 1" in again.warnings[1]
    ledger.note(a, "returned")
    assert ledger.offer(1).offers[0].id == a


def test_a_duplicate_keeps_the_earlier_draw_with_the_service_of_either_id(listed):
    ledger, a, *_ = listed
    ledger.note(IDS, "left", date="2026-01-01")
    ledger.assign(people(["Later"]), arrived="came")
    ledger.offer(1, date="2026-01-02")
    ledger.note("Later", "accepted", date="2026-01-03")
    assert ledger.note(a, "duplicate", "Same person", of="Later") == 1
    assert ledger.note("Later", "duplicate", "Same person", of=a) == 0
    found = ledger.lookup("Later")
    assert (found.duplicate_of, found.standing, found.receipt) == (a, "accepted", ledger.lookup(a).receipt)
    ledger.note("Later", "ended")
    assert exported(ledger, a, "shared_spells", "received", "standing") == (
        "2026-01-03/2026-03-01",
        1,
        "ended",
    )
    assert exported(ledger, a, "service")[0] == pytest.approx(29 / 31)
    assert exported(ledger, "Later", "duplicate_of", "ahead") == (a, None)


def test_a_merge_warns_if_it_leaves_a_person_apart_from_their_household(listed):
    ledger, a, *_ = listed
    ledger.assign(people(["Later", "Partner"], home=["H", "H"]), household="home", arrived="came")
    with pytest.warns(UserWarning, match=f"goes on without '{a}'"):
        ledger.note("Later", "duplicate", "Same person", of=a)


def test_two_who_become_a_household_keep_their_tickets_and_take_one_place(listed):
    ledger, a, b, c, *_ = listed
    together = people([a, b], home=["H", "H"])
    assert "takes one place" in ledger.assign(together, household="home", arrived="came").warnings[0]
    assert ledger.assign(together, household="home", arrived="came").warnings == []
    made = ledger.offer(2, date="2026-01-02")
    assert ([each.id for each in made.offers], made.waiting) == ([a, c], 3)
    ledger.note(b, "accepted", date="2026-01-03")
    assert exported(ledger, a, "service") == exported(ledger, b, "service") == pytest.approx((29 / 31,))
    with pytest.warns(UserWarning, match="rest of the household"):
        ledger.note(a, "died", date="2026-01-20")
    assert ledger.list("accepted").select("id", "household", "place").rows() == [(b, "H", 1)]
    assert exported(ledger, b, "shared_spells") == ("2026-01-03/",)


def test_a_household_that_held_two_places_gives_one_up(listed):
    ledger, a, b, *_ = listed
    ledger.offer(2, date="2026-01-02")
    joined = ledger.assign(people([a, b], home=["H", "H"]), household="home", arrived="came")
    assert "keep both: 1" in joined.warnings[0]
    ledger.note(a, "declined", date="2026-01-10")
    assert (ledger.lookup(a).standing, states(ledger)) == ("offered", ["free", "offered"])


def test_a_check_says_if_the_capacity_would_run_out(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "l.db", policy, capacity=5) as ledger:
        assert ledger.check(people(IDS[:4])).warnings == []
        assert "capacity may run out" in ledger.check(people([f"Q{at}" for at in range(99)])).warnings[0]


def test_a_yes_no_lottery_undoes_a_reply_only_within_its_capacity(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "l.db", policy, capacity=1) as ledger:

        def winner(prefix):
            answers = ledger.assign({"id": [f"{prefix}{at}" for at in range(30)], "risk": [0.9] * 30}).answers
            return next(each.id for each in answers if each.offered)

        ledger.note(first := winner("A"), "declined")
        assert ledger.undo(first, "Wrong person").standing == "offered"
        ledger.note(first, "declined")
        winner("B")
        with pytest.warns(UserWarning, match="capacity is used up"):
            assert ledger.undo(first, "Wrong person").standing == "not offered"
        with pytest.raises(nl.FieldError, match="Lower its capacity="):
            ledger.close(1, "Unfunded")
        assert ledger.status().places_in_use == 1 and ledger.verify()


@pytest.mark.parametrize(
    ("request_", "error"),
    [
        (lambda ledger, id: ledger.undo("P9", "Why"), "Nobody in the ledger"),
        (lambda ledger, id: ledger.undo(id, " "), "reason="),
        (lambda ledger, id: ledger.close([1, 2], "Why"), "There is no place 2"),
        (lambda ledger, id: ledger.close(1), "reason="),
        (lambda ledger, id: ledger.close("1-9999999", "Why"), "at most 10,000"),
        (lambda ledger, id: ledger.assign(people(["N"], **{"^a.*$": [1]}), keep="^a.*$"), "Rename"),
        (lambda ledger, id: ledger.close("one", "Why"), "no number"),
        (lambda ledger, id: ledger.note(id, "ineligible"), "needs its reason"),
        (lambda ledger, id: ledger.note(id, "duplicate", "Why"), "other id"),
        (lambda ledger, id: ledger.note(id, "duplicate", "Why", of=id), "their own id"),
        (lambda ledger, id: ledger.note(id, "left", of="P1"), "only for a note of 'duplicate'"),
        (lambda ledger, id: ledger.note(id, "died", date="2025-01-01"), "before their arrival"),
        (lambda ledger, id: ledger.correct(id, reason="Why", arrived="2026-02-01"), "dated 2026-01-02"),
        (lambda ledger, id: ledger.correct(id, reason="Why", arrived="2062-01-01"), "31 days ahead"),
        (lambda ledger, id: ledger.correct(id, reason="Why"), "needs a column"),
        (lambda ledger, id: ledger.seed("1" * 20), "takes no seed"),
        (lambda ledger, id: ledger.list("served"), "standing="),
    ],
)
def test_an_impossible_request_gets_one_error_and_records_nothing(listed, request_, error):
    ledger, a, *_ = listed
    ledger.offer(1, date="2026-01-02")
    head = ledger.verify().head
    with pytest.raises(nl.NeedlotError, match=error):
        request_(ledger, a)
    assert ledger.verify().head == head


def test_the_command_line_puts_tables_of_mistakes_right(cli, policy):
    ledger, _ = open_list("l.db", policy)
    with ledger:
        ledger.assign(people(["X", "Y"]), arrived="came")
    Path("fix.csv").write_text("id,other,day\nX,P0,12/30/2025\nY,P1,12/31/2025\n")
    table = "l.db", "--people", "fix.csv", "--id", "id", "--reason", "Audit"
    assert "Corrected 2 people" in cli("lottery", "correct", *table, "--arrived", "day").out
    assert cli("lottery", "note", *table, "--kind", "duplicate", "--of", "other", "--json").json["added"] == 2
    merged = cli("lottery", "list", "l.db", "--standing", "duplicate", "--json").json["people"]
    assert [(each["id"], each["duplicate_of"], each["arrived"]) for each in merged] == [
        ("X", "P0", "2025-12-30"),
        ("Y", "P1", "2025-12-31"),
    ]
    undone = cli("lottery", "undo", "l.db", "--id", "X", "--reason", "Twins").out
    assert "'X' goes from a duplicate of 'P0' to 'waiting'" in undone
    cli("lottery", "offer", "l.db", "--places", "10")
    assert (
        cli("lottery", "close", "l.db", "--place", "8-9,10", "--reason", "Slip", "--json").json["closed"] == 3
    )
    places = pl.read_csv(io.StringIO(cli("lottery", "list", "l.db", "--places").out))
    assert places["state"].to_list() == ["offered"] * 7 + ["closed"] * 3


def test_nobody_is_drawn_until_the_seed_is_shown_back_and_recorded(cli, policy, monkeypatch):
    policy.save("p.json")
    Path("a.csv").write_text("id,risk\nA,0.4\n")
    assert "cannot prove" in cli("lottery", "open", "plain.db", "--policy", "p.json").out
    assert (
        "cannot prove"
        not in cli("lottery", "open", "l.db", "--policy", "p.json", "--public-seed", "Dice").out
    )
    assert '"Dice"' in Path("l.db.plan.txt").read_text()
    for more in ([], ["--check"]):
        assert "needlot lottery seed" in cli("lottery", "assign", "l.db", "a.csv", "--id", "id", *more).err
    assert "needlot lottery seed" in cli("lottery", "status", "l.db", "--json").json["actions"][0]
    assert "has 19 digits" in cli("lottery", "seed", "l.db", "1" * 19).err

    def at_a_terminal(reply, *digits):
        monkeypatch.setattr(sys, "stdin", typed := io.StringIO(reply))
        monkeypatch.setattr(typed, "isatty", lambda: True, raising=False)
        return cli("lottery", "seed", "l.db", *digits)

    refused = at_a_terminal("n\n", "9" * 20)
    assert (refused.code, "99999 99999 99999 99999 (20 digits)" in refused.err) == (2, True)
    assert "is recorded" in at_a_terminal("y\n", "01234 56789", "0123456789").out
    assert "recorded already" in at_a_terminal("", "01234567890123456789").out
    assert "can never change" in at_a_terminal("", "9" * 20).err
    (answer,) = cli("lottery", "assign", "l.db", "a.csv", "--id", "id", "--json").json["answers"]
    assert cli("lottery", "verify", "l.db", "--head", answer["receipt"]).code == 0


def test_an_override_for_someone_ineligible_warns_that_it_takes_no_place(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "ledger.db", policy, capacity=5) as ledger:
        ledger.assign(people(["A"]))
        ledger.note("A", "ineligible", "Lives elsewhere")
        with pytest.warns(UserWarning, match="takes no place .* 'A'"):
            ledger.note("A", "override", "Court order", received=True)
        assert ledger.status().places_in_use == 0
        ledger.note("A", "returned")
        ledger.note("A", "override", "Court order", received=True)
        assert (ledger.lookup("A").standing, ledger.status().places_in_use) == ("served by override", 1)

"""What the key's holder could seal, `verify` still catches. Each lie has its honest twin, which passes."""

import json
import shutil
from contextlib import suppress

import polars as pl
import pytest
from ledgers import forge, lie_about, run_sql, stored_rows
from list_model import KEY

import needlot as nl
from needlot.lottery.storage import keys, queue

PEOPLE = pl.DataFrame(
    {"id": list("abcdefgh"), "risk": [0.5] * 8, "race": ["Black"] * 8, "site": ["North", "South"] * 4}
)


@pytest.fixture
def opening(tmp_path, policy, monkeypatch):
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    return lambda **terms: nl.Ledger.open(tmp_path / "list.db", policy, **terms)


@pytest.fixture
def ledger(opening):
    with opening(waiting_list=True) as opened:
        opened.assign(PEOPLE, keep="site")
        yield opened


def in_line(ledger):
    people = [entry for entry in stored_rows(ledger) if entry.kind == "person"]
    return sorted(people, key=lambda entry: json.loads(entry.details)["ticket"])


def seal(ledger, *steps):
    """Add entries under the right key, behind needlot's back, and give what `verify` says of the last."""
    for kind, details, lead, places in steps:
        columns = {name: getattr(lead, name) for name in ("person", "person_like", "decided_by") if lead}
        last = forge(ledger, kind, {"date": "2099-01-01", "reference": None} | details, places, **columns)
    with ledger.journal.store.writing() as connection:
        if ledger.journal.version.order:
            with suppress(KeyError):  # the cached queue need not be able to take in a lie
                queue.rebuild(connection, queue.replay(connection))
    found = ledger.verify()
    assert found.first_bad_entry in (None, last)
    return found.problem


def places(count, only=None):
    return "places", {"count": count, "only": only}, None, 0


def offer(lead, place, counts=1):
    return "offer", {"place": place}, lead, counts


def note(lead, kind, counts=0):
    return "note", {"note": kind, "reason": "So", "received": None}, lead, counts


@pytest.mark.parametrize(
    ("steps", "word"),
    [
        (lambda a, b: [places(2), offer(a, 1), offer(b, 2)], None),
        (lambda a, b: [places(1), offer(b, 1)], "out of order"),
        (lambda a, b: [places(2), offer(a, 2)], "an earlier place"),
        (lambda a, b: [places(2), offer(a, 1), offer(a, 2)], "out of order"),
        (lambda a, b: [places(1), offer(a, 1), offer(b, 1)], "not free"),
        (lambda a, b: [places(1), offer(a, 1), offer(b, 2)], "not free"),
        (lambda a, b: [places(1), offer(a, 1), note(a, "accepted"), offer(b, 1)], "not free"),
        (lambda a, b: [places(1), offer(a, 1), note(a, "declined"), offer(b, 1)], None),
        (lambda a, b: [places(1), offer(a, 1), note(a, "passed"), offer(a, 1)], "out of order"),
        (lambda a, b: [places(2), offer(a, 1), note(a, "passed"), offer(b, 1), offer(a, 2)], None),
        (lambda a, b: [places(1, ["site", "East"]), offer(a, 1)], "out of order"),
        (lambda a, b: [places(1, ["site", "East"]), places(1), offer(a, 2)], None),
        (lambda a, b: [places(1), offer(a, 1, counts=0)], "count of places"),
        (lambda a, b: [note(a, "accepted")], "not possible"),
        (lambda a, b: [note(a, "left"), note(a, "returned"), note(a, "ended")], "not possible"),
    ],
)
def test_a_sealed_step(ledger, steps, word):
    problem = seal(ledger, *steps(*in_line(ledger)[:2]))
    assert word in problem if word else problem is None


def test_a_wrong_ticket(ledger, monkeypatch):
    lie_about(monkeypatch, "person", {"ticket": 0.0})
    ledger.assign({"id": "z", "risk": 0.5, "race": "Black"})
    assert "its ticket" in ledger.verify().problem


@pytest.mark.parametrize(
    ("on_list", "told", "columns", "word"),
    [
        (True, {}, {}, None),
        (True, {"ticket": 0.0}, {}, "corrected ticket"),
        (True, {}, {"probability": 0.999}, "corrected chance"),
        (True, {"changed": {}}, {}, "what was changed"),
        (True, {"member": "b"}, {}, "does not share"),
        (False, {}, {}, None),
        (False, {}, {"offered": 1}, "corrected offer"),
    ],
)
def test_a_false_correction(opening, monkeypatch, on_list, told, columns, word):
    with opening(waiting_list=on_list) as ledger:
        ledger.assign(PEOPLE.with_columns(risk=0.02))
        lie_about(monkeypatch, "correction", told, lambda _: columns)
        ledger.correct("a", {"risk": 0.01}, "Mistyped")
        problem = ledger.verify().problem
    assert word in problem if word else problem is None


@pytest.mark.parametrize(("counts", "word"), [(-1, None), (0, "count of places")])
def test_a_decline_frees_capacity(opening, counts, word):
    with opening(capacity=1) as ledger:
        ledger.assign(PEOPLE.with_columns(risk=0.95))
        (winner,) = (entry for entry in stored_rows(ledger) if entry.offered)
        problem = seal(ledger, note(winner, "declined", counts))
    assert word in problem if word else problem is None


def test_a_later_member_of_a_household_that_came_with_a_returning_person(ledger):
    ledger.assign(PEOPLE[:1].with_columns(home=pl.lit("H")), household="home")
    ledger.correct("a", {"risk": 0.7}, "Mistyped")
    ledger.assign({"id": "z", "risk": 0.9, "race": "Black", "home": "H"}, household="home")
    ledger.correct("z", {"risk": 0.8}, "Mistyped")
    assert ledger.verify().problem is None


@pytest.mark.parametrize(
    "statement",
    [
        "update needlot_queue set rank = 0 where draw = (select max(draw) from needlot_queue)",
        "delete from needlot_queue where draw = (select max(draw) from needlot_queue)",
        "update needlot_places set state = 'free', draw = null",
        "update needlot_labels set value = 'north'",
        "delete from needlot_tally",
        "drop table needlot_places",
    ],
)
def test_a_backup_mends_working_tables(location, policy, tmp_path, statement):
    with nl.Ledger.open(location, policy, waiting_list=True) as ledger:
        ledger.assign(PEOPLE, keep="site")
        ledger.offer(1, only="site=North")
        head, order = ledger.verify().head, in_line(ledger)
        run_sql(location, statement)
        assert "working table" in ledger.verify().problem
        assert ledger.backup(tmp_path / "mended.db").head == head
        served = {entry.person for entry in stored_rows(ledger) if entry.kind == "offer"}
    with nl.Ledger(tmp_path / "mended.db", ledger.key_path) as mended:
        assert [each.id for each in mended.offer(9).offers] == [
            e.person for e in order if e.person not in served
        ]
        assert mended.verify(head)


def test_a_list_that_moves_on_while_it_is_verified(location, policy, monkeypatch):
    with nl.Ledger.open(location, policy, waiting_list=True) as ledger, nl.Ledger(location) as other:
        ledger.assign(PEOPLE)

        def meanwhile():
            other.offer(2)
            other.correct("a", {"risk": 0.1}, "Mistyped")

        monkeypatch.setattr(ledger.journal.store, "damage", meanwhile)
        found = ledger.verify()
        assert (found.problem, found.entries) == (None, 13)


def test_a_released_ledger_goes_on_with_its_head(samples, tmp_path):
    for name in ("ledger_v1.db", "ledger_v1.db.key"):
        shutil.copy(samples / name, tmp_path)
    with nl.Ledger(tmp_path / "ledger_v1.db") as ledger:
        people, score = [e for e in stored_rows(ledger) if e.kind == "person"], ledger.policy.columns[0]
        for entry in {(entry.basis, entry.offered): entry for entry in people}.values():
            ledger.correct(entry.person, {score: 0.97}, "Mistyped")
        holder = next(entry.person for entry in people if ledger.lookup(entry.person).standing == "offered")
        offers = stored_rows(ledger)[-1].offers
        ledger.note(holder, "declined")
        assert stored_rows(ledger)[-1].offers == offers - 1
        assert ledger.verify((samples / "ledger_v1_head.txt").read_text()).problem is None


def test_places_that_are_no_number(ledger):
    number = forge(ledger, "places", {"reference": None, "count": "two", "only": None, "date": "2099-01-01"})
    found = ledger.verify()
    assert found.first_bad_entry == number and "lacks something" in found.problem


def test_a_list_has_no_batch_with_fixed_places(ledger):
    forge(ledger, "slots", {"slots": 0, "draws": 1, "shift": 0.0})
    like = next(row for row in stored_rows(ledger) if row.kind == "person")
    columns = {"person": "z", "person_like": "z", "need": like.need, "probability": like.probability}
    details = json.loads(like.details) | {"ticket": 0.0}
    number = forge(ledger, "person", details, basis="slots", decided_by=11, offered=0, **columns)
    found = ledger.verify()
    assert found.first_bad_entry == number and "its ticket" in found.problem


def test_an_offer_is_0_or_1(opening, monkeypatch):
    with opening() as ledger:
        lie_about(monkeypatch, "person", columns=lambda row: {"offered": 2 * row.offered})
        ledger.assign(PEOPLE.with_columns(risk=0.95))
        assert not ledger.verify()

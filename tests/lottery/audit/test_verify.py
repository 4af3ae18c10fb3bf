import pytest
from ledgers import arrivals, lie_about, run_sql, tamper

import needlot as nl
from needlot.lottery.storage import store

SET = "update needlot_entries set "


@pytest.fixture
def ledger(location, policy, monkeypatch):
    monkeypatch.setattr(store, "_PAGE", 7)
    with nl.Ledger.open(location, policy) as opened:
        opened.assign(arrivals(0, 20))
        opened.assign(arrivals(20, 40), slots=5)
        yield opened


@pytest.mark.parametrize(
    ("statements", "entry", "word"),
    [
        ([SET + "offered = 1 - offered where number in (9, 15)"], 9, "altered"),
        ([SET + "details = '{' where number = 1"], 1, "altered"),
        ([SET + "probability = probability + 1e-15 where number = 30"], 30, "altered"),
        (["delete from needlot_entries where number = 8"], 8, "removed"),
        (["delete from needlot_entries where number > 35"], 36, "removed"),
        (
            [SET + "number = -number where number in (4, 5)", SET + "number = 9 + number where number < 0"],
            4,
            "reordered",
        ),
    ],
)
def test_the_first_changed_entry_is_named(ledger, location, cli, statements, entry, word):
    assert ledger.verify().people == 40
    tamper(location, *statements)
    ran = cli("lottery", "verify", location)
    assert ran.code == 1 and f"FAILED at entry {entry}:" in ran.out and word in ran.out


def test_a_cut_tail_shows_only_against_the_head(ledger, location, monkeypatch):
    head = ledger.verify().head
    ledger.assign(arrivals(40, 45))
    assert ledger.verify(head)
    tamper(location, "delete from needlot_entries where number > 15")
    assert "it has lost needlot_" in ledger.verify().problem
    # Whoever cuts a tail can put the triggers back.
    monkeypatch.setattr(store.Store, "damage", lambda _: None)
    assert ledger.verify() and "cut off" in ledger.verify(head).problem


def test_the_database_itself_refuses_changes(ledger, location):
    for statement in (SET + "offered = 1", "delete from needlot_entries"):
        with pytest.raises(Exception, match="append-only"):
            run_sql(location, statement)


def test_nothing_is_drawn_by_an_altered_policy(ledger, location):
    tamper(location, SET + "details = replace(details, '\"gamma\":0.01', '\"gamma\":0.2') where number = 1")
    with pytest.raises(nl.NeedlotError, match="has been altered"):
        nl.Ledger(location).assign(arrivals(50, 51))


@pytest.mark.parametrize(
    ("lie", "word"), [({"probability": 0.999}, "its chance"), ({"offered": None}, "its offer")]
)
def test_even_the_key_holder_cannot_seal_a_false_draw(ledger, monkeypatch, lie, word):
    lie_about(
        monkeypatch, "person", columns=lambda row: {k: v or 1 - getattr(row, k) for k, v in lie.items()}
    )
    ledger.assign(arrivals(50, 51))
    assert word in ledger.verify().problem

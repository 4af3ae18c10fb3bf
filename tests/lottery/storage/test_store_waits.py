"""Waits and guards that both databases share."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from ledgers import arrivals, stored_rows, tamper

import needlot as nl
from needlot.lottery.storage import deadline


@pytest.fixture
def ledger(location, policy):
    with nl.Ledger.open(location, policy) as opened:
        opened.assign(arrivals(0, 10))
        yield opened


def test_many_callers_share_one_bound(ledger, location, monkeypatch):
    def refused(_):
        with pytest.raises(nl.NeedlotError, match="could not be used"), ledger.journal.transaction(None):
            pass

    with nl.Ledger(location) as other, other.journal.store.writing(), ThreadPoolExecutor(20) as pool:
        start = time.monotonic()
        with deadline.deadline(start + 0.1):
            refused(0)
        monkeypatch.setattr(deadline, "WAIT_SECONDS", 0.4)
        list(pool.map(refused, range(20)))
        # One after another, they would take eight seconds.
        assert 0.4 < time.monotonic() - start < 4
    monkeypatch.setattr(deadline, "WAIT_SECONDS", 120)
    assert ledger.assign(arrivals(10, 11)).to_dict()["new"] == 1


def test_a_broken_seal_is_noticed(ledger, location):
    def check():
        with ledger.journal.reading() as state:
            state.read_entries([1, 4, 5, 8])

    check()
    tamper(location, "update needlot_entries set offered = 1 - offered where number = 8")
    with pytest.raises(nl.NeedlotError, match="altered"):
        check()


def test_a_lost_index_stops_draws(ledger, location):
    assert ledger.journal.store.damage() is None
    tamper(location, "drop index needlot_one_draw_each")
    assert "needlot_one_draw_each" in ledger.journal.store.damage()
    with pytest.raises(nl.NeedlotError, match="damaged"):
        ledger.assign(arrivals(10, 11))


def test_an_altered_row_cannot_pass_for_a_loaded_draw(ledger, location):
    first = {"id": "a", "risk": 0.5, "race": "Black", "home": "h"}
    ledger.assign(first, household="home")
    ledger.assign(arrivals(10, 12))
    tamper(location, "update needlot_entries set decided_by = 2 where person = 'a'")
    with pytest.raises(nl.NeedlotError, match="altered"), ledger.journal.reading() as state:
        rows = stored_rows(ledger)
        state.load_draws([rows[1]])
        state.load_draws(row for row in rows if row.household)

import errno
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from crashes import crash
from ledgers import arrivals, run_sql, tamper

import needlot as nl
from needlot.lottery.audit import backup
from needlot.lottery.storage import store


@pytest.fixture
def ledger(location, policy, monkeypatch):
    monkeypatch.setattr(store, "_PAGE", 7)
    with nl.Ledger.open(location, policy) as opened:
        opened.assign(arrivals(0, 20))
        yield opened


on_sqlite = pytest.mark.parametrize("location", ["sqlite"], indirect=True)


def test_the_copy_is_the_ledger_with_its_tokens(ledger, location, cli):
    live, ended = (ledger.tokens.create(name, "intake") for name in ("live", "ended"))
    ledger.tokens.revoke("ended")
    ran = cli("lottery", "backup", location, "--out", "copies/one.db")
    assert ran.code == 0 and f"Head: {ledger.verify().head}" in ran.out
    assert "is not in the copy" in " ".join(ran.out.split()) and "one.db.key" in ran.out
    assert os.listdir("copies") == ["one.db"] and os.stat("copies/one.db").st_mode & 0o077 == 0
    with nl.Ledger("copies/one.db", ledger.key_path) as copy:
        assert copy.export().equals(ledger.export())
        assert copy.tokens.holder(live) and not copy.tokens.holder(ended)
    with pytest.raises(Exception, match="append-only"):
        run_sql("copies/one.db", "delete from needlot_entries")


def test_restoring_into_postgresql(ledger, location, new_database, cli):
    token, target = ledger.tokens.create("desk", "intake"), new_database()
    assert cli("lottery", "backup", location, "--out", target, "--json").json["head"] == ledger.verify().head
    with nl.Ledger(target, ledger.key_path) as restored:
        assert restored.tokens.holder(token) and restored.assign(arrivals(10, 30)).to_dict()["new"] == 10
        again = cli("lottery", "backup", location, "--out", target)
        assert again.code == 2 and "holds a ledger already" in again.err and restored.verify().people == 30


def test_an_interrupted_copy_leaves_nothing(ledger, new_database, monkeypatch):
    def append(connection, entries):
        if entries[0].number > 10:
            raise KeyboardInterrupt
        store.append(connection, entries)

    monkeypatch.setattr(backup, "append", append)
    with pytest.raises(KeyboardInterrupt):
        ledger.backup(target := new_database())
    with pytest.raises(nl.NeedlotError, match="no ledger"):
        nl.Ledger(target)


def test_a_ledger_that_fails_leaves_no_copy(ledger, location, cli):
    tamper(location, "update needlot_entries set offered = 1 - offered where number = 9")
    ran = cli("lottery", "backup", location, "--out", "copies/one.db")
    assert ran.code == 1 and "FAILED at entry 9" in ran.out and os.listdir("copies") == []


def test_a_batch_in_progress_is_not_copied(ledger, tmp_path):
    with ledger.journal.transaction(None) as transaction:
        connection = transaction.state.connection
        store.append(connection, [transaction.head._replace(number=22, kind="note")])
        found = ledger.backup(tmp_path / "copy.db")
        connection.rollback()
    assert found.ok and found.entries == 21


@on_sqlite
@pytest.mark.parametrize("name", ["copy.db", "copy.db-journal", "copy.db-wal"])
def test_nothing_is_replaced_or_put_beside_a_stale_journal(ledger, location, cli, name):
    Path(name).write_text("old")
    ran = cli("lottery", "backup", location, "--out", "copy.db")
    assert ran.code == 2 and name in ran.err
    assert [(path.name, path.read_text()) for path in Path().glob("copy*")] == [(name, "old")]
    assert cli("lottery", "backup", location, "--out", f"{location}-journal").code == 2


@on_sqlite
def test_a_disk_without_links(ledger, tmp_path, monkeypatch):
    def link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", link)
    head = ledger.backup(tmp_path / "copy.db").head
    assert nl.Ledger(tmp_path / "copy.db", ledger.key_path).verify().head == head


@on_sqlite
def test_draws_that_are_still_in_a_write_ahead_log(ledger, location, tmp_path):

    with closing(sqlite3.connect(location)) as other_tool:
        with nl.Ledger(shutil.copy(location, tmp_path / "ahead.db"), ledger.key_path) as ahead:
            ahead.assign(arrivals(20, 30))
        other_tool.execute("pragma journal_mode = wal")
        other_tool.execute("attach ? as ahead", [str(tmp_path / "ahead.db")])
        other_tool.execute(
            "insert into needlot_entries select * from ahead.needlot_entries where number > 21"
        )
        other_tool.commit()
        assert os.path.getsize(f"{location}-wal")
        with nl.Ledger(location) as source:
            assert source.backup(tmp_path / "copy.db").people == 30
    # Bytes 18 and 19 are 2 in a file that relies on a log.
    assert (tmp_path / "copy.db").read_bytes()[18:20] == b"\x01\x01"


@on_sqlite
def test_restoring_after_a_crash_as_the_manual_says(ledger, location, cli):
    ledger.tokens.create("left", "intake")
    head = cli("lottery", "backup", location, "--out", "monday.db", "--json").json["head"]
    ledger.tokens.revoke("left")
    lost = [ledger.assign(arrivals(20, 40), slots=6).answers, ledger.assign(arrivals(40, 50)).answers]
    ledger.close()
    crash(location, None, 50, 1000)
    restore = ("lottery", "backup", "monday.db", "--key", "ledger.db.key", "--out", "ledger.db")
    os.mkdir("old")
    shutil.move("ledger.db", "old")
    assert "ledger.db-journal is left" in cli(*restore).err
    shutil.move("ledger.db-journal", "old")
    assert cli(*restore).code == 0
    with nl.Ledger("ledger.db") as restored:
        assert restored.verify(head) and restored.tokens.named("left")
        again = [
            restored.assign(arrivals(20, 40), slots=6).answers,
            restored.assign(arrivals(40, 50)).answers,
        ]
    assert [[a[:3] for a in batch] for batch in again] == [[a[:3] for a in batch] for batch in lost]
    assert nl.Ledger("old/ledger.db", "ledger.db.key").verify().people == 50

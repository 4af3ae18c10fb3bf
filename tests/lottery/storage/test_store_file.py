"""What can happen to a ledger's file."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest
from ledgers import add_any_entry, arrivals, run_sql

import needlot as nl
from needlot.lottery.storage import deadline, on_sqlite, store
from needlot.lottery.storage.schema import ENTRIES
from needlot.tables.readers.sqlite_file import sqlite_uri


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "ledger.db")


@pytest.fixture
def ledger(path, policy):
    with nl.Ledger.open(path, policy) as opened:
        opened.assign(arrivals(0, 10))
        yield opened


def ask(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchone()[0]


def with_old_index(path, old, index):
    """The file as a copy made in mid-commit has it: one index's page is from before."""
    page, size = ask(path, f"select rootpage from sqlite_master where name = '{index}'"), 4096
    torn, part = bytearray(Path(path).read_bytes()), slice((page - 1) * size, page * size)
    torn[part] = old[part]
    return torn


@pytest.mark.parametrize("index", ["needlot_alike", "needlot_one_draw_each"])
@pytest.mark.parametrize("at_once", [4, 50_000])
@pytest.mark.parametrize("writer", ["this process", "another"])
def test_a_torn_copy_is_not_drawn_from(ledger, path, monkeypatch, index, at_once, writer):
    monkeypatch.setattr(on_sqlite, "_AT_ONCE", at_once)
    old = Path(path).read_bytes()
    with nl.Ledger(path) as other:
        (other if writer == "another" else ledger).assign(arrivals(10, 15))
        assert other.journal.store.damage() is None
    Path(path).write_bytes(torn := with_old_index(path, old, index))
    assert ask(path, "pragma integrity_check") != "ok"
    with nl.Ledger(path) as fresh:
        for opened in (ledger, fresh):
            with pytest.raises(nl.NeedlotError, match="damaged"):
                opened.assign(arrivals(10, 15))
        assert fresh.journal.store.damage()
    assert Path(path).read_bytes() == torn


def test_other_writers_cause_no_further_check(ledger, path):
    with nl.Ledger(path) as other:
        for start in range(10, 40, 6):
            other.assign(arrivals(start, start + 3))
            ledger.assign(arrivals(start + 3, start + 6))
    ledger.tokens.create("desk", "intake")
    ledger.assign(arrivals(40, 41))
    assert ledger.journal.store.checks == 1


@pytest.mark.parametrize("released", [False, True])
def test_replace_cannot_change_a_draw(ledger, path, released):
    if released:
        run_sql(path, "drop trigger needlot_no_replace")
        before = Path(path).read_bytes()
        with nl.Ledger(path) as old:
            head = old.verify().head
            assert Path(path).read_bytes() == before
            old.assign(arrivals(0, 1))
            assert old.verify().head == head
    columns = ", ".join(ENTRIES.c.keys()[1:])
    for number, source in (("number", 5), ("99", 5), ("null", 5), ("99", 1)):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            run_sql(
                path,
                f"replace into needlot_entries select {number}, {columns} from needlot_entries where number = {source}",
            )


def test_wal_is_turned_off_before_a_draw(ledger, path, tmp_path, monkeypatch):
    with closing(sqlite3.connect(path)) as tool:
        tool.execute("pragma journal_mode = wal")
        tool.execute("select * from needlot_ledger").fetchall()
        monkeypatch.setattr(deadline, "WAIT_SECONDS", 0.1)
        with pytest.raises(nl.NeedlotError, match="WAL mode"):
            ledger.assign(arrivals(10, 20))
    with nl.Ledger(path) as idle:
        idle.lookup("1")
        ledger.assign(arrivals(10, 20))
    assert ask(path, "pragma journal_mode") == "delete"
    assert ask(shutil.copy(path, tmp_path / "copy.db"), "select count(*) from needlot_entries") == 21


@pytest.mark.parametrize("put", [os.replace, shutil.copyfile])
def test_a_replaced_file_is_noticed(ledger, path, tmp_path, policy, demo_problem, put):
    token, copy = ledger.tokens.create("desk", "intake"), tmp_path / "copy.db"
    with nl.Ledger(shutil.copy(path, copy), ledger.key_path) as other:
        other.tokens.revoke("desk")
        other.amend(wanted := demo_problem.solve(0.8).policy, "Wider")
    ledger.amend(None, "Fewer", capacity=500)
    ledger.assign(arrivals(10, 11))
    assert ledger.tokens.holder(token)
    put(copy, path)
    assert ledger.tokens.holder(token) is None
    assert ledger.policy.to_json() == wanted.to_json()
    with pytest.raises(nl.StorageError, match="has lost entry 13"):
        ledger.assign(arrivals(20, 40))
    with nl.Ledger(path) as restarted:
        restarted.assign(arrivals(20, 40))
    with pytest.raises(nl.StorageError, match="older copy"):  # even once it has as many entries again
        ledger.assign(arrivals(40, 41))
    assert ledger.verify().people == 30 == ask(path, "select count(person) from needlot_entries")

    nl.Ledger.open(tmp_path / "other.db", policy).close()
    put(tmp_path / "other.db", path)
    with pytest.raises(nl.NeedlotError, match="another lottery"):
        ledger.lookup("1")


def test_no_draw_goes_to_a_file_that_was_replaced_meanwhile(ledger, path, tmp_path):
    copy = shutil.copy(path, tmp_path / "copy.db")
    with (
        pytest.raises(nl.NeedlotError, match="could not be used"),
        ledger.journal.transaction(None) as writer,
    ):
        add_any_entry(writer)
        os.replace(copy, path)
    assert ledger.verify().entries == 11


def test_an_old_sqlite_s_limit_on_variables(ledger):
    with ledger.journal.store.reading() as connection:
        connection.connection.driver_connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        assert len(store.fetch_by(connection, "number", range(3000))) == 11


def test_a_folder_that_cannot_be_entered(path, monkeypatch):
    def stat(*_, **__):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(nl.NeedlotError, match="permission to enter"):
        patch.setattr(Path, "stat", stat)
        nl.Ledger(path)


def test_a_drive_that_is_not_mapped(path, monkeypatch):
    database = on_sqlite.SQLite(path)
    with monkeypatch.context() as patch, pytest.raises(nl.NeedlotError, match="Z: is not connected"):
        patch.setattr(Path, "drive", "Z:")
        patch.setattr(Path, "anchor", "Z:\\")
        database.check_location()


def test_windows_addresses(ledger, path):
    assert sqlite_uri(PureWindowsPath(r"\\server\share\a b#.db")) == "file:////server/share/a%20b%23.db"
    assert sqlite_uri(PureWindowsPath(r"C:\a\ledger.db")) == "file:///C:/a/ledger.db"
    with nl.Ledger("/" + path) as as_a_share:
        assert as_a_share.verify().people == 10

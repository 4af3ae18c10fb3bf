"""Pages that were read once are reused, but never for a ledger that has changed beneath them."""

import shutil

import pytest
from fastapi.testclient import TestClient
from ledgers import tamper

import needlot as nl
from needlot.lottery.monitoring import reader
from needlot.web.app import create_app


def people(prefix, count):
    return {"id": [f"{prefix}{at}" for at in range(count)], "risk": [0.4] * count}


@pytest.fixture
def path(tmp_path, policy, monkeypatch):
    monkeypatch.setattr(reader, "_PAGE", 4)
    with nl.Ledger.open(tmp_path / "list.db", policy, waiting_list=True, within="6m") as ledger:
        ledger.assign(people("a", 9))
    return tmp_path / "list.db"


def fetched(monkeypatch):
    """Returns the list to which the number of each entry that is fetched from now on is added."""
    numbers, fetch = [], reader._fetch  # noqa: SLF001

    def counting(*arguments):
        for page in fetch(*arguments):
            numbers.extend(page["number"])
            yield page

    monkeypatch.setattr(reader, "_fetch", counting)
    return numbers


def test_entries_are_read_once_and_give_what_a_new_reader_finds(path, monkeypatch):
    with nl.Ledger(path) as ledger:
        ledger.assign(people("b", 1))
        ledger.status()
        numbers = fetched(monkeypatch)
        for prefix in "cde":
            ledger.assign(people(prefix, 1))
            ledger.note(ledger.offer(1).offers[0].id, "accepted")
            numbers.clear()
            status, export = ledger.status(), ledger.export()
            assert len(numbers) == 4
            with nl.Ledger(path) as fresh:
                assert status.to_dict() == fresh.status().to_dict() and export.equals(fresh.export())


def test_a_restored_file_that_has_since_grown_is_read_again(path):
    copy = shutil.copy(path, path.with_name("copy.db"))
    for file, prefix, count in ((path, "lost", 5), (copy, "new", 8)):
        with nl.Ledger(path) as first, nl.Ledger(file, key=first.key_path) as ledger:
            ledger.assign(people(prefix, count))
    with nl.Ledger(path) as ledger:
        assert ledger.status().people == 14
        ledger.close()
        shutil.copyfile(copy, path)
        assert ledger.export()["id"].str.starts_with("new").sum() == 8


def test_an_old_entry_that_is_damaged_after_a_reading_is_noticed(path):
    with nl.Ledger(path) as ledger:
        assert ledger.status().people == 9
        tamper(str(path), "update needlot_entries set details = '{' where number = 2")
        with pytest.raises(nl.NeedlotError, match="altered"):
            ledger.status()


def test_the_service_reads_the_ledger_before_any_visit(path, monkeypatch):
    with nl.Ledger(path) as ledger:
        with TestClient(create_app(ledger)):
            pass
        numbers = fetched(monkeypatch)
        assert (ledger.status().people, numbers) == (9, [])


def test_the_service_starts_on_a_ledger_that_cannot_be_read(path):
    tamper(str(path), "update needlot_entries set details = '{' where number = 2")
    with nl.Ledger(path) as ledger, TestClient(create_app(ledger), "http://127.0.0.1") as client:
        assert client.get("/status", headers={"Authorization": "Bearer wrong"}).status_code == 401

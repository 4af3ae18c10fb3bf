import json
import os
import shutil
from pathlib import Path

import pytest
from crashes import crash
from ledgers import arrivals, forge, lie_about, run_sql, stored_rows

import needlot as nl
from needlot.lottery.storage import store


def member(id, home):
    return {"id": id, "home": home, "risk": 0.4, "race": "Black"}


@pytest.fixture(params=[4, 5000], ids=["other page", "same page"])
def ledger(request, tmp_path, policy, monkeypatch):
    monkeypatch.setattr(store, "_PAGE", request.param)
    with nl.Ledger.open(tmp_path / "ledger.db", policy) as opened:
        opened.assign(member("a", "H1"), household="home")
        opened.assign(member("b", "H2"), household="home")
        opened.assign(arrivals(0, 10))
        yield opened


def seal_again(ledger, number, **changes):
    """Append a changed copy of an entry, as a writer that holds the key but was misled would."""
    rows = stored_rows(ledger)
    old = rows[number - 1]
    fields = dict(list(old._asdict().items())[7:-1]) | {"decided_by": len(rows) + 1} | changes
    forge(
        ledger,
        "person",
        json.loads(old.details) | {"batch": len(rows) + 1, "late": fields["basis"] == "household"},
        fields["offered"] * (fields["basis"] != "household"),
        **fields,
    )


def test_a_second_draw_for_a_person(ledger):
    run_sql(ledger.journal.store.name, "drop index needlot_one_draw_each", "drop trigger needlot_no_replace")
    seal_again(ledger, 4)
    found = ledger.verify()
    assert (found.first_bad_entry, found.problem) == (14, "it is a second draw for one person")


def test_a_second_draw_for_a_household(ledger):
    seal_again(ledger, 2, person="c", person_like="c")
    found = ledger.verify()
    assert (found.first_bad_entry, found.problem) == (14, "it is a second draw for one household")


@pytest.mark.parametrize(("lead", "ok"), [(2, True), (3, False), (99, False)])
def test_a_member_shares_the_draw_of_their_own_household(ledger, lead, ok):
    seal_again(ledger, 2, person="c", person_like="c", basis="household", decided_by=lead)
    assert ledger.verify().ok == ok


def test_a_household_brought_by_a_returning_person_verifies(ledger):
    ledger.assign(member("3", "H3"), household="home")
    ledger.assign(member("c", "H3"), household="home")
    assert ledger.verify().people == 13


@pytest.mark.parametrize("column", ["person_like", "household_like"])
def test_an_entry_filed_under_another_id(ledger, monkeypatch, column):
    lie_about(monkeypatch, "person", columns=lambda _: {column: "zz"})
    ledger.assign(member("c", "H3"), household="home")
    assert "filed under another id" in ledger.verify().problem


def test_a_crashed_ledger_copied_without_its_journal(tmp_path, policy, cli):
    path = str(tmp_path / "ledger.db")
    with nl.Ledger.open(path, policy) as ledger:
        ledger.assign(arrivals(0, 300))
    size = os.path.getsize(path)
    crash(path, None, 300, 3300)
    assert os.path.getsize(path) > size and os.path.exists(f"{path}-journal")
    shutil.copy(path, "copy.db")
    for command in (["verify"], ["backup", "--out", "second.db"]):
        ran = cli("lottery", *command, "copy.db", "--key", f"{path}.key")
        assert ran.code == 1 and "damaged" in ran.out, ran
    assert not os.path.exists("second.db")
    assert cli("lottery", "verify", path, "--json").json["people"] == 300


def test_an_index_that_has_lost_people(tmp_path, policy):
    path = str(tmp_path / "ledger.db")
    with nl.Ledger.open(path, policy) as ledger:
        ledger.assign(arrivals(0, 10))
    rewrite = "update sqlite_master set sql = replace(sql, '(person)', '(time)') where type = 'index'"
    run_sql(path, "pragma writable_schema = on", rewrite)
    with nl.Ledger(path) as ledger:
        assert "the entries before it replay, but the database is damaged" in ledger.verify().problem


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[:4096] + bytes(len(content) - 4096),
        lambda content: content[:-8192] + b"\xff" * 8192,
        lambda content: content.replace(b'{"inputs"', b'{"\xffnputs"'),
    ],
    ids=["cut short", "zeroed", "end overwritten", "not text"],
)
def test_a_database_too_damaged_to_read_has_failed(tmp_path, policy, cli, spoil):
    with nl.Ledger.open(path := tmp_path / "ledger.db", policy) as ledger:
        ledger.assign(arrivals(0, 300))
    path.write_bytes(spoil(path.read_bytes()))
    ran = cli("lottery", "verify", path)
    assert ran.code == 1 and "damaged" in ran.out and "risk" not in ran.out + ran.err, ran


def test_a_lost_table_is_a_failure(location, policy, cli):
    nl.Ledger.open(location, policy).close()
    run_sql(location, "drop table needlot_entries")
    ran = cli("lottery", "verify", location)
    assert ran.code == 1 and "missing" in ran.out


def test_a_ledger_that_is_not_reached_has_not_failed(cli, tmp_path):
    for location in (Path("absent.db"), f"postgresql://needlot@/ledger?host={tmp_path}"):
        assert cli("lottery", "verify", location).code == 2

"""The stand-alone checker passes what is honest, and fails at the same entry as `verify`."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from conftest import ROOT
from ledgers import arrivals, run_sql
from list_model import KEY
from timeouts import TIMEOUT_SECONDS

import needlot as nl
from needlot import checker
from needlot.ids import normalize_id
from needlot.lottery.rules import conditions
from needlot.lottery.rules.codec import EntryRow
from needlot.lottery.storage import keys

SAMPLES = ROOT / "tests" / "samples"
SEED = {"digits": "31415926535897932384"}


@pytest.fixture
def copy(tmp_path):
    def of(name):
        shutil.copy(SAMPLES / f"{name}.db.key", tmp_path)
        return shutil.copy(SAMPLES / f"{name}.db", tmp_path)

    return of


@pytest.fixture
def check(capsys):
    def run(file, *more, key=None):
        try:
            code = checker.main([str(file), str(key or f"{file}.key"), *more])
        except SystemExit as stop:
            code = stop.code
        return code, "".join(capsys.readouterr())

    return run


def rewrite(file, number, changes, reseal=True, last=None):
    """Change one entry's columns or details, and drop those after `last`. The guards are put back."""
    with nl.Ledger(file) as ledger:
        key = ledger.journal.key
    with closing(sqlite3.connect(file)) as database, database:
        triggers = database.execute("select name, sql from sqlite_master where type = 'trigger'").fetchall()
        rows = [EntryRow(*row) for row in database.execute("select * from needlot_entries order by 1")][:last]
        columns = {name: value for name, value in changes.items() if name in EntryRow._fields}
        columns |= {
            f"{name}_like": normalize_id(columns[name]) for name in {"person", "household"} & {*columns}
        }
        if details := {name: value for name, value in changes.items() if name not in columns}:
            columns["details"] = json.dumps(json.loads(rows[number - 1].details) | details)
        rows[number - 1] = rows[number - 1]._replace(**columns)
        for at in range(number - 1, len(rows)) if reseal else ():
            rows[at] = rows[at]._replace(digest=rows[at].seal(key, rows[at - 1].digest if at else ""))
        database.executescript("".join(f"drop trigger {name};" for name, _ in triggers))
        database.execute("delete from needlot_entries")
        database.executemany(f"insert into needlot_entries values ({','.join('?' * len(rows[0]))})", rows)
        database.executescript(";".join(statement for _, statement in triggers))


def first_bad_entry(file, head=None):
    with nl.Ledger(file) as ledger:
        return ledger.verify(head).first_bad_entry


@pytest.mark.parametrize("file", sorted(SAMPLES.glob("*.db")), ids=lambda file: file.stem)
def test_every_frozen_sample_passes(file, check):
    before, head = file.read_bytes(), file.with_name(f"{file.stem}_head.txt")
    code, said = check(file)
    assert (code, file.read_bytes()) == (0, before) and "Taken as given: the chances" in said
    assert not head.exists() or head.read_text().strip() in said


def test_it_runs_alone(tmp_path, copy):
    alone, file = shutil.copy(checker.__file__, tmp_path), copy("list_v4")
    # Without `site`, nothing but the standard library can be imported.
    for start in (["-I", "-S", alone], ["-m", "needlot.checker"]):
        command = [sys.executable, *start, file, f"{file}.key"]
        assert subprocess.check_output(command, timeout=TIMEOUT_SECONDS).startswith(b"All holds")


# Each is an entry of a sample, a change that the rules forbid, and the first entry to fail if that is a later one.
LIES = {
    "scheme 1 under a public seed": ("list_v4", 1, {"scheme": 1}),
    "a short seed": ("list_v4", 2, {"digits": "123"}),
    "another seed": ("list_v4", 2, {"digits": "1" * 20}, 3),
    "a draw before the seed": ("list_v4", 2, {"kind": "request", "reference": "r", "request": ""}, 3),
    "a second seed": ("list_v4", 25, {"kind": "seed", "digits": "1" * 20}),
    "the seed again": ("list_v4", 25, {"kind": "seed", **SEED}),
    "a better ticket": ("list_v4", 3, {"ticket": 0.001}),
    "an offer out of turn": ("list_v4", 19, {"person": "P9", "decided_by": 3}),
    "a later place first": ("list_v4", 19, {"place": 2}),
    "a place offered twice": ("list_v4", 20, {"place": 1}),
    "a closed place offered": ("list_v4", 51, {"place": 3}),
    "an undo that takes another's place": ("list_v4", 30, {"place": 2, "standing": "offered"}),
    "an undo that withholds a free place": ("list_v4", 26, {"place": None, "standing": "waiting"}),
    "an undo of an offer": ("list_v4", 26, {"step": 19}),
    "a closing of no place": ("list_v4", 31, {"closed": 9}),
    "ineligible, as another's member": ("list_v4", 32, {"member": "P9"}),
    "a return of someone who never left": ("list_v4", 33, {"person": "P9", "decided_by": 3}),
    "a join of no household": ("list_v4", 37, {"household": "H9"}),
    "a second join": ("list_v4", 37, {"person": "P8", "decided_by": 4}),
    "a second death": ("list_v4", 40, {"note": "died", "received": None, "person": "P8", "decided_by": 4}),
    "a stranger as heir": ("list_v4", 39, {"person": "P9", "decided_by": 3}),
    "another's place inherited": ("list_v4", 39, {"place": 1}),
    "an inheritance with no exit": ("list_v4", 38, {"note": "ended"}, 39),
    "a second place inherited": ("list_v4", 46, {"standing": "offered", "place": 3}),
    "a duplicate that keeps the later id": ("list_v4", 43, {"person": "P0", "decided_by": 10, "of": "Z9"}),
    "another's day of arrival": ("list_v4", 49, {"member": "P9"}),
    "a corrected ticket": ("list_v3", 41, {"ticket": 0.001}),
    "a winner made to lose": ("ledger_v4", 12, {"offered": 0}),
}


@pytest.mark.parametrize("lie", LIES)
def test_both_fail_at_a_lie_that_was_sealed(lie, copy, check):
    name, number, changes, *later = LIES[lie]
    rewrite(file := copy(name), number, changes)
    fails, (code, said) = max([number, *later]), check(file)
    assert (first_bad_entry(file), code, said.split(":")[0]) == (fails, 1, f"Entry {fails} fails")
    assert "altered" not in said


def test_both_fail_at_an_edit_of_each_new_kind(copy, check):
    file = copy("list_v4")
    # An arrival, a duplicate, an inheritance, a death, a join, a return, ineligible, a close, an undo and the seed.
    for number in (49, 43, 39, 38, 37, 33, 32, 31, 26, 2):
        rewrite(file, number, {"reason": "Edited"}, reseal=False)
        code, said = check(file)
        assert (first_bad_entry(file), code) == (number, 1)
        assert said.startswith(f"Entry {number} fails: it was altered")


@pytest.mark.parametrize(
    ("name", "number", "changes"),
    [
        ("ledger_v4", 28, {"standing": "accepted"}),
        ("ledger_v4", 30, {"regains": False, "offers": 8}),
        ("ledger_v4", 35, {"standing": "offered"}),
        ("list_v4", 31, {"date": "2020-01-01"}),
        ("list_v4", 38, {"date": "2020-01-01"}),
        ("list_v4", 49, {"arrived": "2099-01-01"}),
    ],
)
def test_verify_catches_what_the_checker_takes_as_given(name, number, changes, copy):
    rewrite(file := copy(name), number, changes)
    assert first_bad_entry(file) == number


def test_a_second_draw(copy, check):
    run_sql(file := copy("list_v4"), "drop index needlot_one_draw_each")
    rewrite(file, 41, {"person": "P9"})
    assert (first_bad_entry(file), check(file)) == (
        41,
        (1, "Entry 41 fails: it is a second draw for one person.\n"),
    )


def test_an_inheritance_that_was_cut_off(copy, check):
    rewrite(file := copy("list_v4"), 1, {}, last=38)
    assert (first_bad_entry(file), check(file)) == (39, (1, "Entry 39 fails: it was removed.\n"))


def test_slots_and_their_corrections(tmp_path, policy, check, monkeypatch):
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    with nl.Ledger.open(file := tmp_path / "slots.db", policy, public_seed="Dice") as ledger:
        with pytest.raises(nl.NeedlotError, match="seed"):
            ledger.assign(arrivals(0, 30), slots=9)
        ledger.seed(**SEED)
        losers = [each.id for each in ledger.assign(arrivals(0, 30), slots=9).answers if not each.offered]
        standings = [ledger.correct(id, {"risk": 0.3}, "Mistyped").standing for id in losers[:8]]
    assert set(standings) == {"offered", "not offered"} and check(file)[0] == 0
    for number in (34 + standings.index("not offered"), 4):
        rewrite(file, number, {"offered": 1})
        assert check(file) == (1, f"Entry {number} fails: {checker.WRONG_OFFER}.\n")


def test_a_head_or_a_receipt_shows_what_was_cut_off(copy, check):
    with nl.Ledger(file := copy("ledger_v4")) as ledger:
        early, late, head = ledger.lookup("P2").receipt, ledger.lookup("P3").receipt, ledger.verify().head
    for given in (late, head, head.split(":")[1]):
        assert (first_bad_entry(file, given), check(file, "--head", given)[0]) == (None, 0)
    rewrite(file, 1, {}, last=17)
    assert (first_bad_entry(file, early), check(file, "--head", early.upper())[0]) == (None, 0)
    for given in (late, head):
        code, said = check(file, "--head", given)
        assert (first_bad_entry(file, given), code) == (18, 1) and said.startswith("Entry 18 fails")


def test_what_it_cannot_check(copy, check, tmp_path):
    file = copy("list_v4")
    assert check(file, "--head", "1234")[0] == check(file, "--head", "")[0] == 2
    for key in (SAMPLES / "ledger_v1.db.key", SAMPLES / "policy_v1.json", tmp_path / "none"):
        assert check(file, key=key)[0] == 2
    for other in (tmp_path / "none", SAMPLES / "policy_v1.json"):
        assert check(other, key=f"{file}.key")[0] == 2
    assert not (tmp_path / "none").exists()
    run_sql(file, "update needlot_ledger set format = 5")
    assert check(file) == (2, f"Could not check {file}: it needs a later checker\n")


@pytest.mark.parametrize("format", [2, 3])
def test_it_compares_values_as_the_rules_do(format):
    values = [
        2.0,
        2.5,
        "2",
        "02.0",
        "+2",
        "-2",
        "20",
        "2,0",
        "2,000",
        "2,50",
        "0",
        "00.0",
        "-0",
        "2.",
        ".5",
        "1",
    ]
    values += ["Y", "true", "No", "F", " Nor th", "NORTH", "nor\u200bth", "\uff12", "ß", "SS", "", None, True]
    expected = [conditions.comparable(value, format) for value in values]
    assert [checker.comparable(value, format) for value in values] == expected

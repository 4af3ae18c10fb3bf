"""What is refused or said before a draw, and that answers always follow one."""

from pathlib import Path

import polars as pl
import pytest

import needlot as nl
from needlot.tables import read_table, writing

ASSIGN = ("lottery", "assign", "ledger.db")


@pytest.fixture
def ledger(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "ledger.db", policy) as opened:
        yield opened


@pytest.mark.parametrize("bad", [{"id": "#REF!"}, {"home": "#N/A"}, {"home": "#NAME?"}, {"site": "#VALUE!"}])
def test_a_spreadsheets_error_is_not_recorded(ledger, bad):
    for act in (ledger.check, ledger.assign):
        with pytest.raises(nl.FieldError, match="spreadsheet's error"):
            act({"id": "a", "risk": 0.3, "home": "F", "site": "N"} | bad, household="home", keep="site")


def test_a_doubt_stops_a_draw(ledger):
    table = read_table({"id": "a", "risk": 0.3}, everything=True)
    table.doubt("Row 1 may be a total.")
    with pytest.raises(nl.NeedlotError, match="Row 1 may be a total.*nothing was recorded"):
        ledger.assign(table)


def test_a_check_counts_and_writes_nothing(ledger, cli):
    ledger.assign({"id": "a", "risk": 0.3, "home": "F"}, household="home")
    Path("new.csv").write_text("id,risk,home\na,0.9,F\nb,0.2,F\n,,\nc,0.6,G\n")
    before = Path("ledger.db").read_bytes()
    found = cli(
        *ASSIGN, "new.csv", "--id", "id", "--household", "home", "--check", "--out", "a.csv", "--json"
    ).json
    wanted = {"new": 2, "repeats": 1, "households": 2, "new_households": 1, "skipped_rows": 1}
    assert found.items() >= (wanted | {"lowest_score": 0.2, "highest_score": 0.6}).items()
    assert Path("ledger.db").read_bytes() == before
    assert not Path("a.csv").exists()
    with pytest.raises(nl.FieldError, match="can fill"):
        ledger.check("new.csv", household="home", slots=5)


def test_what_cannot_be_written_is_refused_before_the_draw(ledger, cli):
    Path("long.csv").write_text("id,risk,story\na,0.3," + "x" * 40_000 + "\n")
    ran = cli(*ASSIGN, "long.csv", "--id", "id", "--out", "a.xlsx")
    assert (ran.code, len(ledger.export())) == (2, 0)
    assert "Nobody was drawn" in ran.err


def test_a_date_past_9999_leaves_nobody_drawn_without_an_answer(ledger, cli):
    pl.DataFrame({"id": "a", "risk": 0.3, "end": pl.Series([4_000_000]).cast(pl.Date)}).write_parquet(
        "p.parquet"
    )
    ran = cli(*ASSIGN, "p.parquet", "--id", "id", "--out", "a.csv")
    assert (ran.code, len(ledger.export()), Path("a.csv").exists()) in ((2, 0, False), (0, 1, True))


def test_answers_are_printed_if_their_file_fails(ledger, cli, monkeypatch):
    def full(*_):
        raise nl.NeedlotError("The disk is full.")

    Path("new.csv").write_text("id,risk\na,0.3\n")
    monkeypatch.setattr(writing, "write_files", full)
    ran = cli(*ASSIGN, "new.csv", "--id", "id", "--out", "a.csv")
    assert ran.code == 2
    assert pl.read_csv(ran.out.encode())["offered"].to_list() == [ledger.lookup("a").offered]


def test_slots_with_nobody_new_are_warned_of(ledger):
    ledger.assign({"id": "a", "risk": 0.3})
    assert "fills no places" in ledger.assign({"id": "a", "risk": 0.3}, slots=1).warnings[0]


def test_kept_columns_are_remembered(ledger):
    ledger.assign({"id": "a", "risk": 0.3, "site": "North"}, keep="site")
    assert "'site'" in ledger.assign({"id": "b", "risk": 0.3}).warnings[0]
    ledger.amend(None, "More room", capacity=9)
    assert not ledger.assign({"id": "c", "risk": 0.3, "Site": "South"}).warnings
    assert ledger.export()["site"].to_list() == ["North", "", "South"]


def test_a_backup_has_the_same_head(ledger, tmp_path):
    ledger.assign({"id": "a", "risk": 0.3})
    assert ledger.backup(tmp_path / "copy.db").head == ledger.verify().head

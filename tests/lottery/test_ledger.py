import datetime
import shutil
import stat
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ledgers import COHORT, arrivals

import needlot as nl
from needlot.simulation.practice import seeded_ledger


@pytest.fixture
def ledger(location, policy):
    with nl.Ledger.open(location, policy) as opened:
        yield opened


def test_the_first_record_stands(ledger, policy):
    first = ledger.assign(arrivals(0, 200)).table
    assert (first["probability"].to_numpy() == policy.probability(arrivals(0, 200))).all()
    head = ledger.verify().head
    again = ledger.assign(arrivals(0, 200).with_columns(risk=pl.lit("unknown"))).table
    assert again["repeat"].sum() == 200 and ledger.verify().head == head
    assert again.drop("repeat", "risk").equals(first.drop("repeat", "risk"))


@pytest.mark.parametrize(("known", "new"), [("7", "007"), ("AB 1", "ab1"), ("A-07", "A-7"), ("12", "12.0")])
def test_a_lookalike_is_never_silently_drawn(ledger, known, new):
    with pytest.raises(nl.NeedlotError, match="in this batch only in case"):
        ledger.assign({"id": [known, new], "risk": [0.5, 0.5]})
    ledger.assign({"id": known, "risk": 0.5})
    with pytest.raises(nl.NeedlotError, match="in the ledger only in case"):
        ledger.assign({"id": ["other", new], "risk": [0.5, 0.5]})
    assert len(ledger.export()) == 1
    assert not ledger.assign({"id": new, "risk": 0.5}, distinct=new).answers[0].repeat


def test_one_id_twice_in_a_batch(ledger):
    with pytest.raises(nl.NeedlotError, match="row 2.*other details"):
        ledger.assign({"id": ["a", "a"], "risk": [0.2, 0.5]})
    answers = ledger.assign({"id": ["Zo\u00eb", "Zoe\u0308"], "risk": [0.5, 0.5]}).answers
    assert [answer.repeat for answer in answers] == [False, True] and len(ledger.export()) == 1


@pytest.mark.parametrize("options", [{}, {"slots": 40}])
def test_row_order_changes_nothing(policy, tmp_path, options):
    people, exports = arrivals(0, 300).with_columns(home=pl.int_range(300) // 2), []
    for name, rows in (("a", people), ("b", people.reverse())):
        with seeded_ledger(tmp_path / name, policy, bytes(32)) as ledger:
            ledger.amend(None, "Fewer places", capacity=40)
            ledger.assign(rows, household="home", **options)
            exports.append(ledger.export().drop("time"))
            assert ledger.verify() and ledger.status().offers == 40
    assert exports[0].equals(exports[1])


def test_a_household_has_one_draw(ledger, policy):
    ledger.assign(
        {"id": ["a", "b", "solo"], "risk": [0.1, 0.4, 0.3], "home": ["h", "h", ""]}, household="home"
    )
    later = {"id": ["c", "solo", "d"], "risk": [0.9, 0.3, 0.01], "home": ["h", "k", "k"]}
    assert "another household" in ledger.assign(later, household="home").warnings[0]
    draws = (
        ledger.export()
        .group_by("draw", "probability", "offered")
        .agg(pl.col("id").sort())
        .sort("probability")
    )
    assert draws["id"].to_list() == [["d", "solo"], ["a", "b", "c"]]
    assert draws["probability"].to_list() == policy.probability({"risk": [0.3, 0.4]}).tolist()
    with pytest.raises(nl.NeedlotError, match="same household"):
        ledger.assign({"id": "e", "risk": 0.5, "home": "H"}, household="home")
    assert ledger.verify()


def test_capacity_closes_the_lottery(location, policy):
    with nl.Ledger.open(location, policy, capacity=20) as ledger:
        with pytest.raises(nl.NeedlotError, match="leaves 20 places"):
            ledger.assign(arrivals(0, 300), slots=21)
        table = ledger.assign(arrivals(0, 300)).table
        assert (
            table["offered"].sum() == 20
            and table.filter(basis="closed")["probability"].to_list()[:9] == [0] * 9
        )
        assert ledger.status().closed and ledger.verify()


def test_slots_out_of_reach_draw_nobody(ledger):
    with pytest.raises(nl.NeedlotError, match="from 3 to 297 places"):
        ledger.assign(arrivals(0, 300), slots=2)
    assert ledger.assign(arrivals(0, 300), slots=3).table["offered"].sum() == 3
    assert ledger.verify().people == 300


def test_the_key_is_private_and_never_remade(ledger, location, policy, tmp_path):
    assert stat.S_IMODE(ledger.key_path.stat().st_mode) == 0o600
    other = nl.Ledger.open(tmp_path / "other.db", policy)
    with pytest.raises(nl.NeedlotError, match="already"):
        nl.Ledger.open(location, policy)
    with pytest.raises(nl.NeedlotError, match="is not this ledger's key"):
        nl.Ledger(location, other.key_path).assign(arrivals(0, 1))
    ledger.key_path.unlink()
    with pytest.raises(nl.NeedlotError, match="cannot be read"):
        nl.Ledger(location).assign(arrivals(0, 1))
    assert list(ledger.key_path.parent.glob("*.key")) in ([], [other.key_path])


def test_notes_and_amendments_reach_the_analysis(ledger, demo_problem):
    before = ledger.assign(arrivals(0, 600), keep="race").table
    fair = demo_problem.replace(constraints=[nl.Parity("race", "recall")]).solve(0.8).policy
    assert ledger.amend(fair, "Parity") == 2
    ledger.assign(arrivals(500, 1200).with_columns(home=pl.int_range(700) // 2), household="home")
    took = ledger.export().filter(offered=1)["id"].to_list()[::2]
    assert [ledger.note(took, "take-up", "Moved in") for _ in range(2)] == [len(took), 0]
    ledger.note(before.filter(offered=0)["id"][0], "override", "Emergency")
    table = ledger.export()
    assert table.join(before, on=["id", "probability", "offered"]).height == 600
    assert (table["received"].sum(), table["race"].null_count()) == (len(took) + 1, 0)
    outcomes = table.select("id", bad=pl.Series(np.random.default_rng(0).random(1200)) < pl.col("need"))
    direct = nl.analyze(ledger, "bad", outcomes=outcomes, by="race")
    by_hand = nl.analyze(table.join(outcomes, on="id"), "bad", cluster="draw", received="received")
    assert (direct.effect, direct.take_up, direct.clusters) == (by_hand.effect, by_hand.take_up, 900)
    assert ledger.verify()


def test_status_tells_drift_from_chance(policy, tmp_path, monkeypatch):
    ledger = seeded_ledger(tmp_path / "l.db", policy, bytes(32))
    assert ledger.status().draws == 0
    for day, batch in enumerate((arrivals(0, 1000), arrivals(1000, 1100))):
        monkeypatch.setattr("needlot.lottery.clock.now", lambda day=day: datetime.datetime(2030, 1, 1 + day))
        ledger.assign(batch)
    steady = ledger.status()
    assert steady.offers_low < steady.offers < steady.offers_high and not steady.refit
    assert steady.gauges[0].by_chances == pytest.approx(0.9, abs=0.01)
    assert steady.projected_date == str(datetime.date(2030, 1, 2) + datetime.timedelta(190))
    ledger.assign(COHORT.filter(pl.col("risk") > 0.4).with_row_index("id", 5000))
    assert [text.split()[0] for text in ledger.status().warnings] == ["Places", "Arrivals'"]


def test_the_commands_and_the_mark_of_practice(cli, location, policy):
    policy.save("policy.json")
    arrivals(0, 300).write_csv("people.csv")
    arrivals(0, 300).select("id", bad=pl.col("risk") > 0.2).write_csv("outcomes.csv")
    opened = cli("lottery", "open", location, "--policy", "policy.json", "--practice", "--json").json
    plan = Path(opened["plan"]).read_text()
    assert all(text in plan for text in ("PRACTICE", "20,083", opened["key_fingerprint"], policy.fingerprint))
    for command in (
        ("lottery", "assign", location, "people.csv", "--id", "id"),
        ("lottery", "note", location, "--id", "5", "--kind", "withdrawal", "--reason", "Moved away"),
        ("lottery", "amend", location, "--capacity", 500, "--reason", "Funding"),
        ("lottery", "status", location),
        ("lottery", "verify", location),
        ("lottery", "export", location, "--out", "trial.csv"),
        ("analyze", location, "--outcomes", "outcomes.csv", "--outcome", "bad"),
    ):
        ran = cli(*command)
        assert ran.code == 0 and "PRACTICE" in ran.out + ran.err, ran.err
    assert pl.read_csv("trial.csv")["practice"].sum() == 300


def test_a_ledger_of_format_1_still_replays_and_draws(samples, tmp_path):
    for name in ("ledger_v1.db", "ledger_v1.db.key"):
        shutil.copy(samples / name, tmp_path)
    with nl.Ledger(tmp_path / "ledger_v1.db") as ledger:
        assert ledger.verify((samples / "ledger_v1_head.txt").read_text())
        stored = pl.read_csv(samples / "ledger_v1_export.csv", schema=ledger.export().schema)
        assert ledger.export().select(stored.columns).equals(stored)
        assert ledger.tokens.holder("nl_sample").role == "intake"
        assert ledger.assign(arrivals(0, 200)).to_dict()["new"] == 130
        for alike in ("a7", "123456789"):
            with pytest.raises(nl.NeedlotError, match="same person"):
                ledger.assign(arrivals(0, 1).with_columns(id=pl.lit(alike)))
        joined = ledger.assign(arrivals(200, 201).with_columns(home=pl.lit("F-1")), household="home")
        assert joined.answers[0].probability == ledger.lookup("A-007").probability
        assert ledger.verify()

import copy
import datetime
import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import pytest
from fastapi.testclient import TestClient
from ledgers import arrivals, run_sql

import needlot as nl
from needlot.tables import read_table
from needlot.web.app import create_app

STAYS = {"name": "stays", "kind": "number", "cuts": [1, 3], "points": [0, 100, 200], "usual": [0, 20]}
HOUSING = {"name": "housing", "kind": "label", "labels": ["Own home", "Street"], "points": [0, 100]}
SEEN = {"name": "seen", "kind": "date", "cuts": [30], "points": [100, 0], "usual": [0, 9000]}


def card(base=-200):
    questions = [STAYS | {"missing": 100}, HOUSING | {"other": -100, "missing": 0}, SEEN | {"missing": 0}]
    head = {
        "format": "needlot-scorecard",
        "version": 1,
        "column": "risk",
        "outcome": "returned",
        "base": base,
    }
    return nl.Scorecard.parse(json.dumps(head | {"questions": questions}))


def four():
    """Their totals are -200, 200, -200 and -100 points: odds of 1/4, 4, 1/4 and 1/2."""
    ago = [str(datetime.date.today() - datetime.timedelta(days)) for days in (400, 10)]
    return {
        "id": ["a", "b", "c", "d"],
        "stays": [0, 5, None, 2],
        "housing": ["own  HOME", "Street", "Stret", None],
        "seen": [*ago, None, None],
    }


RISKS = [0.2, 0.8, 0.2, 0.333333]


def declared(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("select format from needlot_ledger").fetchone()[0]


@pytest.fixture
def ledger(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "l.db", policy, scorecard=card()) as opened:
        yield opened


def test_answers_become_scores_chances_and_covariates(ledger, policy):
    found = ledger.check(four())
    assert (found.lowest_score, found.highest_score) == (0.2, 0.8)
    assert found.blank_answers == {"stays": 1, "seen": 2, "housing": 1}
    assert found.unseen_answers == {"housing": 1}
    done = ledger.assign(four())
    assert done.table["risk"].to_list() == RISKS and "does not list: 1 in 'housing'" in " ".join(
        done.warnings
    )
    assert done.table["probability"].to_list() == policy.probability({"risk": RISKS}).tolist()
    export = ledger.export().sort("id")
    assert export["housing"].to_list() == ["Own home", "Street", "Stret", ""]
    assert export["seen_days_before"].to_list() == [400, 10, None, None]
    again = ledger.assign(four() | {"stays": [9] * 4})
    assert again.table["risk"].to_list() == RISKS and ledger.lookup("b").score == 0.8
    assert ledger.verify().people == 4


def test_whole_answers_bring_no_warning(ledger):
    assert ledger.assign(pl.DataFrame(four())[:2]).warnings == []


def test_a_brought_score_is_never_used(ledger):
    with pytest.raises(nl.NeedlotError, match="row 2.*gives another"):
        ledger.assign(four() | {"Risk": [0.2, 0.9, 0.2, 0.33]})
    done = ledger.assign(four() | {"Risk": [0.2, 0.8, None, 0.33]})
    assert done.table["risk"].to_list() == RISKS and "'Risk' were not used" in done.warnings[-1]


def test_a_missing_question_or_two_sets_of_answers_draw_nobody(ledger):
    with pytest.raises(nl.NeedlotError, match="no column 'housing'"):
        ledger.assign(pl.DataFrame(four()).drop("housing"))
    with pytest.raises(nl.NeedlotError, match="same id and other details"):
        ledger.assign(four() | {"id": ["a", "b", "a", "d"]})
    assert ledger.verify().people == 0


def test_a_guess_about_value_labels_draws_nobody(tmp_path, policy):
    stored = json.loads(card().to_json())
    stored["questions"][0]["unknown"] = ["99"]
    table = read_table(four() | {"stays": ["Never", "Often", "Seldom", "Never"]}, everything=True)
    table.codes["stays"] = pl.Series([0, 5, 1, 0])
    with nl.Ledger.open(
        tmp_path / "l.db", policy, scorecard=nl.Scorecard.parse(json.dumps(stored))
    ) as ledger:
        with pytest.raises(nl.NeedlotError, match="on a guess"):
            ledger.assign(copy.deepcopy(table))
        assert ledger.assign(table, missing={"stays": "none"}).answers[1].score == 0.8


@pytest.mark.parametrize("top, options", [(20, {}), (1, {"low_is_needy": True})])
def test_a_policy_on_another_kind_of_score_is_refused(tmp_path, top, options):
    policy = nl.Problem({"risk": np.linspace(0, top, 21)}, nl.Score("risk", **options), 0.3).solve().policy
    with pytest.raises(nl.NeedlotError, match="risk from 0 to 1"):
        nl.Ledger.open(tmp_path / "l.db", policy, scorecard=card())
    assert list(tmp_path.iterdir()) == []


def test_verify_finds_a_score_that_the_answers_do_not_give(ledger, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(nl.Scorecard, "risk_of", lambda _, answers: np.full(len(answers), 0.9))
        ledger.assign(four())
    found = ledger.verify()
    assert found.first_bad_entry == 2 and "scorecard" in found.problem


def test_amendments_keep_a_scorecard_and_the_format_is_declared(tmp_path, policy):
    with nl.Ledger.open(path := tmp_path / "l.db", policy) as ledger:
        ledger.assign(arrivals(0, 5))
        ledger.amend(None, "More room", capacity=50)
        assert ledger.backup(tmp_path / "one.db") and declared(path) == declared(tmp_path / "one.db") == 4
        ledger.amend(None, "Walk-ins", scorecard=card())
        ledger.amend(None, "More room", capacity=60)
        assert ledger.assign(four()).table["risk"].to_list() == RISKS
        ledger.amend(None, "Refitted", scorecard=card(-100))
        assert ledger.assign(four() | {"id": list("aefg")}).table["risk"][:2].to_list() == [0.2, 0.888889]
        assert ledger.backup(tmp_path / "two.db") and declared(path) == declared(tmp_path / "two.db") == 4
        assert ledger.export()["stays"].null_count() == 7
        run_sql(str(path), "update needlot_ledger set format = 1")
        assert ledger.verify().first_bad_entry == 1
        run_sql(str(path), "update needlot_ledger set format = 99")
        with pytest.raises(nl.NeedlotError, match="Upgrade needlot"):
            ledger.assign(four())
    with pytest.raises(nl.NeedlotError, match="Upgrade needlot"):
        nl.Ledger(path)


def test_a_copy_has_the_format_in_either_database(location, policy, tmp_path):
    with nl.Ledger.open(location, policy) as ledger:
        ledger.amend(None, "Walk-ins", scorecard=card())
        ledger.assign(four())
        assert ledger.verify() and ledger.backup(tmp_path / "copy.db")
    assert declared(tmp_path / "copy.db") == 4


def test_the_command_line(cli, policy):
    policy.save("p.json")
    card().save("c.json")
    pl.DataFrame(four()).write_csv("new.csv")
    assert (
        card().fingerprint
        in cli("lottery", "open", "l.db", "--policy", "p.json", "--scorecard", "c.json").out
    )
    answers = cli("lottery", "assign", "l.db", "new.csv", "--id", "id", "--json").json["answers"]
    assert [answer["score"] for answer in answers] == RISKS
    card(0).save("c.json")
    amended = cli("lottery", "amend", "l.db", "--scorecard", "c.json", "--reason", "Refit", "--json").json
    assert amended["scorecard_fingerprint"] == card(0).fingerprint


def test_the_service(ledger):
    home = "http://127.0.0.1"
    headers = {"Origin": home, "Authorization": f"Bearer {ledger.tokens.create('desk', 'intake')}"}
    desk = TestClient(create_app(ledger), home, headers=headers)
    needs = desk.get("/api/v1/policy").json()
    assert [each["name"] for each in needs["inputs"]] == ["stays", "housing", "seen"]
    assert needs["questions"][1] == {"name": "housing", "kind": "label", "labels": ["Own home", "Street"]}

    def send(**inputs):
        return desk.post("/api/v1/assignments", json={"id": "a", "inputs": inputs}).json()

    assert send(stays=5, seen=None)["field"] == "inputs.housing"
    assert send(stays=5, seen=None, housing="street", risk=0.9)["field"] == "inputs.risk"
    answer = send(stays=5, seen=None, housing="street")
    assert (answer["score"], answer["unmatched"]) == (0.666667, {"seen": "blank"})
    assert send() == answer | {"repeat": True}
    page = desk.get("/intake").text
    assert 'name="input:housing"' in page and "input:risk" not in page
    form = {"id": "b", "input:stays": "0", "input:housing": "Tent", "input:seen": ""}
    page = desk.post("/intake/check", data=form).text
    assert "0.111" in page and "does not list this answer to housing" in page
    assert "offered a place" in desk.post("/intake/draw", data=form).text and ledger.verify().people == 2


def test_a_ledger_of_format_2_still_replays_and_draws(samples, tmp_path):
    for name in ("ledger_v2.db", "ledger_v2.db.key"):
        shutil.copy(samples / name, tmp_path)
    with nl.Ledger(tmp_path / "ledger_v2.db") as ledger:
        assert ledger.verify((samples / "ledger_v2_head.txt").read_text())
        stored = pl.read_csv(samples / "ledger_v2_export.csv", schema=ledger.export().schema)
        assert ledger.export().equals(stored)
        assert ledger.assign(four()).table["risk"].to_list() == RISKS and ledger.verify()

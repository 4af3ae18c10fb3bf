"""A correction is read exactly as an arrival is."""

import json
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import needlot as nl
from needlot.web.app import create_app

QUESTIONS = [
    {"name": "income", "kind": "number", "cuts": [1000], "points": [100, 0], "usual": [0, 9000]},
    {"name": "born", "kind": "date", "cuts": [20000], "points": [0, 100], "usual": [0, 40000]},
    {"name": "sex", "kind": "label", "labels": ["Female", "Male"], "points": [0, 100], "other": 0},
]
READING = "--decimal", "comma", "--dates", "day-first", "--missing", "sex=99"


@pytest.fixture
def opened(cli, policy):
    card = {"format": "needlot-scorecard", "version": 1, "column": "risk", "outcome": "back", "base": -100}
    Path("card.json").write_text(
        json.dumps(card | {"questions": [each | {"missing": 0} for each in QUESTIONS]})
    )
    policy.save("policy.json")
    ran = cli("lottery", "open", "l.db", "--policy", "policy.json", "--scorecard", "card.json")
    Path("first.csv").write_text("id,income,born,sex\nA,900,1990-01-01,Male\n")
    assert cli("lottery", "assign", "l.db", "first.csv", "--id", "id").code == 0
    return ran


@pytest.mark.parametrize(
    "how",
    [
        ("--people", "A.csv", "--id", "id", "--set", "income,born,sex"),
        ("--id", "A", "--set", "income=1.250", "--set", "born=03/04/1980", "--set", "sex=99"),
    ],
)
def test_reading_options_count(opened, cli, how):
    for id in "AB":
        Path(f"{id}.csv").write_text(f"id;income;born;sex\n{id};1.250;03/04/1980;99\n")
    assert cli("lottery", "assign", "l.db", "B.csv", "--id", "id", *READING).code == 0
    assert cli("lottery", "correct", "l.db", *how, "--reason", "Audit", *READING).code == 0
    a, b = (cli("lottery", "lookup", "l.db", "--id", id, "--json").json["recorded"] for id in "AB")
    assert a == b and (a["income"], a["born"], a["sex"]) == (1250, "1980-04-03", None)


def test_an_unlisted_label_is_warned_of(opened):
    with nl.Ledger("l.db") as ledger:
        ledger.correct("A", {"sex": "female"}, "Audit")
        with pytest.warns(UserWarning, match="'sex'"):
            ledger.correct("A", {"sex": "Femael"}, "Audit")


def test_a_protected_column_is_named_when_it_is_sealed_and_in_the_plan(opened):
    for text in (opened.err, Path("l.db.plan.txt").read_text()):
        assert "--exclude sex" in " ".join(text.split())


@pytest.mark.parametrize(("income", "warned"), [(900, False), (900_001, True)])
def test_an_answer_far_out_of_range_is_warned_of_on_every_surface(opened, income, warned):
    inputs = {"income": income, "born": "1990-01-01", "sex": "Male"}
    with nl.Ledger("l.db") as ledger:
        headers = {
            "Authorization": f"Bearer {ledger.tokens.create('m', 'manager')}",
            "Origin": "http://127.0.0.1",
        }
        client = TestClient(create_app(ledger), "http://127.0.0.1", headers=headers)
        for path, body in (
            ("assignments", {"id": "B", "inputs": inputs}),
            ("assignments/batch", {"people": [{"id": "C", "inputs": inputs}]}),
            ("corrections", {"id": "A", "inputs": inputs, "reason": "Audit"}),
        ):
            assert (
                "'income'" in str(client.post(f"/api/v1/{path}", json=body).json().get("warnings"))
            ) == warned
        form = {"id": "D"} | {f"input:{name}": value for name, value in inputs.items()}
        assert ("&#39;income&#39;" in client.post("/intake/check", data=form).text) == warned

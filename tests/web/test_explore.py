import html
import shlex
import tempfile
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import polars as pl
import pytest
from fastapi.testclient import TestClient

import needlot as nl
from needlot.design.options import DesignOptions
from needlot.web.app import create_app
from needlot.web.uploads import Upload

COHORT = nl.demo_cohort().read_bytes()


@pytest.fixture
def ask():
    client = TestClient(create_app(), "http://localhost", headers={"Origin": "http://localhost"})

    def send(step, content=b"", handle="", **choices):
        typed = urlencode(
            {name.replace("_", "-"): value for name, value in ({"score": "risk"} | choices).items()}
        )
        return client.post(
            f"/explore/{step}", content=content, headers={"Needlot-Choices": typed, "Needlot-Cohort": handle}
        )

    return send


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {
            "budget": "12.5",
            "targeting": "85",
            "effect": "20",
            "group": "race",
            "parity": "recall",
            "tolerance": "2",
        },
        {
            "score": "general_health",
            "low_is_needy": "on",
            "score_range": "0:100",
            "base_rate": "30",
            "gamma": "2",
        }
        | {"targeting": "80", "fill": "on", "drop_missing": "on", "weight": "age"},
    ],
)
def test_the_command_makes_the_same_policy(ask, cli, choices):
    Path("my cohort.csv").write_bytes(COHORT)
    command, policy = (
        ask(step, COHORT, file="my cohort.csv", **choices) for step in ("command.txt", "policy.json")
    )
    assert cli(*shlex.split(command.text)[1:]).code == 0
    assert Path("design/policy.json").read_text() == policy.text


def test_uploads_stay_off_the_disk_and_old_ones_are_asked_for_again(ask, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    handle = ask("columns", COHORT, file="a.csv").headers["Needlot-Cohort"]
    assert list(tmp_path.iterdir()) == []
    assert "20,083" in ask("design", handle=handle, file="a.csv").text
    for extra in range(4):
        ask("columns", COHORT + b"\n" * (extra + 1), file="a.csv")
    assert ask("design", handle=handle, file="a.csv").status_code == 204


@pytest.mark.parametrize(
    ("content", "choices", "said"),
    [
        (COHORT, {"targeting": "99.9"}, "the most is 98.8"),
        (COHORT, {"parity": "recall"}, "under “Group”"),
        (COHORT, {"budget": ""}, "“Budget” is empty"),
        (COHORT, {"budget": "130"}, "below 100%"),
        (b"", {}, "a.csv is empty"),
        (b"id,risk\n1,0.2\n2,SECRET\n", {}, "Row 3, column “risk”: A number is needed"),
        (b"id,risk\n1,0.2\n2,\n", {}, "“Leave out rows with a missing value”"),
        (b"id,risk\n1,0.2\n2,0.3\n3,0.2\n4,0.1,SECRET\n", {}, "row 5 has a cell beyond"),
    ],
    ids=range(8),
)
def test_an_impossible_choice_explains_itself(ask, content, choices, said):
    reply = ask("design", content, file="a.csv", **choices)
    assert reply.headers["Needlot-Explained"]
    assert said in html.unescape(reply.text)
    assert "SECRET" not in reply.text


def test_the_quick_line_lies_on_the_true_frontier(tmp_path):
    rng = np.random.default_rng(0)
    site = rng.integers(0, 3, 20_000)
    cohort = pl.DataFrame({"risk": rng.beta(1 + site / 3, 4), "site": site})
    options = {"score": "risk", "budget": 0.3, "group": "site", "constraints": [nl.Parity("site", "recall")]}
    line = Upload(cohort.write_csv().encode(), nl.File("a.csv")).line(DesignOptions.of(**options))
    problem = nl.Problem(cohort, **options)
    for point in line[:-2]:
        assert point.sample_size == pytest.approx(problem.solve(point.targeting).sample_size, rel=0.01)

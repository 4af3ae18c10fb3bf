import shlex
from pathlib import Path
from urllib.parse import urlencode

import pytest
from fastapi.testclient import TestClient

from needlot.web.app import create_app

ROWS = [f"P{at},{at % 50 + 1},{at % 3 + 1},{at % 2 + 1}" for at in range(200)]
COHORT = "\n".join(["id,need score,size,seen", *ROWS, "A,999,1,1", "B,888,1,1", "C,7,99,1", ""]).encode()
CHOICES = {"file": "a.csv", "score": "need score", "weight": "size", "base-rate": "30", "targeting": "70"}
CHOICES |= {"drop-missing": "on", "missing": "need score=888,999 ; size=99;", "yes": "seen=2"}
CHOICES |= {"hidden": "skip", "real-rows": "2, 3"}


def ask(step, **changes):
    headers = {"Origin": "http://localhost", "Needlot-Choices": urlencode(CHOICES | changes)}
    return TestClient(create_app(), "http://localhost").post(
        f"/explore/{step}", content=COHORT, headers=headers
    )


def test_the_command_carries_every_reading_control(cli):
    Path("a.csv").write_bytes(COHORT)
    command, policy = ask("command.txt").text, ask("policy.json").text
    assert {"need score=888,999", "size=99", "seen=2", "skip", "2,3"} <= set(shlex.split(command))
    assert cli(*shlex.split(command)[1:]).code == 0
    assert Path("design/policy.json").read_text() == policy
    assert policy != ask("policy.json", missing="need score=none; size=none").text


@pytest.mark.parametrize(
    ("changes", "said"),
    [({"missing": "size=99; 888"}, "“Codes for unknown”"), ({"real-rows": "x"}, "“Rows that are people”")],
)
def test_a_mistyped_control_is_named(changes, said):
    assert said in ask("design", **changes).text

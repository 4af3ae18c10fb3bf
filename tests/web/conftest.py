from dataclasses import dataclass

import pytest
from fastapi.testclient import TestClient

import needlot as nl
from needlot.web.app import create_app

HOME = "http://127.0.0.1"


@dataclass
class Served:
    ledger: nl.Ledger
    app: object
    tokens: dict

    def client(self, role=None):
        headers = {"Origin": HOME} | ({"Authorization": f"Bearer {self.tokens[role]}"} if role else {})
        return TestClient(self.app, HOME, headers=headers, follow_redirects=False)


@pytest.fixture(scope="session")
def fair_policy():
    return nl.Problem(nl.demo_cohort(), "risk", 0.3, [nl.Parity("race", "recall")]).solve(0.9).policy


@pytest.fixture
def served(tmp_path, fair_policy):
    with nl.Ledger.open(tmp_path / "ledger.db", fair_policy) as ledger:
        tokens = {
            role: ledger.tokens.create(f"{role} desk", role) for role in ("intake", "manager", "analyst")
        }
        yield Served(ledger, create_app(ledger), tokens)


@pytest.fixture
def desk(served):
    return served.client("intake")

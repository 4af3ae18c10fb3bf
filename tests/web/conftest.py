from contextlib import ExitStack
from dataclasses import dataclass

import pytest
from fastapi.testclient import TestClient

import needlot as nl
from needlot.web.app import create_app

HOME = "http://127.0.0.1"
ROLES = ("intake", "manager", "analyst")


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
        tokens = {role: ledger.tokens.create(f"{role} desk", role) for role in ROLES}
        yield Served(ledger, create_app(ledger), tokens)


@pytest.fixture
def serve(fair_policy):
    """Open a ledger at a location, with a token for each role."""
    with ExitStack() as stack:

        def open_ledger(location, **terms):
            ledger = stack.enter_context(nl.Ledger.open(location, fair_policy, **terms))
            return Served(
                ledger, create_app(ledger), {role: ledger.tokens.create(role, role) for role in ROLES}
            )

        yield open_ledger


@pytest.fixture
def desk(served):
    return served.client("intake")

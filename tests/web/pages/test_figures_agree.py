"""A list's figures are the same on each page that shows them."""

import re

import pytest
from fastapi.testclient import TestClient

import needlot as nl
from needlot.web.app import create_app


@pytest.fixture
def ledger(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "a.db", policy, waiting_list=True, time_zone="Asia/Tokyo") as opened:
        opened.assign({"id": list("ABC"), "risk": [0.4] * 3, "site": ["North"] * 3}, keep=["site"])
        (offer,) = opened.offer(1).offers
        opened.offer(1, only="site=Nroth")
        opened.note(offer.id, "accepted")
        opened.note(offer.id, "ended")
        yield opened


@pytest.fixture
def text_of(ledger):
    headers = {"Authorization": f"Bearer {ledger.tokens.create('m', 'manager')}"}
    client = TestClient(create_app(ledger), "http://127.0.0.1", headers=headers)
    return lambda path: " ".join(re.sub("<.*?>", " ", client.get(path).text).split())


def test_a_held_place_is_not_free_to_offer(ledger, text_of):
    assert ledger.status().places.free == 1 and "free to offer 1" in text_of("/manage")
    ledger.offer()
    assert "free to offer 0" in text_of("/manage") and "Offer the free" not in text_of("/manage/places")


def test_lettings_are_not_called_places_opened(ledger, text_of):
    ledger.offer()
    shown = text_of("/status")
    assert "Places opened: 2. With 1 let again, that is 3 lettings" in shown
    assert "Lettings" in shown and "Opened" not in shown and "UTC" not in shown


def test_the_managers_page_gives_the_warnings_that_status_does(ledger, text_of):
    ledger.assign({"id": [f"P{n}" for n in range(300)], "risk": [0.9] * 300})
    assert all("scores have drifted" in text_of(path) for path in ("/status", "/manage"))

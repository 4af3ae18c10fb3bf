"""A request that is sent again records nothing more, and never answers a later offer."""

import html
import re

import pytest
from fastapi.testclient import TestClient
from ledgers import stored_rows

import needlot as nl
from needlot.web.app import create_app


@pytest.fixture
def ledger(location, policy):
    with nl.Ledger.open(location, policy, waiting_list=True) as opened:
        opened.assign({"id": "A", "risk": 0.4, "came": "2026-01-05"}, arrived="came")
        opened.offer(1, date="2026-02-01")
        yield opened


@pytest.fixture
def client(ledger):
    headers = {
        "Authorization": f"Bearer {ledger.tokens.create('m', 'manager')}",
        "Origin": "http://127.0.0.1",
    }
    return TestClient(create_app(ledger), "http://127.0.0.1", headers=headers)


def offer_again(ledger):
    ledger.note("A", "returned")
    assert ledger.offer().offers


def test_a_reference_makes_a_note_a_correction_and_an_amendment_safe_to_repeat(ledger):
    requests = [
        lambda: ledger.note("A", "declined", reference="n"),
        lambda: ledger.correct("A", {"risk": 0.5}, "Audit", reference="c").repeat,
        lambda: ledger.amend(None, "Plan", within="6m", reference="a"),
    ]
    assert [request() for request in requests] == [1, False, 2]
    assert [request() for request in requests] == [0, True, 2]
    offer_again(ledger)
    ledger.correct("A", {"risk": 0.6}, "Second audit")
    ledger.amend(None, "Second plan", within="12m")
    before = stored_rows(ledger)
    with pytest.warns(UserWarning, match="later correction stands"):
        assert [request() for request in requests] == [0, True, 2]
    with pytest.raises(nl.FieldError, match="differs"):
        ledger.note("A", "declined", date="2026-02-02", reference="n")
    assert stored_rows(ledger) == before and ledger.verify()


def test_a_request_that_added_nothing_is_remembered_too(ledger):
    ledger.note("A", "declined")
    assert ledger.note("A", "declined", reference="late") == 0
    offer_again(ledger)
    assert ledger.note("A", "declined", reference="late") == 0


def test_a_repeat_with_another_date_says_so(ledger):
    ledger.note("A", "accepted", date="2026-02-03")
    assert ledger.note("A", "accepted", date="2026-02-03") == ledger.note("A", "accepted") == 0
    with pytest.warns(UserWarning, match="is 2026-02-03, and not 2026-02-04"):
        assert ledger.note("A", "accepted", date="2026-02-04") == 0
    again = ledger.assign({"id": "A", "risk": 0.4, "came": "2026-01-06"}, arrived="came")
    assert again.answers[0].differs == ("came",)


def test_a_table_of_offers_answers_those_offers_alone(ledger, location, cli):
    assert cli("lottery", "offer", location, "--awaiting", "--out", "offers.csv").code == 0
    reply = "lottery", "note", location, "--people", "offers.csv", "--id", "id", "--json", "--kind"
    assert cli(*reply, "declined").json["added"] == 1
    offer_again(ledger)
    assert cli(*reply, "declined").json["added"] == 0
    assert "not this person's latest offer" in cli(*reply, "accepted").err
    assert cli("lottery", "offer", location, "--awaiting", "--out", "offers.csv").code == 0
    assert cli(*reply, "declined").json["added"] == 1


def test_the_api_takes_an_idempotency_key(ledger, client):
    def post(path, key, **body):
        return client.post(f"/api/v1/{path}", json=body, headers={"Idempotency-Key": key})

    assert post("notes", "k", id="A", kind="declined").json()["added"]
    offer_again(ledger)
    assert not post("notes", "k", id="A", kind="declined").json()["added"]
    assert post("notes", "k", id="A", kind="accepted").status_code == 422
    assert [post("offers", "p", places=1).json()["repeat"] for _ in range(2)] == [False, True]
    assert ledger.lookup("A").standing == "offered" and ledger.status().places.opened == 2


@pytest.mark.parametrize("action", ["/intake/reply", "/manage/offers"])
@pytest.mark.parametrize("was_sent", [True, False])
def test_an_old_form_does_not_answer_a_later_offer_of_the_same_place(ledger, client, action, was_sent):
    shown = client.get(action) if "manage" in action else client.post("/intake/look-up", data={"id": "A"})
    form = re.search(f'action="{action}".*?</form>', shown.text, re.DOTALL)[0]
    hidden = re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', form)
    fields = {name: html.unescape(value) for name, value in hidden} | {"kind": "declined"}
    client.post(action, data=fields) if was_sent else ledger.note("A", "declined")
    offer_again(ledger)
    assert client.post(action, data=fields).status_code == 200
    assert ledger.lookup("A").standing == "offered"
    assert ("differs" if was_sent else "changed after") in client.post(
        action, data=fields | {"date": "2026-02-05"}
    ).text


def test_a_stale_form_is_never_said_to_be_recorded(ledger, client):
    form = {"id": "A", "kind": "accepted", "mark": "1", "reference": "page-1"}
    before = stored_rows(ledger)
    for _ in range(2):
        assert "changed after you opened it" in client.post("/intake/reply", data=form).text
    assert stored_rows(ledger) == before


@pytest.mark.parametrize("place", ["1", "1.0"])
def test_a_row_that_fits_two_offers_adds_nothing_and_says_so(ledger, location, cli, tmp_path, place):
    (table := tmp_path / "replies.csv").write_text(f"id,place\nA,{place}\n")
    reply = "lottery", "note", location, "--people", table, "--id", "id", "--json", "--kind", "declined"
    assert [cli(*reply).json["warnings"] for _ in range(2)] == [[], []]
    offer_again(ledger)
    again = cli(*reply).json
    assert again["added"] == 0 and "record it by its id" in again["warnings"][0]


def test_a_batch_compares_only_the_days_that_were_sent(client):
    people = [{"id": id, "inputs": {"risk": 0.4, "race": "Black"}} for id in "ABC"]
    people[1]["arrived"] = "2026-01-07"
    done = client.post("/api/v1/assignments/batch", json={"people": people}).json()
    assert not done["answers"][0].get("differs") and not done["warnings"]


def test_a_day_of_arrival_differs_from_the_day_on_which_someone_was_entered(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "l.db", policy) as ledger:
        ledger.assign({"id": "A", "risk": 0.4})
        for day, differs in ((str(ledger.journal.version.today()), ()), ("2026-01-05", ("came",))):
            again = ledger.assign({"id": "A", "risk": 0.4, "came": day}, arrived="came")
            assert again.answers[0].differs == differs

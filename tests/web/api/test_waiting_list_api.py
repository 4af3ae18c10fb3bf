import json
import re
from contextlib import contextmanager

import polars as pl
import pytest
from fastapi.routing import iter_route_contexts

import needlot as nl
from needlot.lottery.storage import deadline
from needlot.lottery.storage.store import Store
from needlot.web.app import create_app

API = "/api/v1"
ROLES = ("intake", "manager", "analyst")


def person(id, risk=0.3, race="Black", **more):
    return {"id": id, "inputs": {"risk": risk, "race": race}} | more


def form(id, risk=0.3):
    return {"id": id, "input:risk": str(risk), "input:race": "Black"}


def note(client, id, kind, **more):
    return client.post(f"{API}/notes", json={"id": id, "kind": kind} | more)


def standing(client, id):
    return client.post(f"{API}/lookups", json={"id": id}).json()["standing"]


def page_of(client, id):
    return client.post("/intake/look-up", data={"id": id}).text


@pytest.fixture
def listed(served, tmp_path, fair_policy):
    """Six people, who came on one day, wait."""
    with nl.Ledger.open(
        tmp_path / "list.db", fair_policy, waiting_list=True, outcome="Eviction", within="12m"
    ) as ledger:
        tokens = {role: ledger.tokens.create(role, role) for role in ROLES}
        listed = type(served)(ledger, create_app(ledger), tokens)
        people = [person(f"P{at}", arrived="2025-01-05") for at in range(5)]
        people.append(person("P5", race="Not Black", arrived="2025-01-05"))
        reply = listed.client("intake").post(f"{API}/assignments/batch", json={"people": people})
        assert reply.status_code == 200, reply.text
        assert [answer["standing"] for answer in reply.json()["answers"]] == ["waiting"] * 6
        yield listed


def by_ticket(listed):
    return listed.ledger.export().sort("ticket")["id"].to_list()


def test_places_go_down_the_list_and_a_retry_opens_none(listed):
    desk, manager, order = listed.client("intake"), listed.client("manager"), by_ticket(listed)
    assert manager.post(f"{API}/offers", json={"places": 2}).json()["field"] == "reference"
    body = {"places": 2, "date": "2025-02-01", "reference": "February"}
    first, again = (manager.post(f"{API}/offers", json=body).json() for _ in range(2))
    assert [(each["id"], each["date"]) for each in first["offers"]] == [
        (id, "2025-02-01") for id in order[:2]
    ]
    assert (first["waiting"], first["repeat"], again) == (4, False, first | {"repeat": True})
    assert "You are offered a place" in page_of(desk, order[0])
    added = [note(desk, order[0], "declined", date="2025-02-03").json()["added"] for _ in range(2)]
    assert added == [True, False]
    assert "declined it" in page_of(desk, order[0])
    assert note(desk, order[1], "accepted", date="2025-02-04").status_code == 200
    assert [each["id"] for each in manager.post(f"{API}/offers", json={}).json()["offers"]] == [order[2]]
    assert [each["id"] for each in manager.get(f"{API}/offers").json()["offers"]] == [order[2]]
    assert [standing(desk, id) for id in order[:4]] == ["declined", "accepted", "offered", "waiting"]
    assert "on the waiting list" in page_of(desk, order[3]) and "not offered" not in page_of(desk, order[3])
    assert manager.get(f"{API}/status").json() == json.loads(json.dumps(listed.ledger.status().to_dict()))
    assert "/export" not in manager.get("/status").text
    table = pl.read_csv(listed.client("analyst").get(f"{API}/export").content)
    assert table.filter(id=order[1]).select("arrived", "service_spells").row(0) == (
        "2025-01-05",
        "2025-02-04/",
    )


def test_a_place_with_a_condition(listed):
    body = {"places": 2, "only": {"column": "race", "value": "Not Black"}, "reference": "a"}
    made = listed.client("manager").post(f"{API}/offers", json=body).json()
    assert ([each["id"] for each in made["offers"]], made["held"]) == (["P5"], 1)


def test_the_terms_are_in_the_policy(listed, desk):
    terms = listed.client("intake").get(f"{API}/policy").json()
    assert terms["waiting_list"] == {"order": "ticket", "line": "whole"}
    assert (terms["outcome"], terms["within"]) == ("Eviction", "12m")
    assert set(desk.get(f"{API}/policy").json()) == {"inputs", "policy_fingerprint", "practice"}


def test_only_a_manager_departs_from_the_order_of_a_list(listed, desk):
    manager, first = listed.client("manager"), by_ticket(listed)[0]
    manager.post(f"{API}/offers", json={"places": 1, "reference": "a"})
    for kind, before, after in [
        ("passed", "offered", "waiting"),
        ("override", "waiting", "served by override"),
    ]:
        refused = note(listed.client("intake"), first, kind, reason="Why")
        assert (refused.status_code, standing(manager, first)) == (403, before)
        assert "the role manager" in refused.json()["message"]
        assert (note(manager, first, kind, reason="Why").status_code, standing(manager, first)) == (
            200,
            after,
        )
    desk.post(f"{API}/assignments", json=person("1"))
    for kind in ("override", "withdrawal", "correction", "take-up"):
        assert note(desk, "1", kind, reason="Why").json()["added"]
        assert note(desk, "1", kind).json()["field"] == "reason"


def test_other_inputs_are_pointed_out_until_they_are_corrected(listed):
    desk, manager = listed.client("intake"), listed.client("manager")
    assert desk.post(f"{API}/assignments", json=person("P1", 0.8)).json()["differs"] == ["risk"]
    batch = {"people": [person("P0"), person("P1", race="Not Black"), person("new")]}
    answers = desk.post(f"{API}/assignments/batch", json=batch).json()["answers"]
    assert [answer.get("differs") for answer in answers] == [None, ["race"], None]
    body = {"id": "P1", "inputs": {"risk": 0.8}, "reason": "Mistyped"}
    assert "not as recorded for: risk" in desk.post("/intake/check", data=form("P1", 0.8)).text
    for changed in (["risk"], []):
        reply = manager.post(f"{API}/corrections", json=body).json()
        assert (reply["changed"], reply["standing"]) == (changed, "waiting")
    assert "differs" not in desk.post(f"{API}/assignments", json=person("P1", 0.8)).json()


def test_another_day_of_arrival_is_pointed_out_by_the_name_of_its_field(listed):
    desk, again = listed.client("intake"), person("N", arrived="2025-02-02")
    desk.post(f"{API}/assignments", json=person("N", arrived="2025-02-01"))
    assert desk.post(f"{API}/assignments", json=again).json()["differs"] == ["arrived"]
    (answer,) = desk.post(f"{API}/assignments/batch", json={"people": [again]}).json()["answers"]
    assert answer["differs"] == ["arrived"]
    page = desk.post("/intake/draw", data=form("N") | {"arrived": "2025-02-02"}).text
    assert "not as recorded for: Day of arrival." in page


def test_one_arrival_date_does_not_bind_the_others(listed):
    people = [person("a", arrived="2025-03-01"), person("b")]
    assert (
        listed.client("intake").post(f"{API}/assignments/batch", json={"people": people}).status_code == 200
    )
    days = dict(listed.ledger.export().select("id", pl.col("arrived").cast(pl.String)).rows())
    assert days["a"] == "2025-03-01" < days["b"]


@pytest.mark.parametrize(
    ("path", "body", "field"),
    [
        ("assignments", person("SECRET", arrived="1 March"), "arrived"),
        ("notes", {"id": "P1", "kind": "accepted"}, "kind"),
        ("notes", {"id": "P1", "kind": "left", "date": "2024-01-01"}, "date"),
        ("notes", {"id": "P1", "kind": "left", "date": "2025-02-30"}, "date"),
        ("offers", {"places": 1, "reference": "a", "only": {"column": "age", "value": "3"}}, "only"),
        ("offers", {"places": 1, "reference": " "}, "reference"),
        ("corrections", {"id": "P1", "inputs": {"risk": 123456}, "reason": "Why"}, "inputs.risk"),
        ("corrections", {"id": "P1", "inputs": {"rsk": 0.2}, "reason": "Why"}, "inputs.rsk"),
        ("corrections", {"id": "P1", "inputs": {"risk": 0.2}, "reason": ""}, "reason"),
    ],
)
def test_a_bad_step_names_its_field_and_records_nothing(listed, path, body, field):
    before = listed.ledger.verify().head
    reply = listed.client("manager").post(f"{API}/{path}", json=body)
    assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert not re.search("P1|SECRET|123456", reply.text)
    assert listed.ledger.verify().head == before


def test_a_yes_or_no_lottery_has_no_places_to_offer(served):
    manager = served.client("manager")
    assert manager.post(f"{API}/offers", json={"places": 1, "reference": "a"}).status_code == 422


def test_a_decline_shows_in_a_yes_or_no_lottery(desk):
    body = {"people": [person("a"), person("b")], "slots": 1}
    answers = desk.post(f"{API}/assignments/batch", json=body).json()["answers"]
    (id,) = (answer["id"] for answer in answers if answer["offered"])
    note(desk, id, "declined")
    answer = desk.post(f"{API}/lookups", json={"id": id}).json()
    assert (answer["offered"], answer["standing"]) == (True, "declined")
    assert "declined it" in page_of(desk, id) and "You are offered" not in page_of(desk, id)


def seen_by_intake(served):
    """Every reply of every route that intake may use, to sound requests and to faulty ones."""
    desk, seen = served.client("intake"), []
    kinds = (
        "accepted",
        "declined",
        "passed",
        "override",
        "take-up",
        "unreachable",
        "returned",
        "left",
        "ended",
    )
    people = [person("P1"), person("P1", 0.9), person("p1"), person("x", 7), person("y", household="H")]
    crowd = [person(f"P{at}", 0.1 + at / 20, arrived="2025-01-05") for at in range(12)]
    bodies = [
        *({"people": crowd} | more for more in ({"slots": 2}, {})),
        *people,
        {"id": "P2"},
        {"id": "nobody"},
        *({"id": "P2", "kind": kind, "reason": "Why"} for kind in kinds),
    ]
    forms = [form(id) for id in ("P3", "p3", "z", "")]
    desk.post(f"{API}/assignments/batch", json={"people": crowd})
    for route in iter_route_contexts(served.app.routes):
        if route.path in ("/sign-in", "/sign-out", "/openapi.json", "/static/{name}"):
            continue
        for method in route.methods:
            if method != "POST" or desk.post(route.path).status_code == 403:
                sent = [{}]
            elif route.path.startswith(API):
                sent = [{"json": body} for body in bodies]
            else:
                sent = [{"data": fields} for fields in forms]
            for each in sent:
                reply = desk.request(method, route.path, **each)
                assert reply.status_code < 500
                text = re.sub(r"\d\d:\d\d(:[\d.]+)?", "TIME", re.sub("page-[0-9a-f]+", "KEY", reply.text))
                text = re.sub(r"(?:[0-9a-f]{4}-){3}[0-9a-f]{4}", "RECEIPT", text)
                seen.append((route.path, reply.status_code, text))
    return seen


def test_intake_sees_the_same_whatever_the_tickets(served, tmp_path, fair_policy):
    """Two keys give two orders. If nothing that intake sees differs, it tells nothing of either."""
    seen, orders = [], []
    for name in "ab":
        with seeded_list(tmp_path / f"{name}.db", fair_policy, name) as ledger:
            tokens = {"intake": ledger.tokens.create("desk", "intake")}
            seen.append(seen_by_intake(each := type(served)(ledger, create_app(ledger), tokens)))
            orders.append(by_ticket(each))
    assert orders[0] != orders[1]
    assert seen[0] == seen[1]
    assert {path for path, status, _ in seen[0] if status == 200} >= {f"{API}/notes", "/intake/look-up"}


def seeded_list(path, policy, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("needlot.lottery.storage.keys.new_key", lambda: seed.encode() * 32)
        return nl.Ledger.open(path, policy, waiting_list=True)


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("offers", {"places": 1, "reference": "a"}),
        ("notes", {"id": "P1", "kind": "left"}),
        ("corrections", {"id": "P1", "inputs": {"risk": 0.8}, "reason": "Why"}),
    ],
)
def test_a_step_that_is_too_large_or_too_late_is_not_recorded(listed, monkeypatch, path, body):
    manager, before, appending = listed.client("manager"), listed.ledger.verify().head, Store.appending
    assert manager.post(f"{API}/{path}", content=b" " * 70_000).status_code == 413

    @contextmanager
    def slow(*given):
        with appending(*given) as turn, deadline.deadline(0):
            yield turn

    with monkeypatch.context() as patch:
        patch.setattr(Store, "appending", slow)
        assert manager.post(f"{API}/{path}", json=body).status_code == 503
    assert listed.ledger.verify().head == before
    assert manager.post(f"{API}/{path}", json=body).status_code == 200

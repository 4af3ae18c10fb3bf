import re

API = "/api/v1"


def person(id, keep=(), **more):
    inputs = {"risk": 0.3, "race": "Black"} | more
    return {"id": id, "inputs": inputs, "keep": list(keep), "arrived": "2025-01-05"}


def post(client, path, key=None, **body):
    return client.post(f"{API}/{path}", json=body, headers={"Idempotency-Key": key} if key else {})


def fault(reply):
    assert "SECRET" not in reply.text
    return reply.status_code, reply.json()["field"]


def test_a_list_is_put_right(serve, location):
    served = serve(location, waiting_list=True)
    desk, manager, ledger = served.client("intake"), served.client("manager"), served.ledger
    receipt = post(desk, "assignments", **person("A")).json()["receipt"]
    ledger.offer(2, date="2025-02-01")
    for kind in ("accepted", "ended"):
        post(desk, "notes", id="A", kind=kind)
    assert "returned" in post(desk, "assignments", **person("A")).json()["warnings"][0]
    replies = [post(manager, "undo", key, id="A", reason="Wrong").json() for key in "aab"]
    assert [(each["undone"], each["standing"]) for each in replies] == [
        (True, "accepted"),
        (False, "accepted"),
        (True, "offered"),
    ]
    assert [post(manager, "close", place=each, reason="Why").json()["closed"] for each in ([1, 2], 2)] == [
        2,
        0,
    ]
    post(desk, "assignments/batch", people=[person(id) for id in "DCB"])

    head, merge = ledger.verify().head, {"id": "A", "kind": "duplicate", "of": "B", "reason": "Same"}
    for reply, expected in [
        (post(desk, "notes", **merge), (403, "Authorization")),
        (post(manager, "notes", **merge | {"reason": None}), (422, "reason")),
        (post(manager, "notes", **merge | {"of": "SECRET"}), (404, "of")),
        (post(manager, "notes", **merge | {"id": "SECRET"}), (404, "id")),
        (post(manager, "notes", **merge | {"of": None}), (422, "of")),
        (post(desk, "notes", id="C", kind="ineligible"), (422, "reason")),
        (post(manager, "undo", id="A", reason="No key"), (422, "reference")),
        (post(manager, "undo", "a", id="B", reason="Wrong"), (422, "reference")),
        (post(manager, "undo", "c", id="A", reason="An offer"), (422, "id")),
        (post(manager, "close", place=[2, 3], reason="Why"), (422, "place")),
        (post(manager, "close", place=[], reason="Why"), (422, "place")),
        (post(manager, "close", place=2, reason=" "), (422, "reason")),
        (post(manager, "corrections", id="A", reason="Why"), (422, "inputs")),
        (post(manager, "corrections", id="A", arrived="2025-03-01", reason="Why"), (422, "arrived")),
        (post(manager, "corrections", id="C", arrived="2199-03-01", reason="Why"), (422, "arrived")),
        (manager.get(f"{API}/list?standing=next"), (422, "standing")),
    ]:
        assert fault(reply) == expected
    assert ledger.verify().head == head

    assert post(manager, "notes", **merge).json()["added"]
    answer = post(desk, "lookups", id="B").json()
    assert (answer["duplicate_of"], answer["standing"], answer["receipt"]) == ("A", "offered", receipt)
    assert post(manager, "corrections", id="C", arrived="2025-01-01", reason="Why").json()["changed"] == [
        "arrived"
    ]
    post(desk, "notes", id="C", kind="died", date="2025-01-02")
    post(desk, "notes", id="D", kind="ineligible", reason="Income")
    people = manager.get(f"{API}/list").json()["people"]
    assert people == ledger.list().to_dicts()
    assert [each["standing"] for each in people] == ["died", "offered", "duplicate", "ineligible"]
    assert manager.get(f"{API}/list?standing=offered").json()["people"] == people[1:2]
    assert manager.get(f"{API}/list?start=2&limit=1").json() == {
        "people": people[2:3],
        "total": 4,
        "practice": False,
    }
    (place,) = manager.get(f"{API}/list/places?state=offered").json()["places"]
    assert (place["place"], place["id"], place["closing"]) == (1, "A", True)
    assert ledger.verify(receipt)


def test_a_column_is_kept_only_where_it_is_named(serve, location):
    served = serve(location)
    desk, manager = served.client("intake"), served.client("manager")
    people = [person("A", ["site", "risk"], site="North"), person("B", site="SECRET")]
    assert post(desk, "assignments/batch", people=people).status_code == 200
    post(desk, "assignments", **person("C", site="SECRET"))
    post(desk, "assignments", **person("D", ["SITE"], Site="South"))
    assert fault(post(desk, "assignments", **person("E", ["site"]))) == (422, "inputs.site")
    assert fault(post(desk, "assignments", **person("E", ["(id)"]))) == (422, "keep[0]")
    sites = served.ledger.export().sort("id")["site"].fill_null("")
    assert sites.to_list() == ["North", "", "", "South"]
    assert desk.get(f"{API}/policy").json()["kept"] == ["site"]
    post(desk, "assignments", **person("E"))
    assert [each["people"] for each in manager.get(f"{API}/status?group=site").json()["groups"]] == [5]
    assert fault(manager.get(f"{API}/status?group=age")) == (422, "group")


def test_a_yes_or_no_lottery_is_put_right(served, desk):
    manager = served.client("manager")
    post(desk, "assignments/batch", people=[person("A"), person("B")], slots=1)
    (id,) = served.ledger.list("offered")["id"]
    assert post(desk, "notes", id="A", kind="duplicate", of="B", reason="Same").status_code == 403
    post(desk, "notes", id=id, kind="declined")
    assert "warnings" not in post(desk, "assignments", **person(id)).json()
    assert post(manager, "undo", "a", id=id, reason="Wrong").json()["standing"] == "offered"
    assert "place" not in manager.get(f"{API}/list").json()["people"][0]
    assert post(manager, "close", place=1, reason="Why").status_code == 422
    assert manager.get(f"{API}/list/places").status_code == 422


def test_nothing_draws_until_the_seed_is_recorded(serve, tmp_path):
    served = serve(tmp_path / "list.db", waiting_list=True, public_seed="Twenty dice")
    manager, form = served.client("manager"), {"id": "A", "input:risk": "0.3", "input:race": "Black"}
    refused = [
        post(manager, "assignments", **person("A")),
        post(manager, "assignments/batch", people=[person("A")]),
        *(manager.post(f"/intake/{step}", data=form) for step in ("check", "draw")),
        manager.post("/manage/upload/check", content=b"id=id&name=a.csv\nid,risk,race\nA,0.3,Black\n"),
    ]
    shown = [manager.get(path) for path in ("/intake", "/manage", "/manage/upload", "/status")]
    assert [each.status_code for each in refused + shown] == [422, 422, 200, 200, 422] + [200] * 4
    assert all(len(re.findall("public seed is recorded", each.text)) == 1 for each in refused + shown)
    served.ledger.seed("31415926535897932384")
    assert post(manager, "assignments", **person("A")).json()["repeat"] is False

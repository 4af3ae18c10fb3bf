import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

import needlot as nl
from needlot.errors import StorageError
from needlot.lottery.credentials import sessions
from needlot.web.app import create_app


def cookie_of(served):
    reply = served.client().post("/sign-in", data={"token": served.tokens["manager"]})
    return {"Cookie": reply.headers["set-cookie"].partition(";")[0]}


def works(served, cookie):
    return {200: True, 401: False}[served.client().get("/manage/upload", headers=cookie).status_code]


def worker(served, ledger):
    return replace(served, ledger=ledger, app=create_app(ledger))


@pytest.mark.parametrize("is_older", [False, True])
def test_signing_out_voids_every_copy_of_that_cookie_alone(served, tmp_path, is_older):
    if is_older:
        with closing(sqlite3.connect(tmp_path / "ledger.db")) as database:
            database.execute("drop table needlot_sessions")
    head, copied, elsewhere = served.ledger.verify().head, cookie_of(served), cookie_of(served)
    with nl.Ledger(tmp_path / "ledger.db") as again:
        other = worker(served, again)
        assert works(other, copied)
        for _ in range(2):
            assert served.client().post("/sign-out", headers=copied).status_code == 303
        assert not works(served, copied) and not works(other, copied)
        assert works(other, elsewhere)
    assert served.ledger.verify().head == head


def test_no_session_outlives_a_restore(served, tmp_path):
    before = cookie_of(served)
    assert served.ledger.backup(tmp_path / "copy.db")
    after = cookie_of(served)
    assert works(served, before)
    with nl.Ledger(tmp_path / "copy.db", served.ledger.key_path) as copy:
        restored = worker(served, copy)
        assert not works(restored, before) and not works(restored, after)
        assert works(restored, cookie_of(restored))


def test_a_sign_out_that_was_not_recorded_says_so(served, monkeypatch):
    def fail(*_):
        raise StorageError("The disk is full.")

    monkeypatch.setattr(sessions, "end_session", fail)
    reply = served.client().post("/sign-out", headers=cookie_of(served))
    assert reply.status_code == 503 and "would still work" in reply.text
    assert "Max-Age=0" in reply.headers["set-cookie"]

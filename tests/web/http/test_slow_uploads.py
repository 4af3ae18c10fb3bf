"""The time limit is on waiting for the ledger, and not on sending a request."""

import asyncio
import time

import pytest
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from needlot.lottery.storage import deadline
from needlot.web.http import guards


def post(work, pause):
    """Send a body in two parts, each after a pause, to a route that then does `work`. Return the status."""
    parts, sent = [{"body": b"b"}, {"body": b"a", "more_body": True}], []

    async def route(scope, receive, send):
        assert await Request(scope, receive).body() == b"ab"
        await work()
        await Response()(scope, receive, send)

    async def receive():
        await pause()
        return {"type": "http.request", **parts.pop()}

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": "/api/v1/notes", "headers": [(b"host", b"localhost")]}
    asyncio.run(guards.Guards(route, ())(scope, receive, send))
    return sent[0]["status"]


async def for_ever():
    await asyncio.Event().wait()


async def check_deadline():
    await run_in_threadpool(deadline.check)


@pytest.fixture
def an_upload_of_minutes(monkeypatch):
    """Return a pause that moves the clock on by more than the time limit."""
    monotonic, pauses = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 200 * len(pauses))

    async def pause():
        pauses.append(1)
        for _ in range(3):  # so that any timer that is due runs
            await asyncio.sleep(0)

    return pause


def test_a_slow_upload_still_has_its_wait(an_upload_of_minutes):
    assert post(check_deadline, an_upload_of_minutes) == 200


def test_the_wait_after_an_upload_still_ends(an_upload_of_minutes):
    assert post(an_upload_of_minutes, an_upload_of_minutes) == 503


def test_an_upload_that_stops_is_given_up(monkeypatch):
    monkeypatch.setattr(guards, "MAX_PAUSE_SECONDS", 0.01)
    assert post(check_deadline, for_ever) == 400

"""How the lottery is going, for an analyst or a manager."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response

from needlot.errors import NeedlotError
from needlot.lottery import clock, queries
from needlot.lottery.monitoring.reader import read_record
from needlot.report.lottery.status import ALL_IS_WELL
from needlot.report.lottery.status_page import StatusPage
from needlot.web.api import routes
from needlot.web.http.access import Served, router_for
from needlot.web.http.rendering import page


@asynccontextmanager
async def _reading_ahead(app: FastAPI) -> AsyncIterator[None]:
    """Read the ledger while the service starts, so that the first visit finds its pages kept."""

    def read() -> None:
        # A visit will meet the same error, and show it.
        with suppress(NeedlotError):
            if app.state.ledger is not None:
                read_record(app.state.ledger)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    yield
    await run_in_threadpool(reader.join)


overseer = router_for("analyst", "manager", include_in_schema=False, lifespan=_reading_ahead)
analyst = router_for("analyst", include_in_schema=False)
ROUTERS = [overseer, analyst]


@overseer.get("/status")
def status(request: Request, ledger: Served) -> Response:
    """The figures are kept until the ledger's head or the day changes."""
    # The head is read first, so that the figures are never older than what they are kept under.
    head, day = queries.last_digests(ledger), clock.today()
    kept_for, view = getattr(request.app.state, "status_page", (None, None))
    if kept_for != (head, day):
        view = StatusPage.of(ledger.status(), queries.version_in_force(ledger).policy.rules.score)
        request.app.state.status_page = (head, day), view
    return page(request, "status.html", view=view, day=day, all_is_well=ALL_IS_WELL)


analyst.get("/export")(routes.export)

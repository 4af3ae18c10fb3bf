"""The status page, for an analyst or a manager."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response

from needlot.errors import FieldError, NeedlotError
from needlot.lottery import queries
from needlot.lottery.monitoring.reader import read_record
from needlot.report.lottery.status import ALL_IS_WELL
from needlot.report.lottery.status_page import status_page
from needlot.web.api import routes
from needlot.web.http.access import ServedLedger, router_for
from needlot.web.http.errors import Refusal
from needlot.web.http.rendering import page
from needlot.web.pages.labels import on_page


@asynccontextmanager
async def _warm_cache(app: FastAPI) -> AsyncIterator[None]:
    """Read the ledger in the background at start-up, so that the first visit finds it cached."""

    def read() -> None:
        # A visit will meet the same error, and show it.
        with suppress(NeedlotError):
            if app.state.ledger is not None:
                read_record(app.state.ledger)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    yield
    await run_in_threadpool(reader.join)


router = router_for("analyst", "manager", include_in_schema=False, lifespan=_warm_cache)
analyst = router_for("analyst", include_in_schema=False)
ROUTERS = [router, analyst]


@router.get("/status")
def status(request: Request, ledger: ServedLedger, group: str = "") -> Response:
    """Show the status. It is cached until the ledger's head, the day or the chosen column changes."""
    # The head is read first, so that the figures are never older than their cache key.
    head, day = queries.head(ledger), queries.today(ledger)
    version = queries.version_in_force(ledger)
    columns = list(dict.fromkeys([*version.policy.groups, *queries.columns_in_use(ledger).kept]))
    cache_key, view = getattr(request.app.state, "status_page", (None, None))
    if cache_key != (head, day, group):
        try:
            view = status_page(ledger.status(group=group or None), version.policy.rules.score)
        except FieldError as error:
            raise Refusal(422, on_page(error.rule)) from None
        request.app.state.status_page = (head, day, group), view
    return page(request, "status.html", view=view, day=day, columns=columns, all_is_well=ALL_IS_WELL)


analyst.get("/export")(routes.export)

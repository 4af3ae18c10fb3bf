"""How the lottery is going, for an analyst or a manager."""

from fastapi import Request
from fastapi.responses import Response

from needlot.lottery.entries import now
from needlot.lottery.storage.store import last_two
from needlot.report.status_page import StatusPage
from needlot.report.status_text import ALL_IS_WELL
from needlot.web import api
from needlot.web.access import Served, router_for
from needlot.web.pages import page

overseer = router_for("analyst", "manager", include_in_schema=False)
analyst = router_for("analyst", include_in_schema=False)
ROUTERS = [overseer, analyst]


@overseer.get("/status")
def status(request: Request, ledger: Served) -> Response:
    """The figures are kept until the ledger's head or the day changes."""
    # The head is read first, so that the figures are never older than what they are kept under.
    with ledger.journal.store.reading() as connection:
        head, day = [entry.digest for entry in last_two(connection)], now().date()
    kept_for, view = getattr(request.app.state, "status_page", (None, None))
    if kept_for != (head, day):
        view = StatusPage.of(ledger.status(), ledger.journal.version.policy.rules.score)
        request.app.state.status_page = (head, day), view
    return page(request, "status.html", view=view, day=day, all_is_well=ALL_IS_WELL)


analyst.get("/export")(api.export)

"""How the lottery is going, for an analyst or a manager."""

from fastapi import Request
from fastapi.responses import Response

from needlot.web import api
from needlot.web.access import Served, router_for
from needlot.web.pages import page
from needlot.words import PRACTICE

overseer = router_for("analyst", "manager", include_in_schema=False)
analyst = router_for("analyst", include_in_schema=False)
ROUTERS = [overseer, analyst]


@overseer.get("/status")
def status(request: Request, ledger: Served) -> Response:
    summary = ledger.status().summary()
    parts = [part for part in summary.parts if part != PRACTICE]
    return page(request, "status.html", parts=parts, cautions=summary.warnings)


analyst.get("/export")(api.export)

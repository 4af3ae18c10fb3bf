"""A manager's home, which leads with what needs them today."""

from fastapi import Request
from fastapi.responses import Response

from needlot.errors import StorageError
from needlot.lottery import queries
from needlot.web.http.access import Served, router_for
from needlot.web.http.rendering import page
from needlot.web.pages.manager import batch, person, places
from needlot.web.pages.manager import ledger as manage_ledger
from needlot.web.pages.manager.forms import LABELS, on_page

router = router_for("manager", include_in_schema=False)
ROUTERS = [router, batch.router, places.router, person.router, manage_ledger.router]


@router.get("/manage")
def home(request: Request, ledger: Served) -> Response:
    is_list = queries.is_waiting_list(ledger)
    try:
        listing = places.ListToday.of(ledger) if is_list else None
        cautions = list(map(on_page, ledger.status().summary().warnings))
    except StorageError:
        # The way to verify a ledger must not depend on its being sound.
        listing, cautions = None, ["The ledger could not be read in full. Verify it, below."]
    return page(request, "manage.html", is_list=is_list, listing=listing, cautions=cautions, labels=LABELS)

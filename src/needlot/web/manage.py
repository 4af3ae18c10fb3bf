"""A manager's home, which leads with what needs them today."""

from fastapi import Request
from fastapi.responses import Response

from needlot.errors import StorageError
from needlot.web import manage_batch, manage_ledger, manage_person, manage_places
from needlot.web.access import Served, router_for
from needlot.web.manage_forms import LABELS, on_page
from needlot.web.pages import page

router = router_for("manager", include_in_schema=False)
ROUTERS = [router, manage_batch.router, manage_places.router, manage_person.router, manage_ledger.router]


@router.get("/manage")
def home(request: Request, ledger: Served) -> Response:
    is_list = bool(ledger.journal.version.order)
    try:
        listing = manage_places.ListToday.of(ledger) if is_list else None
        cautions = list(map(on_page, ledger.status().summary().warnings))
    except StorageError:
        # The way to verify a ledger must not depend on its being sound.
        listing, cautions = None, ["The ledger could not be read in full. Verify it, below."]
    return page(request, "manage.html", is_list=is_list, listing=listing, cautions=cautions, labels=LABELS)

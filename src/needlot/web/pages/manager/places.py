"""A waiting list's pages: open places, and record the replies to offers."""

import datetime
import secrets
from dataclasses import dataclass

from fastapi import Request
from fastapi.responses import Response

from needlot.lottery import clock, queries
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Offer
from needlot.options import lottery as opt
from needlot.report.lottery.notes import MANAGER_REPLIES
from needlot.report.lottery.person import future_warnings
from needlot.web.http.access import Actor, Served, router_for
from needlot.web.http.errors import Refusal
from needlot.web.http.rendering import Form, page
from needlot.web.pages.manager.forms import LABELS, naming_controls, on_page

router = router_for("manager", include_in_schema=False)
_AT_ONCE = 50


@dataclass(frozen=True)
class ListToday:
    """`offers` await a reply, oldest first."""

    offers: list[Offer]
    waiting: int
    free: int

    @classmethod
    def of(cls, ledger: Ledger) -> "ListToday":
        if not queries.is_waiting_list(ledger):
            raise Refusal(
                422, "This is a yes/no lottery. It answers each person on arrival, and has no waiting list."
            )
        return cls(sorted(ledger.awaiting(), key=lambda offer: offer.date), *queries.list_counts(ledger))

    @staticmethod
    def age(offer: Offer) -> str:
        days = (clock.today() - datetime.date.fromisoformat(offer.date)).days
        return {0: "today", 1: "yesterday"}.get(days, f"{days:,} days ago" if days > 0 else "dated ahead")


def _new_reference() -> str:
    return f"page-{secrets.token_hex(12)}"


@router.get("/manage/places")
def places_form(request: Request, ledger: Served) -> Response:
    listing, version = ListToday.of(ledger), queries.version_in_force(ledger)
    columns = [*version.policy.groups, *queries.columns_in_use(ledger).kept]
    return page(
        request,
        "manage_places.html",
        listing=listing,
        columns=columns,
        reference=_new_reference(),
        labels=LABELS,
    )


@router.post("/manage/places")
def open_places(request: Request, form: Form, ledger: Served, by: Actor) -> Response:
    ListToday.of(ledger)
    if not form.get("reference", "").strip():
        raise Refusal(422, "This form is incomplete, and no place was opened. Load the page again.")
    if ("column" in form) != ("value" in form):
        raise Refusal(
            422, f"Under \u201c{LABELS['only']}\u201d, give both a column and its value, or neither."
        )
    only = {form["column"]: form["value"]} if "column" in form else None
    with naming_controls():
        places = opt.PLACES.optional(form.get("places"))
        made = ledger.offer(places, only=only, date=form.get("date"), reference=form["reference"], by=by)
    return page(request, "manage_offered.html", made=made, cautions=list(map(on_page, made.warnings)))


def _offers_page(
    request: Request, ledger: Ledger, start: int = 0, done: str = "", cautions: tuple[str, ...] = ()
) -> Response:
    listing = ListToday.of(ledger)
    start = start if 0 <= start < len(listing.offers) else 0
    return page(
        request,
        "manage_offers.html",
        listing=listing,
        start=start,
        end=min(start + _AT_ONCE, len(listing.offers)),
        done=done,
        cautions=cautions,
        replies=MANAGER_REPLIES,
        reference=_new_reference(),
        labels=LABELS,
    )


@router.get("/manage/offers")
def offers(request: Request, ledger: Served, start: int = 0) -> Response:
    return _offers_page(request, ledger, start)


@router.post("/manage/offers")
def record_reply(request: Request, form: Form, ledger: Served, by: Actor) -> Response:
    awaited = {(offer.id, str(offer.place)) for offer in ListToday.of(ledger).offers}
    id, kind = form.get("id", ""), form.get("kind", "")
    if kind not in MANAGER_REPLIES:
        raise Refusal(422, f"Choose what happened, under \u201c{LABELS['kind']}\u201d.")
    # A page that was left open, or sent again, must not answer a later offer to the same person.
    if (id, form.get("place")) not in awaited:
        caution = "That offer has had its reply already, so nothing was recorded now."
        return _offers_page(request, ledger, cautions=(caution,))
    with naming_controls():
        day = opt.DATE.optional(form.get("date"))
        ledger.note(id, kind, form.get("reason"), date=day, by=by)
    done = f"Recorded for {id}: {MANAGER_REPLIES[kind].lower()}."
    return _offers_page(request, ledger, done=done, cautions=tuple(future_warnings([day] if day else [])))

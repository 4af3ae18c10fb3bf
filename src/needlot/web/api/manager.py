"""The part of the API that is for managers alone: places, offers and corrections."""

from needlot.errors import FieldError
from needlot.lottery.results import Offer
from needlot.options.message import as_field, spelled
from needlot.tables.headers import matching_columns
from needlot.web.api import schemas
from needlot.web.api.routes import api_router
from needlot.web.http.access import Actor, Served

router = api_router("manager")


def _shown(offer: Offer) -> schemas.Offer:
    return schemas.Offer(id=offer.id, household=offer.household, place=offer.place, date=offer.date)


@router.post("/offers")
def make_offers(places: schemas.Places, ledger: Served, by: Actor) -> schemas.Offered:
    """Open any new places on a waiting list, then offer every free place. Safe to retry."""
    if places.places and places.reference is None:
        raise FieldError(
            "Give a reference of your own for these places, so that a request sent twice opens them once.",
            "reference",
        )
    only = {places.only.column: places.only.value} if places.only else None
    made = ledger.offer(places.places, only=only, date=places.date, reference=places.reference, by=by)
    return schemas.Offered(
        offers=list(map(_shown, made.offers)),
        waiting=made.waiting,
        held=made.held,
        repeat=made.repeat,
        warnings=[spelled(text, as_field) for text in made.warnings],
        practice=ledger.practice,
    )


@router.get("/offers")
def read_offers(ledger: Served) -> schemas.Offers:
    """The offers on a waiting list that await a reply."""
    return schemas.Offers(offers=list(map(_shown, ledger.awaiting())), practice=ledger.practice)


@router.post("/corrections")
def correct(correction: schemas.Correction, ledger: Served, by: Actor) -> schemas.Corrected:
    """Put right a person's inputs. They keep their draw, and no offer is taken back. Safe to retry."""
    try:
        answer = ledger.correct(correction.id, correction.inputs, correction.reason, by=by)
    except FieldError as error:
        if error.field not in ("id", "reason"):
            sent = matching_columns(error.field, list(correction.inputs))
            error.field = f"inputs.{error.field}" if sent else "inputs"
        raise
    return schemas.Corrected.model_validate(
        {"changed": answer.differs, "standing": answer.standing, "practice": answer.practice}
    )

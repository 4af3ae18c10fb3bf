"""Record replies and other events that follow a draw."""

import datetime
from collections.abc import Sequence

from needlot.errors import FieldError
from needlot.ids import unwrap_id
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.rules import decide, refusals
from needlot.lottery.rules.decide import NoteRequest
from needlot.lottery.rules.events import NoteKind
from needlot.lottery.rules.state import GONE, IN_LINE, ON_OFFER, SERVED, STEPS, UNSERVED, Draw, Standing
from needlot.lottery.storage.journal import OpenLedger, Transaction
from needlot.names import quoted
from needlot.options import field_error
from needlot.options import lottery as opt

Days = Sequence[datetime.date | None]
_INSTEAD_ON_A_LIST = {NoteKind.TAKE_UP: NoteKind.ACCEPTED, NoteKind.WITHDRAWAL: NoteKind.LEFT}
_FOLLOWS = {
    ON_OFFER: "needs an offer that has no answer yet",
    IN_LINE: "is for someone who is waiting, or whose offer has no answer yet",
    GONE: "is for someone who declined, could not be reached, left, or ended their service",
    SERVED: "is for someone who accepted a place, or is served by override",
    UNSERVED: "is for someone who has not accepted a place",
}


def add_notes(
    ledger: OpenLedger, ids: Sequence[object], request: NoteRequest, days: Days, by: str | None
) -> int:
    """Record the note for each id, on its day, and return how many were not recorded already."""
    with ledger.journal.transaction(by) as transaction:
        _record(transaction, ids, request, days)
    return len(transaction.entries)


def add_reply(
    ledger: OpenLedger, id: str, kind: NoteKind, day: datetime.date, revision: str, by: str
) -> bool:
    """Record a reply, unless the draw has changed since `revision` was read. Return whether it was recorded.

    A form that is sent again can thus never decline a later offer than the one that it was shown for.
    """
    with ledger.journal.transaction(by) as transaction:
        (person,) = find_people(transaction.state, [id])
        if transaction.state.revision(person.draw) == revision:
            _record(transaction, [id], NoteRequest(kind, None, None), [day])
    return bool(transaction.entries)


def _record(transaction: Transaction, ids: Sequence[object], request: NoteRequest, days: Days) -> None:
    state, kind, today = transaction.state, request.kind, transaction.state.today
    try:
        decide.validate_note(state, request)
    except refusals.RuleRefusal as refusal:
        raise _invalid_request(refusal, kind) from None
    if not decide.is_step(state, kind):
        if any(days):
            problem = "A note of {} takes no {} here. Leave that out, or put it in the reason."
            raise field_error("date", problem, kind, opt.DATE)
        for id, person in {person.id: person for person in find_people(state, ids)}.items():
            note = decide.note(state, id, request)
            if state.entries_of(person.draw, id)[-1].event != note:
                transaction.record([note])
        return
    for row, (person, day) in enumerate(zip(find_people(state, ids), days, strict=True)):
        try:
            transaction.record(decide.reply(state, person.id, request, day or today, today))
        except refusals.StepNotAllowed as refusal:
            raise _not_allowed(person.id, refusal.draw, kind, row if len(ids) > 1 else None) from None
        except refusals.StepTooEarly as refusal:
            raise _too_early(person.id, refusal.draw, day or today, row if len(ids) > 1 else None) from None


def _invalid_request(refusal: refusals.RuleRefusal, kind: NoteKind) -> FieldError:
    match refusal:
        case refusals.NeedsYesNoLottery():
            instead = _INSTEAD_ON_A_LIST[kind]
            return FieldError(f"A waiting list has no note of {kind}. Record '{instead}' instead.", "kind")
        case refusals.NeedsWaitingList():
            return FieldError(
                f"'{kind}' is for a waiting list, and this is a yes/no lottery. To depart from its answer, record "
                "an override.",
                "kind",
            )
        case refusals.NeedsReason():
            return field_error("reason", "A note of '{}' needs its reason. Give {}.", kind, opt.REASON)
    return field_error(
        "received",
        "{} contradicts a note of '{}'. Leave it out, or record what did happen, such as 'declined', "
        "'passed' or 'ended'.",
        opt.RECEIVED,
        kind,
    )


def _standing(id: str, draw: Draw) -> str:
    return f"The standing of {quoted(unwrap_id(id))} is '{draw.standing}', since {draw.since}."


def _not_allowed(id: str, draw: Draw, kind: NoteKind, row: int | None) -> FieldError:
    rule = f"A note of '{kind}' {_FOLLOWS[STEPS[kind].follows]}. Nothing was recorded."
    steps = " or ".join(f"'{step}'" for step in draw.allowed_steps() or [NoteKind.OVERRIDE])
    remedy = f"Check the id, or record {steps}."
    if draw.standing is Standing.WAITING and STEPS[kind].follows == ON_OFFER:
        remedy = "Check the id, or wait until `lottery offer` reaches them."
    message = f"{_standing(id, draw)} {rule} {remedy}"
    return FieldError(message, "kind", f"{rule} Look up the person's standing.", row)


def _too_early(id: str, draw: Draw, day: datetime.date, row: int | None) -> FieldError:
    before = f"their arrival on {draw.arrived}" if day < draw.arrived else "that"
    return FieldError(
        f"{_standing(id, draw)} The date {day} is before {before}. Nothing was recorded. Give {draw.since} or a "
        "later day.",
        "date",
        "A step cannot be dated before the person's arrival, or before the step that it follows. Give a later "
        "date, or none.",
        row,
    )

"""Record replies and other events that follow a draw."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from needlot.errors import FieldError
from needlot.ids import unwrap_id
from needlot.lottery.commands.references import earlier_use
from needlot.lottery.dates import future_warnings, implausible
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.options import KIND
from needlot.lottery.rules import decide, refusals
from needlot.lottery.rules.decide import NoteRequest
from needlot.lottery.rules.events import FORMAT, Entry, NoteKind, PersonEvent, PlaceOffered, StepTaken
from needlot.lottery.rules.reducer import standing_after_note
from needlot.lottery.rules.state import (
    GONE,
    HOLDING,
    IN_LINE,
    ON_OFFER,
    SERVED,
    STEPS,
    UNSERVED,
    Draw,
    Standing,
)
from needlot.lottery.storage.journal import OpenLedger, Transaction
from needlot.lottery.storage.schema import IS_REQUEST
from needlot.lottery.storage.stored_state import RecordedPerson
from needlot.names import listed, quoted
from needlot.options import field_error
from needlot.options import lottery as opt

_INSTEAD_ON_A_LIST = {NoteKind.TAKE_UP: NoteKind.ACCEPTED, NoteKind.WITHDRAWAL: NoteKind.LEFT}
_STALE_FORM = "This record changed after you opened it, so nothing was recorded now. Check it, and try again."
_FOLLOWS = {
    ON_OFFER: "needs an offer that has no answer yet",
    IN_LINE: "is for someone who is waiting, or whose offer has no answer yet",
    GONE: "is for someone who declined, could not be reached, left, or ended their service",
    SERVED: "is for someone who accepted a place, or is served by override",
    UNSERVED: "is for someone who has not accepted a place",
}


class NoteRow(NamedTuple):
    """Whom a note is about, and its day. `place`, and `offered_on` if it is known, name the offer that it follows."""

    id: object
    day: datetime.date | None = None
    place: int | None = None
    offered_on: datetime.date | None = None

    def names(self, offer: PlaceOffered) -> bool:
        return offer.place == self.place and self.offered_on in (None, offer.date)


@dataclass
class NotesAdded:
    count: int = 0
    warnings: list[str] = field(default_factory=list)


def note_request(kind: str, reason: str | None = None, received: bool | None = None) -> NoteRequest:
    """Validate what a user gave."""
    if received not in (None, True, False):
        raise FieldError(f"received is {received!r}. Give True or False.", "received")
    reason = None if reason is None else opt.REASON.check(reason)
    return NoteRequest(NoteKind(KIND.check(kind)), reason, None if received is None else bool(received))


def add_notes(
    ledger: OpenLedger,
    rows: Sequence[NoteRow],
    request: NoteRequest,
    reference: str | None,
    by: str | None,
    seen: int | None = None,
) -> NotesAdded:
    """Record the note for each row, or for none. A note that is recorded already is not added again.

    `seen` is the last entry that a form showed. If a draw has a later one, the form is stale and records nothing.
    """
    with ledger.journal.transaction(by) as transaction:
        state, added = transaction.state, NotesAdded()
        try:
            decide.validate_note(state, request)
        except refusals.RuleRefusal as refusal:
            raise _invalid_request(refusal, request.kind) from None
        people = find_people(state, [row.id for row in rows])
        changing = (each.draw for each in people if each.draw.last_step is not request.kind)
        is_stale = seen is not None and any(
            state.histories[each.number][-1].number > seen for each in changing
        )
        if is_stale and not (reference and state.entry_with(reference, IS_REQUEST)):
            return NotesAdded(0, [_STALE_FORM])
        asked = [person.id for person in people], [row[1:] for row in rows]
        if earlier_use(transaction, reference, "note", request, *asked):
            return added
        before, in_use = len(transaction.entries), state.offers
        if decide.is_step(state, request.kind):
            added.warnings = _record_steps(transaction, people, rows, request)
        elif any(row.day for row in rows):
            raise field_error(
                "date",
                "A note of {} takes no {} here. Leave that out, or put it in the reason.",
                request.kind,
                opt.DATE,
            )
        else:
            added.warnings = _record_undated(transaction, people, request)
        added.count = len(transaction.entries) - before
    if (capacity := state.terms.capacity) and state.offers > max(capacity, in_use):
        added.warnings.append(
            f"Places in use are now {state.offers:,}, which is over the capacity of {capacity:,}."
        )
    return added


def _record_undated(
    transaction: Transaction, people: list[RecordedPerson], request: NoteRequest
) -> list[str]:
    """Return the warnings."""
    state, leaving = transaction.state, []
    for id, number in {person.id: person.draw.number for person in people}.items():
        note, draw = decide.note(state, id, request), state.draws[number]
        # A note like the person's last is still new if another member's came between, or an older format ignored it.
        is_miscounted = not draw.on_list and draw.counted != (draw.standing in HOLDING)
        has_effect = is_miscounted or standing_after_note(draw, note, FORMAT) is not draw.standing
        if has_effect or state.entries_of(draw, id)[-1].event != note:
            transaction.record([note])
        if id != draw.lead and (note.kind is NoteKind.WITHDRAWAL or note.received is False):
            leaving.append(number)
    if leads := [
        state.draws[number].lead for number in dict.fromkeys(leaving) if state.draws[number].counted
    ]:
        return [
            "A household keeps its place when one member goes without. If the whole household does, record the same "
            f"note for the member who was drawn: {listed(map(unwrap_id, leads))}."
        ]
    return []


def _record_steps(
    transaction: Transaction, people: list[RecordedPerson], rows: Sequence[NoteRow], request: NoteRequest
) -> list[str]:
    """Return the warnings."""
    state, today, other_days, unclear = transaction.state, transaction.state.today, [], []
    for at, (person, row) in enumerate(zip(people, rows, strict=True)):
        history, field_row = state.histories[person.draw.number], at if len(rows) > 1 else None
        earlier = _earlier_reply(history, row, request.kind, field_row) if row.place else None
        try:
            steps = [] if earlier else decide.reply(state, person.id, request, row.day or today, today)
        except refusals.StepNotAllowed as refusal:
            raise _not_allowed(person.id, refusal.draw, request.kind, field_row) from None
        except refusals.StepTooEarly as refusal:
            raise _too_early(person.id, refusal.draw, row.day or today, today, field_row) from None
        except refusals.ImplausibleDay:
            raise implausible(row.day, field_row) from None
        transaction.record(steps)
        if earlier and request.kind in person.draw.allowed_steps() and row.names(_offers(history)[-1]):
            unclear.append(unwrap_id(person.id))
        recorded = earlier.date if earlier else state.draws[person.draw.number].since
        if row.day not in (None, recorded):
            other_days.append((recorded, row.day))
    warnings = future_warnings(
        (each.event.date for each in transaction.entries if isinstance(each.event, StepTaken)), today
    )
    if other_days:
        recorded, given = other_days[0]
        warnings.append(
            f"Notes of '{request.kind}' that are recorded already, with another date: {len(other_days):,}. "
            f"The recorded date stands. {'The first' if other_days[1:] else 'It'} is {recorded}, and not {given}."
        )
    if unclear:
        warnings.append(
            f"The rows for {listed(unclear)} are taken to repeat an earlier note of '{request.kind}' on the same "
            "place, and add nothing. If one is new, record it by its id, without the table."
        )
    return warnings


def _offers(history: list[Entry[PersonEvent]]) -> list[PlaceOffered]:
    return [entry.event for entry in history if isinstance(entry.event, PlaceOffered)]


def _earlier_reply(
    history: list[Entry[PersonEvent]], row: NoteRow, kind: NoteKind, at: int | None
) -> StepTaken | None:
    """Return the step of this kind that followed the offer that the row names, if there is one.

    Raise if there is none, unless that offer is the draw's latest: a reply never answers a later offer.
    """
    is_named = False
    for event in (entry.event for entry in history):
        if isinstance(event, PlaceOffered):
            is_named = row.names(event)
        elif is_named and isinstance(event, StepTaken) and event.kind is kind:
            return event
    if is_named:
        return None
    offer = f"place {row.place:,}" + (f" on {row.offered_on}" if row.offered_on else "")
    rule = "That is not this person's latest offer, so nothing was recorded. Use the latest list of offers."
    if row.offered_on:
        rule += " If the column 'date' has the days of the replies, name it as the note's date."
    raise FieldError(f"The row for {quoted(row.id)} answers an offer of {offer}. {rule}", "place", rule, at)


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
        remedy = "Check the id, or wait until they are offered a place."
    message = f"{_standing(id, draw)} {rule} {remedy}"
    return FieldError(message, "kind", f"{rule} Look up the person's standing.", row)


def _too_early(id: str, draw: Draw, day: datetime.date, today: datetime.date, row: int | None) -> FieldError:
    before = f"their arrival on {draw.arrived}" if day < draw.arrived else "that"
    return FieldError(
        f"{_standing(id, draw)} The date {day} is before {before}. Nothing was recorded. "
        f"Give {min(draw.since, today)} or a later day.",
        "date",
        "A step cannot be dated before the person's arrival, or before the step that it follows. Give a later "
        "date, or none.",
        row,
    )

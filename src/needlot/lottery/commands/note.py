"""Record replies and other events that follow a draw."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from needlot.errors import FieldError
from needlot.ids import unwrap_id
from needlot.lottery.commands.recorded import (
    STALE_FORM,
    Recorded,
    capacity_warnings,
    effects_since,
    standings_in,
)
from needlot.lottery.commands.references import earlier_use, is_stale
from needlot.lottery.dates import future_warnings, implausible
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.options import KIND
from needlot.lottery.queries import offers_to, undone_in
from needlot.lottery.rules import decide, refusals
from needlot.lottery.rules.decide import NoteRequest
from needlot.lottery.rules.events import (
    FORMAT,
    Entry,
    NoteAdded,
    NoteKind,
    PersonEvent,
    PlaceInherited,
    PlaceOffered,
    StepTaken,
)
from needlot.lottery.rules.reducer import standing_after_note
from needlot.lottery.rules.state import (
    HOLDING,
    IN_LINE,
    MAY_RETURN,
    ON_OFFER,
    OUT,
    SERVED,
    STEPS,
    UNSERVED,
    Draw,
    Standing,
)
from needlot.lottery.storage.journal import OpenLedger, Transaction
from needlot.lottery.storage.stored_state import RecordedPerson, StoredState
from needlot.names import listed, quoted
from needlot.options import field_error
from needlot.options import lottery as opt

_INSTEAD_ON_A_LIST = {NoteKind.TAKE_UP: NoteKind.ACCEPTED, NoteKind.WITHDRAWAL: NoteKind.LEFT}
_HOUSEHOLD_STAYS = (
    "The rest of the household of {} keep their standing, and any place. If this note is true of them too, record "
    "it for each."
)
_HOUSEHOLD_KEEPS = (
    "A household keeps its place when one member goes without. If the whole household does, record the same note "
    "for the member who was drawn: {}."
)
_TAKES_NO_PLACE = (
    "This note takes no place for someone who is ineligible or has died: {}. If they are being served, put their "
    "standing right, and record it again."
)
_NOT_CARRIED_OVER = "The later id was ineligible or had died. If that is true, record it again for {}."
_EARLIER_IS_OFF = "The earlier id, {}, has no claim to a place. If the person wants one, record 'returned'."
_HOUSEHOLD_APART = "The later id's household goes on without {}. If they are in it, send them with it."
_FOLLOWS = {
    ON_OFFER: "needs an offer that has no answer yet",
    IN_LINE: "is for someone who is waiting, or whose offer has no answer yet",
    MAY_RETURN: "is for someone who was ineligible or, on a list, who declined, could not be reached, left or ended",
    SERVED: "is for someone who accepted a place, or is served by override",
    UNSERVED: "is for someone who has not accepted a place",
}


class NoteRow(NamedTuple):
    """Whom a note is about, and its day. `of` is a duplicate's other id.

    `place`, and `offered_on` if it is known, name the offer that the note follows.
    """

    id: object
    day: datetime.date | None = None
    place: int | None = None
    offered_on: datetime.date | None = None
    of: object = None

    def names(self, offer: PlaceOffered | PlaceInherited) -> bool:
        return offer.place == self.place and self.offered_on in (None, offer.date)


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
    preview: bool = False,
) -> Recorded:
    """Record the note for each row, or for none. A note that is recorded already is not added again.

    `seen` is the last entry that a form showed. If a draw has a later one, the form is stale and records nothing.
    """
    with ledger.journal.transaction(by, preview) as transaction:
        state = transaction.state
        try:
            for has_other in {row.of is not None for row in rows} or [False]:
                decide.validate_note(state, replace(request, of="" if has_other else None))
        except refusals.RuleRefusal as refusal:
            raise _invalid_request(refusal, request.kind) from None
        others = [row.of for row in rows if row.of is not None]
        people = find_people(state, [*(row.id for row in rows), *others])
        changing = (each for each in people if state.acting_draw(each.id).last_step is not request.kind)
        if is_stale(state, changing, seen, reference):
            return Recorded(0, [STALE_FORM])
        asked = [person.given for person in people], [row[1:4] for row in rows]
        if earlier_use(transaction, reference, "note", request, *asked):
            return Recorded()
        standings, in_use = standings_in(state) if len(rows) == 1 else {}, state.offers
        if decide.is_step(state, request.kind):
            warnings = _record_steps(transaction, people, rows, request)
        elif any(row.day for row in rows):
            raise field_error(
                "date",
                "A note of {} takes no {} here. Leave that out, or put it in the reason.",
                request.kind,
                opt.DATE,
            )
        else:
            warnings = _record_undated(transaction, people, request)
    count = sum(isinstance(entry.event, StepTaken | NoteAdded) for entry in transaction.entries)
    effects = effects_since(standings, state) if standings else []
    return Recorded(count, [*warnings, *capacity_warnings(state, in_use)], effects)


def _record_undated(
    transaction: Transaction, people: list[RecordedPerson], request: NoteRequest
) -> list[str]:
    """Return the warnings."""
    state, leaving, found = transaction.state, [], defaultdict[str, list[str]](list)
    for id, number in {person.id: person.draw.number for person in people}.items():
        note, draw = decide.note(state, id, request), state.draws[number]
        # A note like the person's last is still new if another member's came between, or an older format ignored it.
        is_miscounted = not draw.on_list and draw.counted != (draw.standing in HOLDING)
        has_effect = is_miscounted or standing_after_note(draw, note, FORMAT) is not draw.standing
        if has_effect or state.entries_of(draw, id)[-1].event != note:
            transaction.record([note])
        if id != draw.contact and (note.kind is NoteKind.WITHDRAWAL or note.received is False):
            leaving.append(number)
        if draw.exit(id) and note.received:
            found[_TAKES_NO_PLACE].append(id)
    draws = (state.draws[number] for number in dict.fromkeys(leaving))
    found[_HOUSEHOLD_KEEPS] = [draw.contact for draw in draws if draw.counted]
    return _naming(found)


def _naming(found: dict[str, list[str]]) -> list[str]:
    """Return each warning that has any ids, with those filled in."""
    return [text.format(listed(map(unwrap_id, ids))) for text, ids in found.items() if ids]


def _record_steps(
    transaction: Transaction, people: list[RecordedPerson], rows: Sequence[NoteRow], request: NoteRequest
) -> list[str]:
    """Return the warnings. `people` has one for each row, and then the other id of each duplicate."""
    state, today, other_days, unclear = transaction.state, transaction.state.today, [], []
    others = [each.given for each in people[len(rows) :]] or [""] * len(rows)
    state.load_closings(filter(None, (draw.place for draw in state.draws.values())))
    for at, (person, row, other) in enumerate(zip(people, rows, others, strict=False)):
        history, field_row = state.history_of(person), at if len(rows) > 1 else None
        earlier = _earlier_reply(history, row, request.kind, field_row) if row.place else None
        is_open = request.kind in state.acting_draw(person.id).allowed_steps(person.id)
        day, said = row.day or today, replace(request, of=other) if other else request
        try:
            new = [] if earlier else decide.reply(state, person.given, said, day, today)
        except refusals.StepNotAllowed as refusal:
            raise _not_allowed(person.id, refusal.draw, request.kind, field_row) from None
        except refusals.StepTooEarly as refusal:
            raise _too_early(refusal, day, today, field_row) from None
        except refusals.ImplausibleDay:
            raise implausible(row.day, field_row) from None
        except refusals.NeedsOtherId:
            rule = "Nobody is a duplicate of their own id. Give the person's two ids."
            raise FieldError(f"Both ids are {quoted(row.id)}. {rule}", "of", rule, field_row) from None
        transaction.record(new)
        if earlier and is_open and row.names(offers_to(history)[-1].event):
            unclear.append(unwrap_id(person.id))
        recorded = earlier.date if earlier else state.acting_draw(person.id).since_of(person.id)
        if row.day not in (None, recorded) and not (new or other):
            other_days.append((recorded, row.day))
    steps = [each.event for each in transaction.entries if isinstance(each.event, StepTaken)]
    warnings = future_warnings((step.date for step in steps), today) + _exit_warnings(state, steps)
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


def _exit_warnings(state: StoredState, steps: list[StepTaken]) -> list[str]:
    """Say what an exit leaves as it was, where staff may expect otherwise."""
    found: dict[str, list[str]] = defaultdict(list)
    for step in (step for step in steps if STEPS[step.kind].leads_to in OUT):
        draw = state.draws[step.draw]
        rest = {each.number for each in (draw, *state.partners(draw)) if each.present}
        if not step.of:
            found[_HOUSEHOLD_STAYS] += [step.subject] * bool(rest)
            continue
        earlier = state.own_draw(step.of)
        if rest - {each.number for each in (earlier, *state.partners(earlier))}:
            found[_HOUSEHOLD_APART] += [step.of] * earlier.on_list
        if sum(each.id == step.subject for each in draw.exits) > 1:
            found[_NOT_CARRIED_OVER].append(step.of)
        elif NoteKind.RETURNED in state.acting_draw(step.of).allowed_steps(step.of):
            found[_EARLIER_IS_OFF].append(step.of)
    return _naming(found)


def _earlier_reply(
    history: list[Entry[PersonEvent]], row: NoteRow, kind: NoteKind, at: int | None
) -> StepTaken | None:
    """Return the step of this kind that followed the offer that the row names, if there is one.

    Raise if there is none, unless that offer is the draw's latest: a reply never answers a later offer.
    """
    is_named, offers, undone = False, offers_to(history), undone_in(history)
    for entry in history:
        event = entry.event
        if entry in offers:
            is_named = row.names(offers[offers.index(entry)].event)
        elif is_named and isinstance(event, StepTaken) and event.kind is kind:
            # The row that made a mistake does not make it again, but one with another date puts it right.
            is_put_right = entry.number in undone and row.day not in (None, event.date)
            if not is_put_right:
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
        case refusals.NeedsOtherId() if kind is NoteKind.DUPLICATE:
            return field_error("of", "A note of 'duplicate' needs the person's other id. Give {}.", opt.OF)
        case refusals.NeedsOtherId():
            return field_error("of", "{} is only for a note of 'duplicate'. Leave it out.", opt.OF)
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
    return f"The standing of {quoted(unwrap_id(id))} is '{draw.standing_of(id)}', since {draw.since_of(id)}."


def _not_allowed(id: str, draw: Draw, kind: NoteKind, row: int | None) -> FieldError:
    standing, steps = draw.standing_of(id), draw.allowed_steps(id)
    follows = f"cannot follow '{standing}'" if standing in OUT else _FOLLOWS[STEPS[kind].follows]
    rule = f"A note of '{kind}' {follows}. Nothing was recorded."
    usual = [f"'{step}'" for step in steps if STEPS[step].leads_to not in OUT] or ["'override'"]
    remedy = f"Check the id, or record {' or '.join(usual)}. A manager can undo a wrong note."
    if standing is Standing.DIED:
        remedy = "Check the id. A manager can undo a wrong note."
    elif standing is Standing.WAITING and STEPS[kind].follows == ON_OFFER:
        remedy = "Check the id, or wait until they are offered a place."
    message = f"{_standing(id, draw)} {rule} {remedy}"
    return FieldError(message, "kind", f"{rule} Look up the person's standing.", row)


def _too_early(
    refusal: refusals.StepTooEarly, day: datetime.date, today: datetime.date, row: int | None
) -> FieldError:
    arrived = min(refusal.draw.arrived, refusal.earliest)
    before = f"their arrival on {arrived}" if day < arrived else "that"
    return FieldError(
        f"{_standing(refusal.person, refusal.draw)} The date {day} is before {before}. Nothing was recorded. "
        f"Give {min(refusal.earliest, today)} or a later day.",
        "date",
        "A step cannot be dated before the person's arrival, or before the step that it follows. Give a later "
        "date, or none.",
        row,
    )

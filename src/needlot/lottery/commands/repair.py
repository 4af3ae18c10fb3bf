"""Undo a step, and close places. With `preview`, each says what it would do, and records nothing."""

from collections.abc import Sequence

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
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.rules import events, refusals, repair
from needlot.lottery.rules.state import HOLDING, SERVED, Draw, PlaceStatus, Standing
from needlot.lottery.storage.journal import OpenLedger
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import quoted
from needlot.options import field_error
from needlot.options import lottery as opt


def undo(
    ledger: OpenLedger,
    id: object,
    reason: str | None,
    reference: str | None,
    by: str | None,
    seen: int | None = None,
    preview: bool = False,
) -> Recorded:
    """Cancel a person's latest step. `seen` is the last entry that a form showed."""
    reason = opt.REASON.check(reason)
    with ledger.journal.transaction(by, preview) as transaction:
        state = transaction.state
        (person,) = find_people(state, [id])
        if is_stale(state, [person], seen, reference):
            return Recorded(0, [STALE_FORM])
        if earlier_use(transaction, reference, "undo", person.given, reason):
            return Recorded()
        if state.terms.order:
            state.load_places(
                filter(None, (each.latest.before.place for each in state.draws.values() if each.latest))
            )
            state.check_places_were_free(list(state.free))
        draws, standings, in_use = dict(state.draws), standings_in(state), state.offers
        try:
            transaction.record(repair.undo(state, person.given, reason))
        except refusals.NothingToUndo as refusal:
            raise _nothing_to_undo(person.given, refusal.draw) from None
    undone = transaction.entries[-1].event
    assert isinstance(undone, events.StepUndone)
    effects = [_cancelled(state, undone), *effects_since(standings, state)]
    return Recorded(1, [*_lost_place(draws[undone.draw], undone), *capacity_warnings(state, in_use)], effects)


def _cancelled(state: StoredState, undone: events.StepUndone) -> str:
    entry = next(entry for entry in state.histories[undone.draw] if entry.number == undone.step)
    kind, day = events.name_of(entry.event), getattr(entry.event, "date", entry.day)
    what = (
        "joining of a household" if isinstance(entry.event, events.HouseholdJoined) else f"note of '{kind}'"
    )
    return f"The {what}, dated {day} and recorded by {entry.actor}, is cancelled."


def _lost_place(draw: Draw, undone: events.StepUndone) -> list[str]:
    before = draw.latest.before if draw.latest else draw
    if before.standing not in HOLDING or (before.standing, before.place) == (undone.standing, undone.place):
        return []
    if not draw.on_list:
        return [
            "The capacity is used up, so they do not regain their offer. To give it back, record an override."
        ]
    now = "are in service with no place" if undone.standing in SERVED else "wait with their old ticket"
    why = "it is closed or has gone to someone else, or their household has another"
    return [f"They do not regain place {before.place}: {why}. They {now}."]


def _nothing_to_undo(id: str, draw: Draw) -> FieldError:
    rule = "There is no step to undo, so nothing was recorded."
    if draw.standing is Standing.OFFERED:
        rule += " An offer cannot be undone: record the person's reply, or pass them over."
    elif draw.first_move:
        rule += " Steps from before their latest offer stand."
    else:
        rule += (
            " A draw cannot be undone: correct their record, or note that they are ineligible or a duplicate."
        )
    return FieldError(f"The standing of {quoted(unwrap_id(id))} is '{draw.standing}'. {rule}", "id", rule)


def close(
    ledger: OpenLedger,
    places: Sequence[int],
    reason: str | None,
    reference: str | None,
    by: str | None,
    preview: bool = False,
) -> Recorded:
    """Close all these places, or none."""
    reason, done = opt.REASON.check(reason), Recorded()
    with ledger.journal.transaction(by, preview) as transaction:
        state = transaction.state
        if state.terms.order:
            state.load_places(places)
        is_repeat = earlier_use(transaction, reference, "close", places, reason)
        for place in () if is_repeat else dict.fromkeys(places):
            try:
                transaction.record(closing := repair.close(state, place, reason, state.today))
            except refusals.NeedsWaitingList:
                raise field_error(
                    "place",
                    "A yes/no lottery has no numbered places to close. Lower its {} with `needlot lottery amend`.",
                    opt.CAPACITY,
                ) from None
            except refusals.NoSuchPlace:
                rule = f"The places opened so far number {state.place_count:,}. Nothing was closed. Check the number."
                raise FieldError(f"There is no place {place:,}. {rule}", "place", rule) from None
            done.count += len(closing)
            done.effects.append(f"Place {place:,} {_closing(state.places[place].status, bool(closing))}.")
    return done


def _closing(status: PlaceStatus, is_new: bool) -> str:
    if status is PlaceStatus.CLOSED:
        return "becomes closed" if is_new else "is closed already"
    return f"is {status}, and whoever has it keeps it. It closes when it is next free"

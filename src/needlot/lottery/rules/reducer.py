"""`apply`: the one way in which an entry changes the state."""

from collections.abc import Sequence
from typing import assert_never

from needlot.lottery.rules import events
from needlot.lottery.rules.events import Basis, Entry, Event, Json, NoteKind
from needlot.lottery.rules.state import (
    GONE,
    HOLDING,
    ON_OFFER,
    SERVED,
    STEPS,
    Draw,
    Member,
    Opening,
    Place,
    PlaceStatus,
    Standing,
    State,
)


def apply(state: State, entry: Entry[Event]) -> None:
    """Update the state with the next entry. Whether the entry was allowed is for `decide` to say."""
    state.entries = entry.number
    match event := entry.event:
        case events.Opened() | events.Amended():
            state.terms = event.terms
        case events.ReferenceUsed():
            pass
        case events.SlotsFixed():
            state.shifts[entry.number] = event.shift
        case events.PlacesOpened():
            opening = Opening(entry.number, event.only)
            for _ in range(event.count):
                state.place_count += 1
                state.openings[state.place_count] = opening
                state.set_place(state.place_count, Place(PlaceStatus.FREE, None, event.date))
        case _:
            _apply_to_draw(state, entry, event)


def _apply_to_draw(state: State, entry: Entry[Event], event: events.PersonEvent) -> None:
    if isinstance(event, events.Arrived):
        state.people[event.person] = event.draw
        if event.applicant.household:
            state.households[event.applicant.household] = event.draw
        if event.basis is not Basis.HOUSEHOLD:
            state.set_draw(draw := _new_draw(entry, event))
            state.offers += draw.counted
            return
    elif isinstance(event, events.HouseholdLinked):
        state.households[event.household] = event.draw
    before = state.draws[state.people[event.person]]
    after = _next_draw(before, entry, event)
    state.set_draw(after := after if after.on_list else _recounted(after, entry.format))
    state.offers += isinstance(event, events.PlaceOffered) + after.counted - before.counted
    if after.standing is not before.standing:
        if after.place:
            status = PlaceStatus.OFFERED if after.standing is Standing.OFFERED else PlaceStatus.TAKEN
            state.set_place(after.place, Place(status, after.number, after.since))
        elif before.place:
            state.set_place(before.place, Place(PlaceStatus.FREE, None, after.since))


def _recounted(draw: Draw, format: int) -> Draw:
    """A draw counts toward the capacity while it has an offer or is served.

    Before format 3 it counted while the lottery's offer stood, whatever undated notes said, and after service ended.
    """
    if format < 3:
        return draw._replace(counted=draw.offer_stands)
    holds = draw.standing in HOLDING
    return draw._replace(counted=holds, offer_stands=draw.offer_stands and holds)


def first_standing(offered: bool, has_ticket: bool) -> Standing:
    return Standing.OFFERED if offered else Standing.WAITING if has_ticket else Standing.NOT_OFFERED


def _new_draw(entry: Entry[Event], event: events.Arrived) -> Draw:
    day = event.applicant.arrived or entry.day
    return Draw(
        number=entry.number,
        members=(_member(event.applicant, entry.version),),
        basis=event.basis,
        arrived=day,
        first_chance=event.chance,
        first_offered=event.offered,
        first_ticket=event.ticket,
        chance=event.chance,
        ticket=event.ticket,
        standing=first_standing(event.offered, event.ticket is not None),
        since=day,
        won=event.offered,
        offer_stands=event.offered,
        counted=event.offered,
    )


def _member(applicant: events.Applicant, version: int) -> Member:
    return Member(applicant.id, version, applicant.inputs, applicant.answers)


def _next_draw(draw: Draw, entry: Entry[Event], event: events.PersonEvent) -> Draw:
    match event:
        case events.Arrived():
            return draw._replace(members=(*draw.members, _member(event.applicant, entry.version)))
        case events.HouseholdLinked():
            return draw
        case events.PlaceOffered():
            return draw._replace(
                standing=Standing.OFFERED, place=event.place, since=event.date, last_step=None
            )
        case events.StepTaken():
            return _after_step(draw, event)
        case events.InputsCorrected():
            return _after_correction(draw, event)
        case events.NoteAdded():
            standing = standing_after_note(draw, event, entry.format)
            if standing is draw.standing:
                return draw
            return draw._replace(standing=standing, since=max(entry.day, draw.since), last_step=event.kind)
        case _:
            assert_never(event)


def _after_step(draw: Draw, step: events.StepTaken) -> Draw:
    standing = STEPS[step.kind].leads_to
    if standing is Standing.WAITING and draw.ticket is None:
        standing = Standing.NOT_OFFERED
    if step.kind is NoteKind.PASSED and draw.place:
        draw = draw._replace(passed=(*draw.passed, draw.place))
    if standing is not Standing.ACCEPTED:
        draw = draw._replace(place=None, offer_stands=draw.offer_stands and draw.standing not in ON_OFFER)
    return draw._replace(standing=standing, since=step.date, last_step=step.kind)


def with_new_inputs(members: Sequence[Member], new: events.NewInputs) -> tuple[Member, ...]:
    values: Json = {"inputs": new.inputs, "answers": new.answers}
    return tuple(member._replace(**values) if member.id == new.member else member for member in members)


def _after_correction(draw: Draw, event: events.InputsCorrected) -> Draw:
    """A correction never takes back an offer, or ends a service."""
    standing, gains_offer = draw.standing, event.offered and not draw.won
    if standing in (Standing.WAITING, Standing.NOT_OFFERED):
        standing = first_standing(gains_offer, event.ticket is not None)
    return draw._replace(
        members=with_new_inputs(draw.members, event.new),
        chance=event.chance,
        ticket=event.ticket,
        standing=standing,
        since=draw.since if standing is draw.standing else max(event.date, draw.since),
        won=draw.won or gains_offer,
        offer_stands=draw.offer_stands or gains_offer,
    )


def standing_after_note(draw: Draw, note: events.NoteAdded, format: int) -> Standing:
    """An undated note may follow any standing. It changes the standing if it is about the lead.

    From format 3 it also does if it says that another member was served, since that takes a place.
    """
    is_served = format >= 3 and note.received and note.kind is not NoteKind.WITHDRAWAL
    if note.kind is NoteKind.CORRECTION or not (note.person == draw.lead or is_served):
        return draw.standing
    if note.kind is NoteKind.WITHDRAWAL:
        return Standing.LEFT
    if note.received is not False:
        return Standing.ACCEPTED if note.kind is NoteKind.TAKE_UP else Standing.OVERRIDDEN
    if note.kind is NoteKind.OVERRIDE:
        return draw.standing if draw.standing in GONE else Standing.NOT_OFFERED
    if draw.standing in SERVED:
        # The service was not received after all, so the lottery's answer applies again.
        return Standing.OFFERED if draw.offer_stands else Standing.NOT_OFFERED
    return draw.standing

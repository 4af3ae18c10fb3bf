"""`apply`: the one way in which an entry changes the state."""

from collections.abc import Sequence
from datetime import date
from typing import Any, assert_never

from needlot.lottery.rules import events
from needlot.lottery.rules.events import Basis, Entry, Event, Json, NoteKind
from needlot.lottery.rules.state import (
    GONE,
    HOLDING,
    ON_OFFER,
    OUT,
    SERVED,
    STEPS,
    Draw,
    Exit,
    LatestStep,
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
        case events.Seeded():
            state.seed = event.digits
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
        case events.PlaceClosed():
            state.closed.add(event.place)
            if event.place in state.free:
                state.set_place(event.place, Place(PlaceStatus.CLOSED, None, event.date))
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
    before = state.own_draw(event.person)
    after = _next_draw(before, entry, event)
    state.set_draw(after := after if after.on_list else _recounted(after, entry.format))
    state.offers += isinstance(event, events.PlaceOffered) + after.counted - before.counted
    if (after.standing, after.place) != (before.standing, before.place):
        _move_places(state, before, after)
    if before.joined or after.joined:
        _share_places(state, before, after)


def _move_places(state: State, before: Draw, after: Draw) -> None:
    if before.place and before.place != after.place:
        # A death may be learnt of after later steps were recorded.
        day = max(after.since, before.since) if after.standing is Standing.DIED else after.since
        state.set_place(before.place, Place(PlaceStatus.FREE, None, day))
    if after.place:
        status = PlaceStatus.OFFERED if after.standing is Standing.OFFERED else PlaceStatus.TAKEN
        state.set_place(after.place, Place(status, after.number, after.since))


def _share_places(state: State, before: Draw, after: Draw) -> None:
    """While one of a household's draws has an offer or is served, the others share that, and do not wait."""
    affected = [*state.partners(before), after, *state.partners(after)]
    if before.joined:
        state.joined[before.joined].discard(after.number)
    if after.joined:
        state.joined.setdefault(after.joined, set()).add(after.number)
    for draw in affected:
        holders = (each.number for each in state.partners(draw) if each.standing in HOLDING)
        state.set_draw(draw._replace(shares=None if draw.standing in HOLDING | OUT else next(holders, None)))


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
    lead = _member(entry, event.applicant)
    return Draw(
        number=entry.number,
        members=(lead,),
        basis=event.basis,
        first_chance=event.chance,
        first_offered=event.offered,
        first_ticket=event.ticket,
        chance=event.chance,
        ticket=event.ticket,
        standing=first_standing(event.offered, event.ticket is not None),
        since=lead.arrived,
        won=event.offered,
        offer_stands=event.offered,
        counted=event.offered,
    )


def _member(entry: Entry[Event], person: events.Applicant) -> Member:
    day = person.arrived or entry.day
    return Member(
        person.id, entry.number, person.household, day, entry.version, person.inputs, person.answers
    )


def _next_draw(draw: Draw, entry: Entry[Event], event: events.PersonEvent) -> Draw:
    match event:
        case events.Arrived():
            return _with_member(draw, _member(entry, event.applicant))
        case events.HouseholdLinked():
            return draw
        case events.HouseholdJoined():
            return draw._replace(joined=event.household, latest=LatestStep(entry.number, draw))
        case events.PlaceOffered():
            # An offer cannot be undone, and so neither can the steps before it.
            return _moved(draw, Standing.OFFERED, event.date, place=event.place, last_step=None, latest=None)
        case events.StepTaken():
            return _after_step(draw, event, entry.number)
        case events.PlaceInherited():
            return _after_inheriting(draw, event, entry)
        case events.StepUndone():
            return _after_undo(draw, event)
        case events.InputsCorrected():
            return _after_correction(draw, event)
        case events.ArrivalCorrected():
            return _after_new_arrival(draw, event)
        case events.NoteAdded():
            return _after_note(draw, event, entry)
        case _:
            assert_never(event)


def _moved(draw: Draw, standing: Standing, day: date, **changes: Any) -> Draw:
    return draw._replace(standing=standing, since=day, first_move=draw.first_move or day, **changes)


def _with_member(draw: Draw, member: Member) -> Draw:
    """A newcomer is not ineligible or dead because the earlier members are."""
    if draw.standing in OUT:
        standing = first_standing(False, draw.ticket is not None)
        draw = draw._replace(standing=standing, since=member.arrived, last_step=None, latest=None)
    return draw._replace(members=(*draw.members, member))


def _after_step(draw: Draw, step: events.StepTaken, number: int) -> Draw:
    standing, latest = STEPS[step.kind].leads_to, LatestStep(number, draw)
    if standing in OUT or draw.exit(step.subject):
        draw = with_exits_after(draw, step, number)
        if draw.present and draw.standing not in OUT:  # the household goes on as it was
            return draw._replace(latest=latest)
    if standing is Standing.WAITING:
        standing = first_standing(step.regains, draw.ticket is not None)
    if step.kind is NoteKind.PASSED and draw.place:
        draw = draw._replace(passed=(*draw.passed, draw.place))
    if standing is not Standing.ACCEPTED:
        offer_stands = step.regains or (draw.offer_stands and draw.standing not in ON_OFFER)
        draw = draw._replace(place=None, offer_stands=offer_stands)
    return _moved(draw, standing, step.date, last_step=step.kind, latest=latest)


def with_exits_after(draw: Draw, step: events.StepTaken, number: int) -> Draw:
    """Add the step's exit or, if the person returned, remove theirs."""
    if (standing := STEPS[step.kind].leads_to) in OUT:
        return draw._replace(exits=(*draw.exits, Exit(step.subject, number, standing, step.date, step.of)))
    return draw._replace(exits=tuple(each for each in draw.exits if each.id != step.subject))


def _after_inheriting(draw: Draw, event: events.PlaceInherited, entry: Entry[Event]) -> Draw:
    latest = LatestStep(entry.number, draw, event.source, event.standing is not None)
    if event.standing is None:
        return draw._replace(latest=latest)
    step = next((kind for kind, rule in STEPS.items() if rule.leads_to is event.standing), None)
    draw = draw._replace(offer_stands=draw.offer_stands or event.standing is not Standing.OVERRIDDEN)
    # The place may have been given before the heir arrived, so its date does not limit their day of arrival.
    draw = draw._replace(first_move=draw.first_move or entry.day)
    return _moved(draw, event.standing, event.date, place=event.place, last_step=step, latest=latest)


def _after_undo(draw: Draw, event: events.StepUndone) -> Draw:
    """Go back to the draw as it was before the step, but keep the members and corrections that came since."""
    if not draw.latest or draw.latest.entry != event.step:  # one member's exit, from before the latest offer
        return draw._replace(exits=tuple(each for each in draw.exits if each.entry != event.step))
    before = draw.latest.before
    return before._replace(
        members=draw.members,
        chance=draw.chance,
        ticket=draw.ticket,
        won=draw.won,
        standing=event.standing,
        place=event.place,
        since=before.since if before.first_move else draw.arrived,
        offer_stands=before.offer_stands or draw.won != before.won or event.standing is Standing.OFFERED,
        last_step=before.last_step if event.standing is before.standing else None,
    )


def _after_new_arrival(draw: Draw, event: events.ArrivalCorrected) -> Draw:
    members = tuple(
        each._replace(arrived=event.arrived) if each.id == event.member else each for each in draw.members
    )
    return draw._replace(members=members, since=draw.since if draw.first_move else members[0].arrived)


def _after_note(draw: Draw, note: events.NoteAdded, entry: Entry[Event]) -> Draw:
    if note.kind is NoteKind.CORRECTION:
        return draw
    standing, latest = standing_after_note(draw, note, entry.format), LatestStep(entry.number, draw)
    if standing is draw.standing:
        return draw._replace(latest=latest)
    return _moved(draw, standing, max(entry.day, draw.since), last_step=note.kind, latest=latest)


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
        latest=None if gains_offer and standing is Standing.OFFERED else draw.latest,
    )


def standing_after_note(draw: Draw, note: events.NoteAdded, format: int) -> Standing:
    """An undated note may follow any standing. It changes the standing if it is about the draw's contact.

    From format 3 it also does if it says that another member was served, since that takes a place.
    """
    is_served = format >= 3 and note.received and note.kind is not NoteKind.WITHDRAWAL
    if (
        note.kind is NoteKind.CORRECTION
        or draw.exit(note.person)
        or not (note.person == draw.contact or is_served)
    ):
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

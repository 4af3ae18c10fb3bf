"""The decisions. Each takes the state and a request, and returns events or raises a refusal.

Where a decision yields several events, the caller must `apply` each one before it asks for the next.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from needlot.lottery.rules import events, refusals
from needlot.lottery.rules.conditions import conditions_of
from needlot.lottery.rules.draw import key_order, pivotal_sample, ticket, uniform
from needlot.lottery.rules.events import Applicant, Basis, Event, Json, NoteKind
from needlot.lottery.rules.reducer import with_new_inputs
from needlot.lottery.rules.state import SERVED, STEPS, Draw, State

# Dates

MOST_DAYS_AHEAD, MOST_YEARS_BACK = 31, 50


def is_plausible(day: date, today: date) -> bool:
    """Return whether an arrival, a step or a place may have this day. A misread date is usually decades out."""
    return today.year - MOST_YEARS_BACK <= day.year and day <= today + timedelta(MOST_DAYS_AHEAD)


def _is_before(day: date, since: date, today: date) -> bool:
    """A day that was recorded ahead of time holds nothing back."""
    return day < min(since, today)


# Arriving


@dataclass(frozen=True)
class Slots:
    """A fixed number of places. Given some ids, `solve` returns the shift and the chances that sum to `count`."""

    count: int
    solve: Callable[[list[str]], tuple[float, list[float]]]


def link_households(
    state: State, returning: Iterable[tuple[str, str]], column: str | None
) -> list[events.HouseholdLinked]:
    """Tie each household that has no draw to the draw of its first recorded member.

    `returning` has recorded people, in the order of their entries, each with the household that they came in.
    """
    links: dict[str, events.HouseholdLinked] = {}
    for person, household in returning:
        if household not in state.households and household not in links:
            draw = state.draws[state.people[person]]
            links[household] = events.HouseholdLinked(
                person, household, draw.number, draw.first_chance, draw.first_offered, column
            )
    return list(links.values())


def arrive(
    state: State,
    key: bytes,
    applicants: Sequence[Applicant],
    chances: Mapping[str, float],
    slots: Slots | None = None,
) -> Iterator[Event]:
    """Give each person in a batch their first answer. Nobody who is recorded already is drawn again."""
    if slots and state.terms.order:
        raise refusals.NeedsYesNoLottery
    new = {each.id: each for each in applicants if each.id not in state.people}
    batch = state.entries + 1
    leads = choose_leads([each for each in new.values() if each.household not in state.households], chances)
    leads.sort(key=lambda lead: turn(state, key, lead))
    if slots and leads:
        yield from _fill_slots(state, key, leads, slots)
    else:
        for lead in leads:
            yield first_answer(state, key, lead, chances[lead.id], batch)
    for id in sorted(new.keys() - {lead.id for lead in leads}):
        yield first_answer(state, key, new[id], chances[id], batch)


def turn(state: State, key: bytes, lead: Applicant) -> tuple[date, float, str]:
    """Return what a batch's draws are sorted by: on a list the day of arrival, and then the key's order."""
    return (lead.arrived if state.terms.order else None) or date.min, *key_order(key, lead.id)


def precedence(member: Applicant, chance: float) -> tuple[float, float, str]:
    """Return what a new household's members are sorted by. The first is drawn for them all."""
    return -chance, -member.need, member.id


def choose_leads(applicants: Sequence[Applicant], chances: Mapping[str, float]) -> list[Applicant]:
    """Return who is drawn: everyone without a household, and one member of each household."""
    best: dict[str | None, Applicant] = {}
    members = (each for each in applicants if each.household)
    for member in sorted(members, key=lambda each: precedence(each, chances[each.id])):
        best.setdefault(member.household, member)
    return [*(each for each in applicants if not each.household), *best.values()]


def first_answer(state: State, key: bytes, applicant: Applicant, chance: float, batch: int) -> events.Arrived:
    """Decide one new person's answer, where the number of places is not fixed."""
    on_list, number = state.terms.order is not None, state.entries + 1
    if shared := state.households.get(applicant.household or ""):
        draw = state.draws[shared]
        first = draw.first_chance, draw.first_offered, on_list, draw.first_ticket
        return events.Arrived(applicant, shared, Basis.HOUSEHOLD, *first, late=shared < batch, batch=batch)
    if state.terms.is_full(state.offers):
        return events.Arrived(applicant, number, Basis.CLOSED, chance=0.0, batch=batch)
    u = uniform(key, applicant.id)
    if on_list:
        return events.Arrived(
            applicant, number, Basis.TICKET, chance, False, True, ticket(u, chance), batch=batch
        )
    return events.Arrived(applicant, number, Basis.DRAW, chance, offered=u < chance, batch=batch)


def _fill_slots(state: State, key: bytes, leads: list[Applicant], slots: Slots) -> Iterator[Event]:
    if state.terms.capacity is not None and slots.count > (left := state.terms.capacity - state.offers):
        raise refusals.OverCapacity(max(left, 0))
    batch, (shift, chances) = state.entries + 1, slots.solve([lead.id for lead in leads])
    # Sampling in order of chance spreads the places over the levels of need as the chances say.
    in_order = sorted(zip(leads, chances, strict=True), key=lambda pair: pair[1])
    offers = slot_offers(key, {lead.id: chance for lead, chance in in_order})
    yield events.SlotsFixed(slots.count, len(leads), shift)
    for (lead, chance), offered in zip(in_order, offers, strict=True):
        yield events.Arrived(lead, state.entries + 1, Basis.SLOTS, chance, offered, batch=batch)


def slot_offers(key: bytes, chances: Mapping[str, float]) -> list[bool]:
    return pivotal_sample(list(chances.values()), [uniform(key, id) for id in chances])


# Opening and offering places


@dataclass(frozen=True)
class OfferRequest:
    """Open `count` places with the conditions in `only`, and then offer every free place.

    With conditions and a count of 0, only the free places that have just those conditions are offered.
    """

    count: int
    only: events.Only
    date: date | None
    reference: str | None


def open_places(state: State, request: OfferRequest, today: date) -> list[events.PlacesOpened]:
    """Record a request that opens places, has a reference, or makes offers under its conditions alone."""
    if request.date and not is_plausible(request.date, today):
        raise refusals.ImplausibleDay
    matches = match_places(state, request)
    if request.count or request.reference or (request.only and any(matches)):
        return [events.PlacesOpened(request.count, request.only, request.date or today, request.reference)]
    return []


def places_on_offer(state: State, request: OfferRequest | events.PlacesOpened | None) -> list[int]:
    """Return the free places that a request offers, in order of number."""
    if request is None or request.count or not request.only:
        return sorted(state.free)
    wanted = conditions_of(request.only, state.format)
    return sorted(
        each for each in state.free if conditions_of(state.openings[each].only, state.format) == wanted
    )


def match_places(
    state: State, request: OfferRequest | events.PlacesOpened | None
) -> Iterator[tuple[int, Draw]]:
    """Yield each place on offer with the draw that is next for it.

    That is the first waiting draw that meets the place's conditions, and was not passed over for that place. A
    place that nobody can take stays free.
    """
    for place in places_on_offer(state, request):
        waiting = state.waiting(conditions_of(state.openings[place].only, state.format))
        if draw := next((draw for draw in waiting if place not in draw.passed), None):
            yield place, draw


def offer(state: State, request: OfferRequest, today: date) -> Iterator[events.PlaceOffered]:
    """Offer the free places. No offer is dated before its place was free, or before its person was waiting."""
    for place, draw in match_places(state, request):
        day, free_since = request.date or today, state.places[place].since
        if _is_before(day, free_since, today):
            raise refusals.PlaceNotYetFree(place, free_since)
        if _is_before(day, draw.since, today):
            raise refusals.PersonNotYetWaiting
        yield events.PlaceOffered(draw.lead, draw.number, place, day, request.reference)


# Replies and other notes


@dataclass(frozen=True)
class NoteRequest:
    kind: NoteKind
    reason: str | None
    received: bool | None


def is_step(state: State, kind: NoteKind) -> bool:
    """Return whether a note of this kind is a dated step, or else an undated note. Raise if it is neither."""
    if state.terms.order:
        if kind in (NoteKind.TAKE_UP, NoteKind.WITHDRAWAL):
            raise refusals.NeedsYesNoLottery
        return kind in STEPS
    if kind is NoteKind.OVERRIDE or kind not in STEPS:
        return False
    if STEPS[kind].list_only:
        raise refusals.NeedsWaitingList
    return True


def validate_note(state: State, request: NoteRequest) -> None:
    """Raise if the request is wrong whoever it is about."""
    rule = STEPS[request.kind] if is_step(state, request.kind) else None
    if not request.reason and (rule is None or rule.is_departure):
        raise refusals.NeedsReason
    if rule and request.received not in (None, rule.leads_to in SERVED or rule.follows == SERVED):
        raise refusals.ContradictsStep


def reply(state: State, person: str, request: NoteRequest, day: date, today: date) -> list[events.StepTaken]:
    """Record a step for the person's draw. Repeating the draw's last step records nothing."""
    draw, kind = state.draws[state.people[person]], request.kind
    if draw.last_step is kind:
        return []
    if kind not in draw.allowed_steps():
        raise refusals.StepNotAllowed(draw)
    if _is_before(day, draw.since, today):
        raise refusals.StepTooEarly(draw)
    if not is_plausible(day, today):
        raise refusals.ImplausibleDay
    member = None if person == draw.lead else person
    return [events.StepTaken(draw.lead, draw.number, kind, request.reason, STEPS[kind].received, day, member)]


def note(state: State, person: str, request: NoteRequest) -> events.NoteAdded:
    """Record an undated note. Unless it says otherwise, an override reverses the lottery's answer."""
    draw, received = state.draws[state.people[person]], request.received
    if received is None and request.kind is NoteKind.TAKE_UP:
        received = True
    elif received is None and request.kind is NoteKind.OVERRIDE:
        received = not (draw.won if person == draw.lead else draw.first_offered)
    return events.NoteAdded(person, request.kind, request.reason, received)


# Correcting

# Given a version's number, a person's inputs and a shift, it returns the chance that the version's policy gives.
# It returns None if the inputs lack something that the policy needs, as a later member's may.
ChanceUnder = Callable[[int, Json, float], float | None]


def corrected_chance(state: State, new: events.NewInputs, chance_under: ChanceUnder) -> float:
    """Return the best chance among the draw's members, under the policy and the shift that it was drawn with."""
    draw, shift = state.draws[state.people[new.member]], 0.0
    if draw.basis is Basis.CLOSED:
        return 0.0
    if draw.basis is Basis.SLOTS:
        shift = state.shifts[max(number for number in state.shifts if number < draw.number)]
    members = with_new_inputs(draw.members, new)
    return max(chance_under(draw.version, member.inputs, shift) or 0.0 for member in members)


def correct(
    state: State, key: bytes, new: events.NewInputs, chance: float, reason: str, today: date
) -> events.InputsCorrected:
    """Compare the `corrected_chance` with the lead's same random number, so that it is not a second draw."""
    draw = state.draws[state.people[new.member]]
    u = uniform(key, draw.lead)
    # With a fixed number of places a low number can lose, so only the chance that was added can win.
    wins = (draw.first_chance if draw.basis is Basis.SLOTS else 0) <= u < chance
    offered = draw.won or (wins and not draw.on_list and not state.terms.is_full(state.offers))
    new_ticket = ticket(u, chance) if draw.on_list else None
    return events.InputsCorrected(
        draw.lead, draw.number, new, reason, today, chance, offered, draw.on_list, new_ticket
    )

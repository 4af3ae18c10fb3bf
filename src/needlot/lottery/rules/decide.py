"""The decisions. Each takes the state and a request, and returns events or raises a refusal.

Where a decision yields several events, the caller must `apply` each one before it asks for the next.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from needlot.lottery.rules import events, refusals
from needlot.lottery.rules.conditions import conditions_of
from needlot.lottery.rules.draw import key_order, pivotal_sample, seeded_key, ticket, uniform
from needlot.lottery.rules.events import Applicant, Basis, Event, Json, NoteKind
from needlot.lottery.rules.reducer import with_exits_after, with_new_inputs
from needlot.lottery.rules.state import HOLDING, OUT, SERVED, STEPS, Draw, State

# Dates

MOST_DAYS_AHEAD, MOST_YEARS_BACK = 31, 50


def is_plausible(day: date, today: date) -> bool:
    """Return whether an arrival, a step or a place may have this day. A misread date is usually decades out."""
    return today.year - MOST_YEARS_BACK <= day.year and day <= today + timedelta(MOST_DAYS_AHEAD)


def _is_before(day: date, since: date, today: date) -> bool:
    """A day that was recorded ahead of time holds nothing back."""
    return day < min(since, today)


# The key

FEWEST_DIGITS = 20


def seed(state: State, digits: str) -> list[events.Seeded]:
    """Record the public seed, once. Giving the same one again records nothing."""
    if not state.terms.public_seed:
        raise refusals.TakesNoSeed
    if not (digits.isascii() and digits.isdigit() and len(digits) >= FEWEST_DIGITS):
        raise refusals.BadSeed
    if state.seed not in (None, digits):
        raise refusals.SeededAlready
    return [] if state.seed else [events.Seeded(digits)]


def draw_key(state: State, key: bytes) -> bytes:
    """Return the key that the decisions below take, given the ledger's own."""
    if state.lacks_seed:
        raise refusals.NeedsSeed
    return seeded_key(key, state.seed) if state.seed else key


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


def join_households(
    state: State, returning: Iterable[tuple[str, str]], column: str | None
) -> Iterator[events.HouseholdJoined]:
    """On a list, join the separate draws of each household, so that it takes one place. It follows `link_households`.

    A draw joins only if all its members are in the household. Otherwise those left behind could lose their turn.
    """
    sent: dict[str, set[str]] = {}
    for person, household in returning if state.terms.order else ():
        sent.setdefault(household, set()).add(person)
    for household, people in sent.items():
        own = state.draws[state.households[household]]
        if not own.joined:  # those who came in this household are in it still, and need not be sent
            people.update(
                each.id for each in own.members if each.household == household or own.members == (each,)
            )
        numbers = {*map(state.people.__getitem__, people), *state.joined.get(household, ())}
        draws = [
            draw
            for draw in map(state.draws.__getitem__, sorted(numbers))
            if draw.joined == household or (draw.present and all(each.id in people for each in draw.present))
        ]
        for draw in draws if len(draws) > 1 else ():
            if draw.joined != household:
                yield events.HouseholdJoined(draw.lead, draw.number, household, column)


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
    of: str | None = field(default=None, repr=False)  # a duplicate's other id; references hash the repr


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
    if (request.kind is NoteKind.DUPLICATE) != (request.of is not None):
        raise refusals.NeedsOtherId
    if not request.reason and (rule is None or rule.needs_reason):
        raise refusals.NeedsReason
    if rule and request.received not in (None, rule.leads_to in SERVED or rule.follows == SERVED):
        raise refusals.ContradictsStep


def reply(state: State, person: str, request: NoteRequest, day: date, today: date) -> list[Event]:
    """Record a step for a person, or for their household. Repeating the last step records nothing."""
    kind, rule, earlier = request.kind, STEPS[request.kind], None
    if request.of:
        if request.of == person:
            raise refusals.NeedsOtherId
        # The id that was recorded first stands, whichever way round they were given.
        ids = (state.ids_of(id)[-1] for id in (request.of, person))
        earlier, person = sorted(ids, key=lambda id: state.own_draw(id).member(id).entry)
    person = state.ids_of(person)[-1]
    draw = state.own_draw(person) if rule.leads_to in OUT else state.acting_draw(person)
    exit = draw.exit(person)
    is_repeat = (
        exit.standing is rule.leads_to if exit else draw.last_step is kind and rule.leads_to not in OUT
    )
    if is_repeat or earlier == person:
        return []
    if kind not in draw.allowed_steps(person):
        raise refusals.StepNotAllowed(draw)
    # A death may be learnt of after later steps were recorded.
    earliest = draw.member(person).arrived if kind is NoteKind.DIED else draw.since
    if _is_before(day, earliest, today):
        raise refusals.StepTooEarly(person, draw, earliest)
    if not is_plausible(day, today):
        raise refusals.ImplausibleDay
    member = None if person == draw.lead else person
    regains = (
        kind is NoteKind.RETURNED
        and draw.standing in OUT
        and draw.won
        and not state.terms.is_full(state.offers)
    )
    step = events.StepTaken(
        draw.lead, draw.number, kind, request.reason, rule.received, day, member, earlier, regains
    )
    return [step, *_inheritance(state, draw, step)] if rule.leads_to in OUT else [step]


def _inheritance(state: State, draw: Draw, step: events.StepTaken) -> list[events.PlaceInherited]:
    """Pass on the offer or the place that a step frees: to their household, or else to a duplicate's earlier id.

    Someone who would then have two keeps one: a place in use before an offer, and otherwise their own.
    """
    inherits = draw.standing in HOLDING and not with_exits_after(draw, step, 0).present
    heir = next((each for each in state.partners(draw) if inherits and each.shares == draw.number), None)
    if not heir:
        if not step.of:
            return []
        heir, kept = state.own_draw(step.of), SERVED if draw.standing in SERVED else HOLDING
        inherits &= state.standing_of(step.of) not in kept | OUT
    gained = (draw.standing, draw.place, draw.since) if inherits else (None, None, step.date)
    return [events.PlaceInherited(heir.lead, heir.number, step.subject, *gained)]


def note(state: State, person: str, request: NoteRequest) -> events.NoteAdded:
    """Record an undated note. Unless it says otherwise, an override reverses the lottery's answer."""
    draw, received = state.draws[state.people[person]], request.received
    if received is None and request.kind is NoteKind.TAKE_UP:
        received = True
    elif received is None and request.kind is NoteKind.OVERRIDE:
        received = not (draw.won if person == draw.contact else draw.first_offered)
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

"""Where each draw and each place stands. `apply` is the one way in which an entry changes that."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from enum import StrEnum
from typing import NamedTuple, assert_never

from needlot.lottery.rules import events
from needlot.lottery.rules.conditions import Conditions, PlaceCondition, conditions_met
from needlot.lottery.rules.draw import rank
from needlot.lottery.rules.events import Basis, Entry, Event, Json, LotteryTerms, NoteKind, Order


class Standing(StrEnum):
    WAITING = "waiting"
    OFFERED = "offered"
    ACCEPTED = "accepted"
    OVERRIDDEN = "served by override"
    DECLINED = "declined"
    UNREACHABLE = "unreachable"
    LEFT = "left"
    ENDED = "ended"
    NOT_OFFERED = "not offered"


ON_OFFER = frozenset({Standing.OFFERED})
IN_LINE = frozenset({Standing.WAITING, Standing.OFFERED})
SERVED = frozenset({Standing.ACCEPTED, Standing.OVERRIDDEN})
HOLDING = SERVED | ON_OFFER
UNSERVED = frozenset(Standing) - SERVED
GONE = frozenset({Standing.DECLINED, Standing.UNREACHABLE, Standing.LEFT, Standing.ENDED})


class StepRule(NamedTuple):
    """When one kind of step is allowed, and what it does. Every step but an acceptance frees the draw's place."""

    follows: frozenset[Standing]
    leads_to: Standing
    received: bool | None = None  # what the step says of whether the service was received
    list_only: bool = False
    is_departure: bool = False  # it puts someone before or behind their turn, so it needs a reason


STEPS = {
    NoteKind.ACCEPTED: StepRule(ON_OFFER, Standing.ACCEPTED, received=True),
    NoteKind.DECLINED: StepRule(ON_OFFER, Standing.DECLINED, received=False),
    NoteKind.UNREACHABLE: StepRule(IN_LINE, Standing.UNREACHABLE),
    NoteKind.PASSED: StepRule(ON_OFFER, Standing.WAITING, list_only=True, is_departure=True),
    NoteKind.LEFT: StepRule(IN_LINE, Standing.LEFT),
    NoteKind.RETURNED: StepRule(GONE, Standing.WAITING, list_only=True),
    NoteKind.ENDED: StepRule(SERVED, Standing.ENDED),
    # In a yes/no lottery an override is an undated note: see `_after_note`.
    NoteKind.OVERRIDE: StepRule(UNSERVED, Standing.OVERRIDDEN, True, list_only=True, is_departure=True),
}


class Member(NamedTuple):
    """One person of a draw, with their values as last corrected."""

    id: str
    version: int  # of the terms under which they arrived
    inputs: Json
    answers: Json | None


class Draw(NamedTuple):
    """One person's or one household's draw, as it stands now."""

    number: int
    members: tuple[Member, ...]  # the lead is first
    basis: Basis
    arrived: date
    first_chance: float
    first_offered: bool
    first_ticket: float | None
    # As last corrected:
    chance: float
    ticket: float | None
    standing: Standing
    since: date
    # In a yes/no lottery:
    won: bool  # it was offered a place, at first or after a correction
    offer_stands: bool  # that offer has not been turned down
    counted: bool  # it counts toward the capacity
    # On a waiting list:
    place: int | None = None  # the place that it is offered or holds
    passed: tuple[int, ...] = ()  # the places for which it was passed over
    last_step: NoteKind | None = None

    @property
    def lead(self) -> str:
        return self.members[0].id

    @property
    def version(self) -> int:
        return self.members[0].version

    @property
    def on_list(self) -> bool:
        return self.basis is Basis.TICKET

    def member(self, id: str) -> Member:
        return next(member for member in self.members if member.id == id)

    def conditions_met(self, columns: Collection[str], format: int) -> set[PlaceCondition]:
        """A household meets each of a place's conditions if any member does."""
        return {each for member in self.members for each in conditions_met(member.inputs, columns, format)}

    def meets(self, conditions: Conditions, format: int) -> bool:
        return self.conditions_met({each.column for each in conditions}, format).issuperset(conditions)

    def allowed_steps(self) -> list[NoteKind]:
        return [
            kind
            for kind, rule in STEPS.items()
            if self.standing in rule.follows and (self.on_list or not rule.list_only)
        ]

    def position(self, order: Order | None) -> tuple[float, int] | None:
        """Return the key by which the waiting list is sorted, or None if this draw is not waiting."""
        if self.standing is not Standing.WAITING or self.ticket is None:
            return None
        return rank(order, self.ticket), self.number


class PlaceStatus(StrEnum):
    FREE = "free"
    OFFERED = "offered"
    TAKEN = "taken"


class Place(NamedTuple):
    status: PlaceStatus
    draw: int | None
    since: date


class Opening(NamedTuple):
    """The entry that opened a place, and the place's conditions."""

    entry: int
    only: events.Only


class State(ABC):
    """All that the decisions read.

    A replay holds the whole ledger in it. A command loads only the draws and places that it needs.
    """

    terms: LotteryTerms

    def __init__(self) -> None:
        self.format = events.FORMAT  # whose rules apply
        self.entries = 0  # the number of the last entry
        self.offers = 0  # on a list, the offers made; otherwise the draws that count toward the capacity
        self.draws: dict[int, Draw] = {}
        self.people: dict[str, int] = {}  # each id's draw
        self.households: dict[str, int] = {}
        self.place_count = 0
        self.places: dict[int, Place] = {}
        self.openings: dict[int, Opening] = {}  # by place
        self.free: set[int] = set()
        self.shifts: dict[int, float] = {}  # by the number of each `SlotsFixed` entry

    @abstractmethod
    def waiting(self, conditions: Conditions) -> Iterator[Draw]:
        """Yield the waiting draws that meet the conditions, in order of `Draw.position`."""

    def set_draw(self, draw: Draw) -> None:
        self.draws[draw.number] = draw

    def set_place(self, number: int, place: Place) -> None:
        self.places[number] = place
        (self.free.add if place.status is PlaceStatus.FREE else self.free.discard)(number)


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

"""Where each draw and each place stands."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from needlot.lottery.rules import events
from needlot.lottery.rules.conditions import Conditions, PlaceCondition, conditions_met
from needlot.lottery.rules.draw import rank
from needlot.lottery.rules.events import Basis, Json, LotteryTerms, NoteKind, Order
from needlot.lottery.rules.events import Standing as Standing

ON_OFFER = frozenset({Standing.OFFERED})
IN_LINE = frozenset({Standing.WAITING, Standing.OFFERED})
SERVED = frozenset({Standing.ACCEPTED, Standing.OVERRIDDEN})
HOLDING = SERVED | ON_OFFER
# These belong to one person. A draw has such a standing only once all its members do.
OUT = frozenset({Standing.INELIGIBLE, Standing.DIED, Standing.DUPLICATE})
PRESENT = frozenset(Standing) - OUT
UNSERVED = PRESENT - SERVED
GONE = frozenset({Standing.DECLINED, Standing.UNREACHABLE, Standing.LEFT, Standing.ENDED})
MAY_RETURN = GONE | {Standing.INELIGIBLE}


class StepRule(NamedTuple):
    """When one kind of step is allowed, and what it does. Every step but an acceptance frees the draw's place."""

    follows: frozenset[Standing]
    leads_to: Standing
    received: bool | None = None  # what the step says of whether the service was received
    list_only: bool = False
    is_departure: bool = False  # it can put someone before or behind their turn, so it is a manager's

    @property
    def needs_reason(self) -> bool:
        return self.is_departure or self.leads_to is Standing.INELIGIBLE


STEPS = {
    NoteKind.ACCEPTED: StepRule(ON_OFFER, Standing.ACCEPTED, received=True),
    NoteKind.DECLINED: StepRule(ON_OFFER, Standing.DECLINED, received=False),
    NoteKind.UNREACHABLE: StepRule(IN_LINE, Standing.UNREACHABLE),
    NoteKind.PASSED: StepRule(ON_OFFER, Standing.WAITING, list_only=True, is_departure=True),
    NoteKind.LEFT: StepRule(IN_LINE, Standing.LEFT),
    NoteKind.RETURNED: StepRule(MAY_RETURN, Standing.WAITING),
    NoteKind.ENDED: StepRule(SERVED, Standing.ENDED),
    # In a yes/no lottery an override is an undated note: see `standing_after_note`.
    NoteKind.OVERRIDE: StepRule(UNSERVED, Standing.OVERRIDDEN, True, list_only=True, is_departure=True),
    NoteKind.INELIGIBLE: StepRule(PRESENT, Standing.INELIGIBLE),
    NoteKind.DIED: StepRule(PRESENT | {Standing.INELIGIBLE}, Standing.DIED),
    NoteKind.DUPLICATE: StepRule(
        frozenset(Standing) - {Standing.DUPLICATE}, Standing.DUPLICATE, is_departure=True
    ),
}


def steps_from(standing: Standing, on_list: bool) -> list[NoteKind]:
    """A yes/no lottery has no list to go back to, so there only someone who was ineligible returns."""
    return [
        kind
        for kind, rule in STEPS.items()
        if standing in rule.follows
        and (on_list or not (rule.list_only or (kind is NoteKind.RETURNED and standing in GONE)))
    ]


class Member(NamedTuple):
    """One person of a draw, with their values and their day of arrival as last corrected."""

    id: str
    entry: int
    household: str | None
    arrived: date
    version: int  # of the terms under which they arrived
    inputs: Json
    answers: Json | None


class Exit(NamedTuple):
    """A member who is ineligible, has died, or is a duplicate `of` an earlier id."""

    id: str
    entry: int
    standing: Standing
    date: date
    of: str | None


class LatestStep(NamedTuple):
    """What `undo` would cancel, and the draw as it was before. `source` is that of a `PlaceInherited`."""

    entry: int
    before: "Draw"
    source: str | None = None
    gained: bool = False  # an offer or a place, from `source`


class Draw(NamedTuple):
    """One person's or one household's draw, as it stands now."""

    number: int
    members: tuple[Member, ...]  # the lead is first
    basis: Basis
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
    joined: str | None = None  # the household in which it shares one place with other draws
    shares: int | None = None  # the one of those that has an offer or is served
    # In both:
    last_step: NoteKind | None = None
    first_move: date | None = None  # the day of its first dated offer or step
    exits: tuple[Exit, ...] = ()
    latest: LatestStep | None = None

    @property
    def lead(self) -> str:
        return self.members[0].id

    @property
    def version(self) -> int:
        return self.members[0].version

    @property
    def arrived(self) -> date:
        return self.members[0].arrived

    @property
    def on_list(self) -> bool:
        return self.basis is Basis.TICKET

    @property
    def present(self) -> tuple[Member, ...]:
        """The members who have no exit."""
        return tuple(each for each in self.members if not self.exit(each.id)) if self.exits else self.members

    @property
    def contact(self) -> str:
        """Whom an offer is addressed to: the lead, or else the first member who is present."""
        return (self.present or self.members)[0].id

    def member(self, id: str) -> Member:
        return next(member for member in self.members if member.id == id)

    def exit(self, id: str) -> Exit | None:
        """Return this member's latest exit."""
        return next((each for each in reversed(self.exits) if each.id == id), None) if self.exits else None

    def standing_of(self, id: str) -> Standing:
        return (self.exit(id) or self).standing

    def since_of(self, id: str) -> date:
        exit = self.exit(id)
        return exit.date if exit else self.since

    def conditions_met(self, columns: Collection[str], format: int) -> set[PlaceCondition]:
        """A household meets each of a place's conditions if any member who is present does."""
        return {each for member in self.present for each in conditions_met(member.inputs, columns, format)}

    def meets(self, conditions: Conditions, format: int) -> bool:
        return self.conditions_met({each.column for each in conditions}, format).issuperset(conditions)

    def allowed_steps(self, id: str) -> list[NoteKind]:
        return steps_from(self.standing_of(id), self.on_list)

    def position(self, order: Order | None) -> tuple[float, int] | None:
        """Return the key by which the waiting list is sorted, or None if this draw is not waiting."""
        if self.standing is not Standing.WAITING or self.ticket is None or self.shares:
            return None
        return rank(order, self.ticket), self.number


class PlaceStatus(StrEnum):
    FREE = "free"
    OFFERED = "offered"
    TAKEN = "taken"
    CLOSED = "closed"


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
        self.joined: dict[str, set[int]] = {}  # by household, the draws that have joined it
        self.seed: str | None = None
        self.place_count = 0
        self.places: dict[int, Place] = {}
        self.openings: dict[int, Opening] = {}  # by place
        self.free: set[int] = set()
        self.closed: set[int] = set()  # with those that will close when they are next free
        self.shifts: dict[int, float] = {}  # by the number of each `SlotsFixed` entry

    @abstractmethod
    def waiting(self, conditions: Conditions) -> Iterator[Draw]:
        """Yield the waiting draws that meet the conditions, in order of `Draw.position`."""

    @property
    def lacks_seed(self) -> bool:
        return bool(self.terms.public_seed and not self.seed)

    def is_closed(self, place: int) -> bool:
        return place in self.closed

    def own_draw(self, id: str) -> Draw:
        return self.draws[self.people[id]]

    def ids_of(self, id: str) -> list[str]:
        """Return this id, and then each earlier one of which it is a duplicate. The last is the one that stands."""
        exit = self.own_draw(id).exit(id)
        return [id, *self.ids_of(exit.of)] if exit and exit.of else [id]

    def acting_draw(self, id: str) -> Draw:
        """Return the draw that a person's replies are about: the one that has their household's place, or their own."""
        own = self.own_draw(id)
        return self.draws[own.shares] if own.shares and not own.exit(id) else own

    def standing_of(self, id: str) -> Standing:
        return self.acting_draw(id).standing_of(id)

    def partners(self, draw: Draw) -> list[Draw]:
        """Return the other draws of the household that this one has joined, in order."""
        return [
            self.draws[each] for each in sorted(self.joined.get(draw.joined or "", ())) if each != draw.number
        ]

    def set_draw(self, draw: Draw) -> None:
        self.draws[draw.number] = draw

    def set_place(self, number: int, place: Place) -> None:
        if place.status is PlaceStatus.FREE and self.is_closed(number):
            place = place._replace(status=PlaceStatus.CLOSED)
        self.places[number] = place
        (self.free.add if place.status is PlaceStatus.FREE else self.free.discard)(number)

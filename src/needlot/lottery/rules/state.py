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

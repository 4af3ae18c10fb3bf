"""Count every departure from the lottery, by its cause and by the member of staff. No count reveals a ticket."""

import datetime
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from needlot.lottery.rules import events
from needlot.lottery.rules.conditions import Conditions, conditions_of
from needlot.lottery.rules.events import Entry, Event, NoteKind
from needlot.lottery.rules.state import GONE, OUT, Draw, Standing, State

# A condition is narrow if at most this many of those waiting meet it, and they are at most one in this many.
HANDFUL = 5
_NOTES = {
    NoteKind.OVERRIDE: "overrides",
    NoteKind.CORRECTION: "corrections",
    NoteKind.PASSED: "passed_over",
    NoteKind.DUPLICATE: "duplicates",
}
_OFF_THE_LIST = (GONE | OUT) - {Standing.ENDED}
Position = tuple[float, int]


@dataclass(frozen=True)
class Departures:
    """What one member of staff recorded. A step that was undone still counts.

    Attributes:
        by: The member of staff.
        overrides, corrections, passed_over: Their notes of each kind. Of the corrections, `raised` raised a chance.
        after_passing, by_condition, after_removal: Offers made while a better ticket was set aside by them: passed
            over, excluded by their place's condition, or taken off the list and later back on it.
        narrow_conditions: Conditions of theirs that only a handful of those waiting met.
        extra_offers: Offers that their fixed numbers of places added beyond the policy.
        undone, closed: Steps that they cancelled, and places that they closed.
        duplicates, joined, distinct: Ids that they merged, draws that they joined to another's household, and
            look-alike ids for which they allowed a draw.
    """

    by: str
    overrides: int = 0
    corrections: int = 0
    raised: int = 0
    passed_over: int = 0
    after_passing: int = 0
    by_condition: int = 0
    after_removal: int = 0
    narrow_conditions: int = 0
    extra_offers: int = 0
    undone: int = 0
    closed: int = 0
    duplicates: int = 0
    joined: int = 0
    distinct: int = 0


class NarrowCondition(NamedTuple):
    """`meeting` of those who were waiting met it on `day`, when it first decided an offer."""

    by: str
    day: datetime.date
    columns: list[str]
    meeting: int


class DepartureCounter:
    """Give it each entry once the state has it. If a place has a condition, the state must hold every draw."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.narrow: list[NarrowCondition] = []
        self._counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._offers: list[tuple[Position, Conditions]] = []
        self._openers: dict[int, str] = {}  # by the entry that opened places
        self._judged: set[int] = set()  # those entries whose condition has decided an offer
        self._passed: dict[int, dict[int, str]] = defaultdict(dict)  # by place and draw, who passed it over
        # By draw: who took it off the list, and how many offers had been made by then.
        self._removed: dict[int, tuple[str, int]] = {}
        self._after_removal: dict[str, set[int]] = defaultdict(set)  # so that no offer counts twice

    def count(self, by: str, cause: str, times: int = 1) -> None:
        self._counts[by][cause] += times

    def table(self) -> list[Departures]:
        """Return those who have any, with the most first."""
        in_order = sorted(self._counts.items(), key=lambda pair: (-pair[1].total(), pair[0]))
        return [Departures(by, **counts) for by, counts in in_order if counts.total()]

    def add(self, entry: Entry[Event], before: Draw | None) -> None:
        """`before` is the entry's draw as it was, if it has one."""
        by = entry.actor
        match event := entry.event:
            case events.PlacesOpened():
                self._openers[entry.number] = by
            case events.PlaceClosed():
                self.count(by, "closed")
            case events.PlaceOffered() if before:
                self._add_offer(event, before, entry.day)
            case events.StepTaken() | events.NoteAdded() if event.kind in _NOTES:
                self.count(by, _NOTES[event.kind])
                if event.kind is NoteKind.PASSED and before and before.place:
                    self._passed[before.place][before.number] = by
            case events.InputsCorrected() if before:
                self.count(by, "corrections")
                self.count(by, "raised", event.chance > before.chance)
            case events.ArrivalCorrected():
                self.count(by, "corrections")
            case events.HouseholdJoined():
                self.count(by, "joined", bool(self._state.partners(self._state.draws[event.draw])))
            case events.StepUndone() if before:
                # An inheritance is cancelled together with its step, which is counted.
                self.count(by, "undone", not (before.latest and before.latest.source))
        if before and before.on_list:
            self._follow_removal(before, self._state.draws[before.number], by)

    def _add_offer(self, offer: events.PlaceOffered, draw: Draw, day: datetime.date) -> None:
        state, order = self._state, self._state.terms.order
        opening, position = state.openings[offer.place], draw.position(order)
        conditions, opener = conditions_of(opening.only, state.format), self._openers[opening.entry]
        assert position
        self._offers.append((position, conditions))

        def is_better(other: Draw) -> bool:
            return (other.position(order) or position) < position

        passed = ((state.draws[number], by) for number, by in self._passed[offer.place].items())
        for by in {by for other, by in passed if offer.place in other.passed and is_better(other)}:
            self.count(by, "after_passing")
        if not conditions:
            return
        first = next((other for other in state.waiting(()) if offer.place not in other.passed), None)
        self.count(opener, "by_condition", bool(first and is_better(first)))
        if opening.entry not in self._judged:
            self._judged.add(opening.entry)
            meeting = 1 + len(list(islice(state.waiting(conditions), HANDFUL)))
            if (
                meeting <= HANDFUL
                and 1 + len(list(islice(state.waiting(()), HANDFUL**2))) >= HANDFUL * meeting
            ):
                self.count(opener, "narrow_conditions")
                self.narrow.append(
                    NarrowCondition(opener, day, [column for column, _ in opening.only], meeting)
                )

    def _follow_removal(self, before: Draw, after: Draw, by: str) -> None:
        """When a draw is back on the list, count the offers that went to worse tickets while it was off."""
        if after.standing in _OFF_THE_LIST:
            if before.standing in (Standing.WAITING, Standing.OFFERED):
                self._removed[after.number] = by, len(self._offers)
        elif (removal := self._removed.pop(after.number, None)) and (
            position := after.position(self._state.terms.order)
        ):
            by, start = removal
            self._after_removal[by].update(
                at
                for at, (other, conditions) in enumerate(self._offers[start:], start)
                if position < other and after.meets(conditions, self._state.format)
            )
            self._counts[by]["after_removal"] = len(self._after_removal[by])

"""Follow each replayed draw through its offers and its service, and each person to where they stand now."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import polars as pl

from needlot.lottery.rules import events
from needlot.lottery.rules.events import Entry, Event
from needlot.lottery.rules.state import SERVED, STEPS, Draw, Member, Standing, State

# Where an offer leads by the person's own reply or circumstances, and not by a manager's choice.
_ANSWERS = {
    rule.leads_to for rule in STEPS.values() if Standing.OFFERED in rule.follows and not rule.is_departure
}
_DRAWS = {"draw": pl.Int64, "offers_answered": pl.Int64} | dict.fromkeys(
    ("standing", "offer_dates", "service_spells", "override_spells", "shared_spells"), pl.String
)
_PEOPLE = {"id": pl.String, "place": pl.Int64} | dict.fromkeys(
    ("standing", "since", "arrived", "joined", "duplicate_of"), pl.String
)
Spell = tuple[datetime.date, datetime.date]  # one that lasts ends at `date.max`


class _Move(NamedTuple):
    """A change of standing. It is not the draw's `own` if it comes from another draw's ticket."""

    entry: int
    day: datetime.date
    standing: Standing
    shares: int | None
    own: bool


class Histories:
    """Give it each entry about a draw, once the state has it."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._moves: dict[int, list[_Move]] = {}
        self._merged: set[int] = set()  # the draws of both ids of each duplicate
        # The rows that `tables` last gave, and the draws whose rows have changed since.
        self._draws: dict[int, tuple[Any, ...]] = {}
        self._people: dict[str, tuple[Any, ...]] = {}
        self._changed: set[int] = set()

    def add(self, entry: Entry[Event], before: Draw) -> None:
        state, event, after = self._state, entry.event, self._state.draws[before.number]
        if isinstance(event, events.StepTaken) and event.of:
            self._merged |= {after.number, state.people[event.of]}
        for draw in (after, *state.partners(before), *state.partners(after)):
            self._changed.add(draw.number)
            moves = self._moves.setdefault(draw.number, [])
            if isinstance(event, events.StepUndone) and before.latest and before.latest.entry == event.step:
                # A draw that never joined a household shared none of its later service either.
                last = entry.number if draw is after and before.joined != after.joined else event.step
                moves[:] = (each for each in moves if not event.step <= each.entry <= last)
            standing = state.draws[draw.shares or draw.number].standing
            if not moves or (moves[-1].standing, moves[-1].shares) != (standing, draw.shares):
                day = entry.day if isinstance(event, events.HouseholdJoined) else after.since
                takes_over = isinstance(event, events.PlaceInherited) and standing in SERVED
                if takes_over and moves:  # the service before that is shared already
                    day = max(day, moves[-1].day)
                moves.append(_Move(entry.number, day, standing, draw.shares, not (draw.shares or takes_over)))

    def tables(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return each draw's standing, offers and spells of service, and where each of its members stands."""
        state, under_later_ids = self._state, self._service_of_duplicates()
        for draw in map(state.draws.__getitem__, self._changed | self._merged):
            self._draws[draw.number] = self._draw_row(draw, under_later_ids.get(draw.number, []))
            self._people.update((member.id, _person_row(state, draw, member)) for member in draw.members)
        self._changed.clear()
        return (
            pl.DataFrame(list(self._draws.values()), _DRAWS, orient="row"),
            pl.DataFrame(list(self._people.values()), _PEOPLE, orient="row"),
        )

    def _draw_row(self, draw: Draw, under_later_ids: list[Spell]) -> tuple[Any, ...]:
        moves = self._moves.get(draw.number, [])
        offers = [pair for pair in _with_next(moves) if pair[0].standing is Standing.OFFERED and pair[0].own]
        accepted, overridden, shared = list[Spell](), list[Spell](), [*under_later_ids]
        for move, spell in _spells(moves):
            own = accepted if move.standing is Standing.ACCEPTED else overridden
            (own if move.own else shared).append(spell)
        return (
            draw.number,
            sum(bool(then and then.own and then.standing in _ANSWERS) for _, then in offers),
            self._state.draws[draw.shares or draw.number].standing.value,
            ";".join(str(offer.day) for offer, _ in offers),
            *map(_as_text, (accepted, overridden, _union(shared))),
        )

    def _service_of_duplicates(self) -> dict[int, list[Spell]]:
        """Return, by the earlier id's draw, the service that was had under later ids."""
        state, found = self._state, defaultdict[int, list[Spell]](list)
        for number in self._merged:
            for exit in (each for each in state.draws[number].exits if each.of):
                if (earlier := state.people[state.ids_of(exit.id)[-1]]) != number:
                    spells = (spell for _, spell in _spells(self._moves[number]) if spell[0] <= exit.date)
                    found[earlier] += ((start, min(end, exit.date)) for start, end in spells)
        return found


def _person_row(state: State, own: Draw, member: Member) -> tuple[Any, ...]:
    id, draw, exit = member.id, state.acting_draw(member.id), own.exit(member.id)
    now = draw.standing_of(id).value, str(draw.since_of(id)), str(member.arrived), own.joined
    return id, None if exit else draw.place, *now, exit and exit.of and state.ids_of(id)[-1]


def _with_next(moves: list[_Move]) -> Iterator[tuple[_Move, _Move | None]]:
    return zip_longest(moves, moves[1:])


def _spells(moves: list[_Move]) -> Iterator[tuple[_Move, Spell]]:
    for move, then in _with_next(moves):
        if move.standing in SERVED:
            yield move, (move.day, max(move.day, then.day) if then else datetime.date.max)


def _union(spells: Iterable[Spell]) -> list[Spell]:
    found: list[Spell] = []
    for start, end in sorted(spells):
        if found and start <= found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found


def _as_text(spells: Iterable[Spell]) -> str:
    return ";".join(f"{start}/{'' if end == datetime.date.max else end}" for start, end in spells)

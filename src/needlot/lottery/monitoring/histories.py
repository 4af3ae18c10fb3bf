"""Follow each replayed draw through its offers and its service, and each person to where they stand now."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import NamedTuple

import polars as pl

from needlot.lottery.rules import events
from needlot.lottery.rules.events import Entry, Event
from needlot.lottery.rules.state import SERVED, STEPS, Draw, Standing, State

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

    def add(self, entry: Entry[Event], before: Draw) -> None:
        state, event = self._state, entry.event
        after, is_join = state.draws[before.number], isinstance(event, events.HouseholdJoined)
        for draw in {
            each.number: each for each in (after, *state.partners(before), *state.partners(after))
        }.values():
            moves = self._moves.setdefault(draw.number, [])
            if isinstance(event, events.StepUndone) and before.latest and before.latest.entry == event.step:
                never_joined = draw is after and before.joined != after.joined
                moves[:] = (
                    each
                    for each in moves
                    if each.entry != event.step and not (never_joined and each.entry > event.step)
                )
            standing = state.draws[draw.shares or draw.number].standing
            if not moves or (moves[-1].standing, moves[-1].shares) != (standing, draw.shares):
                day = entry.day if is_join else after.since
                takes_over = isinstance(event, events.PlaceInherited) and standing in SERVED
                if takes_over and moves:  # the service before that is shared already
                    day = max(day, moves[-1].day)
                moves.append(_Move(entry.number, day, standing, draw.shares, not (draw.shares or takes_over)))

    def draws(self) -> pl.DataFrame:
        """Return each draw's standing, its offers, and its spells of service as text."""
        state, rows, merged = self._state, [], self._service_of_duplicates()
        for number, moves in self._moves.items():
            offers = [
                pair for pair in _with_next(moves) if pair[0].standing is Standing.OFFERED and pair[0].own
            ]
            spells = list(_spells(moves))
            accepted, overridden = (
                [spell for move, spell in spells if move.own and move.standing is standing]
                for standing in (Standing.ACCEPTED, Standing.OVERRIDDEN)
            )
            shared = _union([*merged[number], *(spell for move, spell in spells if not move.own)])
            rows.append(
                (
                    number,
                    sum(bool(then and then.own and then.standing in _ANSWERS) for _, then in offers),
                    state.draws[state.draws[number].shares or number].standing.value,
                    ";".join(str(offer.day) for offer, _ in offers),
                    *map(_as_text, (accepted, overridden, shared)),
                )
            )
        return pl.DataFrame(rows, _DRAWS, orient="row")

    def _service_of_duplicates(self) -> dict[int, list[Spell]]:
        """Return, by the earlier id's draw, the service that was had under later ids."""
        state, found = self._state, defaultdict[int, list[Spell]](list)
        for number, moves in self._moves.items():
            for exit in (each for each in state.draws[number].exits if each.of):
                if (earlier := state.people[state.ids_of(exit.id)[-1]]) != number:
                    spells = (spell for _, spell in _spells(moves) if spell[0] <= exit.date)
                    found[earlier] += ((start, min(end, exit.date)) for start, end in spells)
        return found

    def people(self) -> pl.DataFrame:
        """Return where each member of those draws stands, with their day of arrival as last corrected."""
        state, rows = self._state, []
        for own in map(state.draws.__getitem__, self._moves):
            for id, arrived in ((member.id, member.arrived) for member in own.members):
                draw, exit = state.acting_draw(id), own.exit(id)
                now = draw.standing_of(id).value, str(draw.since_of(id)), str(arrived), own.joined
                rows.append(
                    (id, None if exit else draw.place, *now, exit and exit.of and state.ids_of(id)[-1])
                )
        return pl.DataFrame(rows, _PEOPLE, orient="row")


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

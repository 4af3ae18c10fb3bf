"""Turn pages of stored rows into a `LedgerRecord`."""

import datetime
import heapq
from collections.abc import Iterator
from itertools import product, repeat
from typing import Any

import polars as pl

from needlot.errors import NeedlotError
from needlot.lottery.chances import people_of
from needlot.lottery.monitoring.departures import DepartureCounter
from needlot.lottery.monitoring.histories import Histories
from needlot.lottery.monitoring.record import PERSON_COLUMNS, ROW_COLUMNS, LedgerRecord, ListedPlace
from needlot.lottery.rules import events
from needlot.lottery.rules.codec import EntryRow, decode, decode_values
from needlot.lottery.rules.events import Entry, Event, Json
from needlot.lottery.rules.memory import MemoryState
from needlot.lottery.rules.reducer import apply, first_standing
from needlot.lottery.rules.state import SERVED, PlaceStatus, State
from needlot.lottery.storage.store import Store
from needlot.lottery.version import Version
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions

_ARRIVAL_DETAILS = pl.Struct(
    {"late": pl.Boolean, "distinct": pl.Boolean, "ticket": pl.Float64, "arrived": pl.String, "day": pl.String}
)
_STEPS = {"number": pl.Int64, "step": pl.String, "id": pl.String, "draw": pl.Int64, "received": pl.Boolean}


class LedgerTables:
    """The entries that were read so far.

    Most draws have no entry but their first. So people stay in a data frame, and only the draws that have a later
    entry are replayed. All are once a place has a condition, to see whom it excludes.
    """

    def __init__(self, functions: Functions | None) -> None:
        self.last: int | None = None
        self._functions = functions
        self._rows = pl.DataFrame(schema=ROW_COLUMNS)  # of people
        self._persons = _persons(self._rows)
        self._steps: dict[int, tuple[Any, ...]] = {}  # by entry
        self._corrected: dict[str, Json] = {}
        self._versions: list[Version] = []
        self._slots: list[Entry[events.SlotsFixed]] = []  # those that are not counted yet
        self._state = MemoryState()
        self._histories, self._departures = Histories(self._state), DepartureCounter(self._state)
        self._lettings = _Lettings()
        self._has_conditions, self._offers = False, 0
        self._record: LedgerRecord | None = None

    def add(self, page: pl.DataFrame) -> None:
        people, others = page.filter(kind="person"), list(_decoded(page.filter(pl.col("kind") != "person")))
        self._rows, self._persons = (
            _extended(self._rows, people),
            _extended(self._persons, new := _persons(people)),
        )
        for by in new.filter("distinct")["by"]:
            self._departures.count(by, "distinct")
        for entry in heapq.merge(_decoded(self._arrivals_to_replay(people, others)), others):
            self._replay(entry)
        self.last, self._offers, self._record = page["number"][-1], page["offers"][-1], None

    def _arrivals_to_replay(self, people: pl.DataFrame, others: list[Entry[Event]]) -> pl.DataFrame:
        """Return the arrivals that are not replayed yet, of every draw that is replayed or now must be."""
        state, draw = self._state, pl.col("decided_by")
        if self._has_conditions:
            return people
        if any(isinstance(each.event, events.PlacesOpened) and each.event.only for each in others):
            self._has_conditions = True
            return self._rows.filter(~pl.col("person").is_in(list(state.people)))
        joining = people.filter(basis=events.Basis.HOUSEHOLD.value)
        joining = joining.filter(
            pl.Series([each in state.draws for each in joining["decided_by"]], dtype=pl.Boolean)
        )
        named = {each.event.person for each in others if isinstance(each.event, events.PersonEvent)}
        if named := named - state.people.keys() - set(joining["person"]):
            draws = self._rows.filter(pl.col("person").is_in(list(named)))["decided_by"]
            return pl.concat([joining, self._rows.filter(draw.is_in(draws.implode()))]).sort("number")
        return joining

    def _replay(self, entry: Entry[Any]) -> None:
        state, event, before = self._state, entry.event, None
        if isinstance(event, events.Arrived):
            before = state.draws.get(event.draw)
        elif isinstance(event, events.PersonEvent):
            before = state.own_draw(event.person)
            if step := events.name_of(event):
                draw = None if isinstance(event, events.NoteAdded) else event.draw
                self._steps[entry.number] = entry.number, step, event.person, draw, _received(event)
        match event:
            case events.Opened() | events.Amended():
                self._versions.append(Version.of(entry))
            case events.SlotsFixed():
                self._slots.append(entry)
            case events.PlaceOffered():
                state.format = entry.format
            case events.InputsCorrected():
                self._corrected[event.new.member] = (event.new.answers or {}) | event.new.inputs
            case events.StepUndone():
                del self._steps[event.step]
        apply(state, entry)
        self._departures.add(entry, before)
        self._lettings.add(state, entry)
        if before:
            self._histories.add(entry, before)

    def _count_extra_offers(self, entry: Entry[events.SlotsFixed]) -> None:
        """Count the places beyond those that the policy would have given the same people."""
        slots, policy_file = entry.event, self._versions[entry.version - 1].policy
        rows = self._rows.filter(pl.col("number").is_between(entry.number + 1, entry.number + slots.draws))
        try:
            policy = Policy(policy_file, self._functions)
        except NeedlotError:  # it has the agency's own functions, which a reader need not have
            usual = slots.draws * policy_file.plan.treated_share
        else:
            people = people_of(policy, [inputs for inputs, _ in decode_values(rows["details"].to_list())])
            usual = float(policy.allocator.chances(people).sum())
        self._departures.count(entry.actor, "extra_offers", max(round(slots.slots - usual), 0))

    def record(self, store: Store) -> LedgerRecord:
        if self._record:
            return self._record
        while self._slots:
            self._count_extra_offers(self._slots.pop())
        histories, replayed = self._histories.tables()
        self._record = LedgerRecord(
            versions=list(self._versions),
            persons=_as_they_stand(self._persons, replayed),
            steps=pl.DataFrame(list(self._steps.values()), _STEPS, orient="row"),
            histories=histories,
            corrected=dict(self._corrected),
            lettings=self._lettings.by_day(self._state),
            places=[_listed_place(self._state, number) for number in self._state.places],
            places_in_use=self._offers,
            departures=self._departures.table(),
            narrow_conditions=list(self._departures.narrow),
            _rows=self._rows,
            _store=store,
        )
        return self._record


class _Lettings:
    """A place is let when it opens, and again when it is offered after a service. One closed unused was never let."""

    def __init__(self) -> None:
        self._opened: dict[int, tuple[datetime.date, int]] = {}  # by entry
        self._again: list[tuple[datetime.date, int]] = []
        self._taken: set[int] = set()  # and not offered since
        self._let_again: set[int] = set()

    def add(self, state: State, entry: Entry[Event]) -> None:
        match event := entry.event:
            case events.PlacesOpened():
                self._opened[entry.number] = event.date, event.count
            case events.PlaceOffered() if event.place in self._taken:
                self._taken.remove(event.place)
                self._let_again.add(event.place)
                self._again.append((event.date, 1))
            case events.StepTaken() | events.StepUndone() if place := state.draws[event.draw].place:
                is_taken = state.places[place].status is PlaceStatus.TAKEN
                (self._taken.add if is_taken else self._taken.discard)(place)

    def by_day(self, state: State) -> list[tuple[datetime.date, int]]:
        unused = (
            each for each in state.closed - self._taken - self._let_again if not state.places[each].draw
        )
        never = ((self._opened[state.openings[each].entry][0], -1) for each in unused)
        return [*self._opened.values(), *self._again, *never]


def _received(event: events.PersonEvent) -> bool | None:
    """Return what an event says of whether the service was received, or None if it says nothing."""
    if isinstance(event, events.StepTaken | events.NoteAdded):
        return event.received
    return True if isinstance(event, events.PlaceInherited) and event.standing in SERVED else None


def _listed_place(state: State, number: int) -> ListedPlace:
    status, draw, since = state.places[number]
    holder = state.draws[draw].contact if draw else None
    return ListedPlace(
        status, since, holder, state.openings[number].only, bool(draw) and state.is_closed(number)
    )


def _as_they_stand(persons: pl.DataFrame, replayed: pl.DataFrame) -> pl.DataFrame:
    """Give everyone their draw's ticket, and where they stand. Most stand as their first answer left them."""
    first: Any = pl
    for offered, has_ticket in product((False, True), repeat=2):
        is_case = pl.col("offered") == int(offered), pl.col("ticket").is_not_null() == has_ticket
        first = first.when(*is_case).then(pl.lit(first_standing(offered, has_ticket).value))
    leads = persons.select(draw="number", ticket="ticket", lead_arrived="first_arrived")
    persons = persons.drop("ticket").join(leads, on="draw", how="left", maintain_order="left")
    return persons.join(replayed, on="id", how="left", maintain_order="left").with_columns(
        standing=pl.coalesce("standing", first),
        since=pl.coalesce("since", "lead_arrived"),
        arrived=pl.coalesce("arrived", "first_arrived"),
        dated=pl.col("dated") | (pl.col("arrived") != pl.col("first_arrived")).fill_null(False),
    )


def _decoded(rows: pl.DataFrame) -> Iterator[Entry[Event]]:
    columns = (rows[name].to_list() if name in ROW_COLUMNS else repeat(None) for name in EntryRow._fields)
    return map(decode, map(EntryRow, *columns))


def _extended(frame: pl.DataFrame, more: pl.DataFrame) -> pl.DataFrame:
    # Single arrivals would otherwise each leave a chunk of their own.
    return pl.concat([frame, more], rechunk=frame.n_chunks() > 50) if len(more) else frame


def _persons(rows: pl.DataFrame) -> pl.DataFrame:
    named = rows.select("number", **PERSON_COLUMNS)
    return (
        named.hstack(rows["details"].str.json_decode(_ARRIVAL_DETAILS).struct.unnest())
        .with_columns(
            late=pl.col("late").is_not_null(),
            # Whether the day of arrival says something that `time` does not.
            dated=pl.col("arrived").is_not_null() | (pl.col("day") != pl.col("time").str.slice(0, 10)),
            first_arrived=pl.coalesce("arrived", "day", pl.col("time").str.slice(0, 10)),
        )
        .drop("arrived")
    )

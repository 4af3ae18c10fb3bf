"""The state of a stored ledger, loaded as it is needed. It trusts only entries whose seals it has checked."""

import datetime
import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.ids import normalize_id
from needlot.lottery.rules import events
from needlot.lottery.rules.codec import EntryRow, MalformedRow, decode
from needlot.lottery.rules.conditions import Conditions
from needlot.lottery.rules.events import Arrived, Basis, Entry, Event
from needlot.lottery.rules.memory import MemoryState
from needlot.lottery.rules.state import (
    Draw,
    Member,
    Opening,
    Place,
    PlaceStatus,
    State,
)
from needlot.lottery.storage import queue, store
from needlot.lottery.storage.database import DamageError
from needlot.lottery.storage.schema import (
    ENTRIES,
    IS_ABOUT_PLACES,
    IS_PERSON,
    IS_REPAIR,
    IS_VERSION,
    details_by_bytes,
)
from needlot.lottery.version import Version
from needlot.names import fold

_LARGEST_PAGE, _PREFIXES_AT_ONCE = 5000, 400
_LAST_ENTRY = ENTRIES.select().order_by(ENTRIES.c.number.desc()).limit(1)
_LAST_PERSON = _LAST_ENTRY.where(IS_PERSON)
# The seed comes before any person, so this reads only the first few rows.
_SEED = ENTRIES.select().where(ENTRIES.c.kind == "seed").order_by(ENTRIES.c.number).limit(1)


class RecordedPerson(NamedTuple):
    """A person's first entry, the version under which it was made, and their draw as it stands now.

    `given` is the id by which they were found. It differs from `id` if it is a duplicate.
    """

    entry: Entry[Arrived]
    version: Version
    draw: Draw
    given: str

    @property
    def id(self) -> str:
        return self.entry.event.person

    @property
    def member(self) -> Member:
        return self.draw.member(self.id)

    @property
    def counted_from(self) -> datetime.date:
        """The day from which the dates among their answers were counted."""
        applicant = self.entry.event.applicant
        return applicant.arrived or applicant.counted_from or self.entry.day

    def values(self) -> dict[str, Any]:
        """Return their inputs and answers, as last corrected."""
        return self.version.as_typed(self.member.inputs, self.member.answers, self.counted_from)


class EarlierColumns(NamedTuple):
    """Columns that later batches must have too: those kept for the analysis, and that of the days of arrival."""

    kept: list[str]
    arrived: str | None


class StoredState(State):
    """`version` is the one in force. Without the `key`, seals cannot be checked, and nothing may be written."""

    def __init__(
        self, ledger: store.Store, connection: sql.Connection, key: bytes | None, version: Version
    ) -> None:
        super().__init__()
        self.connection, self.version, self.terms = connection, version, version
        self.histories: dict[int, list[Entry[events.PersonEvent]]] = {}  # by draw, in order
        self._store, self._key = ledger, key
        self._versions = {version.number: version}
        self._arrivals: dict[str, Entry[Arrived]] = {}
        self._loaded_draws: dict[int, Draw] = {}
        self._loaded_places: dict[int, Place] = {}
        self._closings_read: set[int] = set()  # the places of which `closed` knows
        # By conditions: the waiting draws that were read so far, in order, and the pages that are still unread.
        self._queues: dict[Conditions, tuple[dict[int, None], Iterator[list[int]]]] = {}

    @cached_property
    def today(self) -> datetime.date:
        """The day in the ledger's time zone. It stays the same throughout a transaction."""
        return self.version.today()

    # Entries and versions

    def decode(self, row: EntryRow) -> Entry[Any]:
        try:
            return decode(row)
        except MalformedRow:
            raise self._store.altered() from None

    def verified(self, rows: Sequence[EntryRow]) -> list[Entry[Any]]:
        """Decode the rows. Raise if the seal of any is invalid."""
        if self._key:
            digests = {row.number: row.digest for row in rows}
            previous = store.fetch_by(self.connection, "number", {n - 1 for n in digests} - digests.keys())
            digests |= {row.number: row.digest for row in previous}
            if not all(row.is_sealed(self._key, digests.get(row.number - 1, "")) for row in rows):
                raise self._store.altered()
        return list(map(self.decode, rows))

    def read_entries(self, numbers: Iterable[int]) -> list[Entry[Event]]:
        return self.verified(store.fetch_by(self.connection, "number", numbers))

    def version_numbered(self, number: int) -> Version:
        if number not in self._versions:
            query = ENTRIES.select().where(IS_VERSION, ENTRIES.c.policy_version == number)
            (entry,) = self.verified(store.fetch(self.connection, query))
            self._versions[number] = Version.of(entry)
        return self._versions[number]

    def load_seed(self) -> None:
        if self.terms.public_seed and (row := store.first_row(self.connection, _SEED)):
            self.seed = self.verified([row])[0].event.digits

    # People

    def load_draws(self, rows: Iterable[EntryRow]) -> None:
        """Load the draws to which these rows belong, by replaying all the entries of each.

        With each come the other draws of its household, and those that a duplicate id ties it to.
        """
        rows = list(rows)
        unloaded = [row for row in rows if row.decided_by not in self.draws]
        # An altered row could name a loaded draw, and so keep its own from being loaded.
        self.verified([row for row in rows if row.decided_by in self.draws])
        entries = self.verified(_rows_of_draws(self.connection, unloaded))
        try:
            replayed = MemoryState(entries)
        except (KeyError, AttributeError):
            raise self._store.altered() from None
        new = {number: draw for number, draw in replayed.draws.items() if number not in self.draws}
        self.draws |= new
        self._loaded_draws |= new
        self.people |= replayed.people
        self.households |= replayed.households
        self.joined = replayed.joined | self.joined
        for entry in entries:
            if (number := self.people[entry.event.person]) in new:
                self.histories.setdefault(number, []).append(entry)
            if isinstance(entry.event, Arrived):
                self._arrivals[entry.event.person] = entry
        tied = {exit.of for draw in new.values() for exit in draw.exits}
        tied |= {draw.latest.source for draw in new.values() if draw.latest}
        if ids := {id for id in tied if id and id not in self.people}:
            alike = store.fetch_by(self.connection, "person_like", map(normalize_id, ids))
            self.load_draws(row for row in alike if row.kind == "person" and row.person in ids)

    def person(self, id: str) -> RecordedPerson:
        """Return a person whose draw is loaded. `id` is spelt as it was recorded, and may be a duplicate."""
        entry = self._arrivals[self.ids_of(id)[-1]]
        return RecordedPerson(entry, self.version_numbered(entry.version), self.draws[entry.event.draw], id)

    def history_of(self, person: RecordedPerson) -> list[Entry[events.PersonEvent]]:
        """Return the loaded entries of a person's draw, and of the draw whose place they share, in order."""
        numbers = {person.draw.number, self.acting_draw(person.id).number}
        return sorted(entry for number in numbers for entry in self.histories[number])

    def entries_of(self, draw: Draw, id: str) -> list[Entry[events.PersonEvent]]:
        """Return the loaded entries that are filed under one member. The draw's own are under its lead."""
        return [entry for entry in self.histories[draw.number] if entry.event.person == id]

    def earlier_columns(self) -> EarlierColumns:
        """Read them from the last person's entry, which names even those that its own batch lacked."""
        if (row := store.first_row(self.connection, _LAST_PERSON)) is None:
            return EarlierColumns([], None)
        last = self.decode(row).event.applicant
        needed = set(map(fold, self.version_numbered(row.policy_version).policy.columns))
        kept = [name for name in (*last.inputs, *last.columns.absent) if fold(name) not in needed]
        return EarlierColumns(kept, last.columns.arrived)

    def load_shifts(self) -> None:
        """Load the shift of each loaded draw that was made for a fixed number of places."""
        for draw in self.draws.values():
            if draw.basis is Basis.SLOTS:
                is_earlier = (ENTRIES.c.kind == "slots") & (ENTRIES.c.number < draw.number)
                if not (row := store.first_row(self.connection, _LAST_ENTRY.where(is_earlier))):
                    raise self._store.altered()
                (entry,) = self.verified([row])
                self.shifts[entry.number] = entry.event.shift

    # The waiting list

    def load_free_places(self) -> None:
        self._load_places(queue.places_with(self.connection, PlaceStatus.FREE))
        self.format = store.declared_format(self.connection)  # it says how the cached values are spelt

    def load_places(self, numbers: Iterable[int]) -> None:
        self._load_places(queue.places_numbered(self.connection, numbers))

    def _load_places(self, rows: Sequence[sql.Row[Any]]) -> None:
        openings = {
            entry.number: Opening(entry.number, entry.event.only)
            for entry in self.read_entries(row.opened_by for row in rows)
            if isinstance(entry.event, events.PlacesOpened)
        }
        self.place_count = queue.count_places(self.connection)
        self.load_closings(row.place for row in rows)
        for row in rows:
            if row.opened_by not in openings or row.state not in list(PlaceStatus):
                raise self._damaged()
            self.openings[row.place] = openings[row.opened_by]
            self.set_place(row.place, Place(PlaceStatus(row.state), row.draw, events.parse_day(row.since)))
        self._loaded_places = dict(self.places)

    def load_closings(self, places: Iterable[int]) -> None:
        """Read which of these places were closed. That is faster than asking `is_closed` of each."""
        unread = set(places) - self._closings_read
        entries = self._last_starting_with((f'{{"closed":{place}' for place in unread), IS_REPAIR)
        self.closed.update(entry.event.place for entry in entries)
        self._closings_read |= unread

    def is_closed(self, place: int) -> bool:
        if place not in self.openings:  # it was neither loaded nor opened just now
            self.load_closings([place])
        return super().is_closed(place)

    def load_list_draws(self, numbers: Iterable[int]) -> list[Draw]:
        """Load and return draws that the cached queue names, as they were before this transaction."""
        numbers = list(numbers)
        rows = store.fetch_by(self.connection, "number", set(numbers) - self.draws.keys())
        self.load_draws(row for row in rows if row.basis == Basis.TICKET)
        if not self._loaded_draws.keys() >= set(numbers):
            raise self._damaged()
        return [self._loaded_draws[number] for number in numbers]

    def waiting(self, conditions: Conditions) -> Iterator[Draw]:
        read, unread = self._queues.setdefault(conditions, ({}, self._read_queue(conditions)))
        yield from (self.draws[number] for number in read)
        for page in unread:
            read.update(dict.fromkeys(page))
            yield from (self.draws[number] for number in page)

    def set_draw(self, draw: Draw) -> None:
        # A transaction that reads the queue only makes offers, so any draw that changes has left it.
        for read, _ in self._queues.values():
            read.pop(draw.number, None)
        super().set_draw(draw)

    def _read_queue(self, conditions: Conditions) -> Iterator[list[int]]:
        order, after, size = self.terms.order, None, 1
        while positions := queue.next_waiting(self.connection, conditions, after, size):
            draws = self.load_list_draws(number for _, number in positions)
            for position, draw in zip(positions, draws, strict=True):
                if draw.position(order) != position or not draw.meets(conditions, self.format):
                    raise self._damaged()
            yield [draw.number for draw in draws if self.draws[draw.number].position(order)]
            after, size = positions[-1], min(2 * size, _LARGEST_PAGE)

    def check_places_were_free(self, places: Sequence[int]) -> None:
        """Raise if the draw that was last offered any of these places, or given it by a repair, still has it."""
        prefixes = [f'{{"place":{place}' for place in places]
        last = [*self._last_starting_with(prefixes), *self._last_starting_with(prefixes, IS_REPAIR)]
        # These draws are no part of the request, so they stay out of this state.
        stored = StoredState(self._store, self.connection, self._key, self.version)
        if {draw.place for draw in stored.load_list_draws(each.event.draw for each in last)} & set(places):
            raise self._damaged()

    def entry_with(self, reference: str, kinds: str) -> Entry[Any] | None:
        """Return the entry that used this reference. `kinds` is `IS_REQUEST`, or `IS_ABOUT_PLACES` for an opening."""
        prefix = '{"reference":' + json.dumps(reference, ensure_ascii=False)
        return next(iter(self._last_starting_with([prefix], kinds)), None)

    def _last_starting_with(self, prefixes: Iterable[str], kinds: str = IS_ABOUT_PLACES) -> list[Entry[Any]]:
        """For each prefix, return the last entry of these kinds that has it as the whole first field of its details."""
        details, numbers = details_by_bytes(self.connection), list[int | None]()
        for chunk in store.chunks(prefixes, _PREFIXES_AT_ONCE):
            values = ", ".join(f"(cast(:p{at} as text))" for at in range(len(chunk)))
            # A hyphen is the character after the comma. Adding 0 keeps a planner from walking back by number.
            query = (
                f"with wanted(start) as (values {values}) select (select max(number + 0) from needlot_entries "
                f"where {kinds} and {details} >= start || ',' and {details} < start || '-') from wanted"
            )
            numbers += self.connection.scalars(sql.text(query), {f"p{at}": p for at, p in enumerate(chunk)})
        return self.read_entries(filter(None, numbers))

    def count_waiting(self) -> int:
        """Return how many draws are waiting, with this transaction's changes."""
        now, before = (
            sum(bool(draw.position(self.terms.order)) for draw in draws.values())
            for draws in (self.draws, self._loaded_draws)
        )
        return queue.count_waiting(self.connection) + now - before

    def changed_places(self) -> dict[int, Place]:
        return {
            number: each for number, each in self.places.items() if each != self._loaded_places.get(number)
        }

    def save_queue(self) -> None:
        queue.save(self.connection, self, self._loaded_draws, self._loaded_places)

    def _damaged(self) -> DamageError:
        return DamageError(self._store.name, "its list of people and places disagrees with its entries")


def _rows_of_draws(connection: sql.Connection, given: list[EntryRow]) -> list[EntryRow]:
    """Return the given rows and all others of their draws, and of those that joined their households, in order.

    No index leads from a draw to its rows, so this follows ids and households until it finds nothing new.
    """
    draws = {row.decided_by for row in given} - {None}
    found = {row.number: row for row in given}
    fresh = [*given, *store.fetch_by(connection, "number", draws - found.keys())]
    asked: dict[str, set[str | None]] = {"person_like": {None}, "household_like": {None}}
    related: list[EntryRow] = []
    while fresh:
        found |= {row.number: row for row in fresh}
        for column, done in asked.items():
            values = {getattr(row, column) for row in fresh} - done
            done |= values
            related += store.fetch_by(connection, column, values)
        draws |= {row.decided_by for row in related if row.kind == "join"}
        fresh = [row for row in related if row.decided_by in draws and row.number not in found]
    people = {row.person for row in found.values()}
    found |= {row.number: row for row in related if row.decided_by is None and row.person in people}
    return [found[number] for number in sorted(found)]

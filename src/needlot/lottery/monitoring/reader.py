"""Read a whole ledger into tables. Entries are only ever added, so a later call reads only the new ones."""

import datetime
import threading
from collections.abc import Iterator
from itertools import repeat
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import polars as pl
import sqlalchemy as sql

from needlot.collector import gc_paused
from needlot.lottery.monitoring.record import (
    PERSON_COLUMNS,
    ROW_COLUMNS,
    LedgerRecord,
    altered_on_error,
)
from needlot.lottery.rules import events
from needlot.lottery.rules.codec import EntryRow, decode
from needlot.lottery.rules.events import Entry, Event
from needlot.lottery.rules.memory import MemoryState
from needlot.lottery.rules.reducer import apply
from needlot.lottery.storage.journal import OpenLedger
from needlot.lottery.storage.schema import ENTRIES
from needlot.lottery.storage.store import Store, fetch_by
from needlot.lottery.version import Version

_PAGE = 10_000
_ARRIVAL_DETAILS = pl.Struct(
    {"late": pl.Boolean, "ticket": pl.Float64, "arrived": pl.String, "day": pl.String}
)
_STEP_COLUMNS = {"number": pl.Int64, "draw": pl.Int64, "probability": pl.Float64, "received": pl.Boolean}
_STEP_FIELDS = ("draw", "chance", "received", "date")
_STEP_SCHEMA = _STEP_COLUMNS | dict.fromkeys(("step", "id", "by", "date"), pl.String)


class _ChangeMarker(NamedTuple):
    """What shows that a ledger has changed. `source` changes when its file is replaced, or is checked again."""

    head: list[EntryRow]
    source: object
    written: object


class _Tables:
    """The entries that were read so far.

    Most draws have no entry but their first. So people stay in a data frame, and only the draws that have a later
    entry are replayed.
    """

    def __init__(self) -> None:
        self.last: int | None = None
        self._rows = pl.DataFrame(schema=ROW_COLUMNS)  # of people
        self._persons = _persons(self._rows)
        self._steps = pl.DataFrame(schema=_STEP_SCHEMA)
        self._versions: list[Version] = []
        self._lettings: list[tuple[datetime.date, int]] = []
        self._used: set[int] = set()  # places that were taken, and have not been offered since
        self._state = MemoryState()
        self._offers = 0

    def add(self, page: pl.DataFrame) -> None:
        people, others = page.filter(kind="person"), page.filter(pl.col("kind") != "person")
        self._rows, self._persons = _extended(self._rows, people), _extended(self._persons, _persons(people))
        if named := set(others["person"].drop_nulls()) - self._state.people.keys():
            is_named = pl.col("person").is_in(list(named))
            draws = set(self._rows.filter(is_named)["decided_by"]) - self._state.draws.keys()
            arrivals = self._rows.filter(is_named | pl.col("number").is_in(list(draws)))
            others = pl.concat([arrivals, others])
        steps = [step for entry in _decoded(others) if (step := self._replay(entry))]
        self._steps = _extended(self._steps, pl.DataFrame(steps, _STEP_SCHEMA, orient="row"))
        self.last, self._offers = page["number"][-1], page["offers"][-1]

    def _replay(self, entry: Entry[Event]) -> tuple[Any, ...] | None:
        """Apply the entry, and return its row in the table of steps, if it has one."""
        event = entry.event
        apply(self._state, entry)
        if isinstance(event, events.Arrived):
            return None
        if isinstance(event, events.Opened | events.Amended):
            self._versions.append(Version.of(entry))
        elif isinstance(event, events.PlacesOpened):
            self._lettings.append((event.date, event.count))
        elif isinstance(event, events.PersonEvent) and (step := events.name_of(event)):
            self._count_letting(event)
            draw, chance, received, day = (getattr(event, name, None) for name in _STEP_FIELDS)
            return entry.number, draw, chance, received, step, event.person, entry.actor, day and str(day)
        return None

    def _count_letting(self, event: Event) -> None:
        if isinstance(event, events.StepTaken) and (place := self._state.draws[event.draw].place):
            self._used.add(place)
        elif isinstance(event, events.PlaceOffered) and event.place in self._used:
            self._used.remove(event.place)
            self._lettings.append((event.date, 1))

    def record(self, store: Store) -> LedgerRecord:
        persons = self._persons
        if persons["ticket"].null_count() < len(persons):
            tickets = persons.select(draw="number", ticket="ticket")
            persons = persons.drop("ticket").join(tickets, on="draw", how="left", maintain_order="left")
        return LedgerRecord(
            versions=list(self._versions),
            persons=persons,
            steps=self._steps,
            standings={number: draw.standing.value for number, draw in self._state.draws.items()},
            lettings=list(self._lettings),
            places=list(self._state.places.values()),
            places_in_use=self._offers,
            _rows=self._rows,
            _store=store,
        )


def _decoded(rows: pl.DataFrame) -> Iterator[Entry[Event]]:
    columns = (rows[name].to_list() if name in ROW_COLUMNS else repeat(None) for name in EntryRow._fields)
    return map(decode, map(EntryRow, *columns))


def _extended(frame: pl.DataFrame, more: pl.DataFrame) -> pl.DataFrame:
    # Single arrivals would otherwise each leave a chunk of their own.
    return pl.concat([frame, more], rechunk=frame.n_chunks() > 50) if len(more) else frame


def _persons(rows: pl.DataFrame) -> pl.DataFrame:
    named = rows.select("number", **PERSON_COLUMNS)
    return named.hstack(rows["details"].str.json_decode(_ARRIVAL_DETAILS).struct.unnest()).with_columns(
        late=pl.col("late").is_not_null(),
        # Whether the day of arrival says something that `time` does not.
        dated=pl.col("arrived").is_not_null() | (pl.col("day") != pl.col("time").str.slice(0, 10)),
        arrived=pl.coalesce("arrived", "day", pl.col("time").str.slice(0, 10)),
    )


class _Cache:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.contents: tuple[_ChangeMarker, _Tables] | None = None


_CACHES: WeakKeyDictionary[Store, _Cache] = WeakKeyDictionary()


@gc_paused()
def read_record(ledger: OpenLedger) -> LedgerRecord:
    store = ledger.journal.store
    cache = _CACHES.setdefault(store, _Cache())
    with cache.lock, altered_on_error(store):
        # The cache is empty meanwhile, so that a failure leaves nothing half read in it.
        now, cached, cache.contents = _change_marker(store), cache.contents, None
        tables = cached[1] if cached and _has_only_grown(store, cached[0], now) else _Tables()
        for page in _fetch(store, tables.last, now.head[-1].number):
            tables.add(page)
        cache.contents = now, tables
        return tables.record(store)


def _change_marker(store: Store) -> _ChangeMarker:
    with store.reading() as connection:
        head, stamp = store.head(connection), store.stamp(connection)
    # The check before a process's first draw is routine, and no sign of a change.
    return _ChangeMarker(head, (max(store.checks, 1), stamp.storage), stamp.written)


def _has_only_grown(store: Store, before: _ChangeMarker, now: _ChangeMarker) -> bool:
    """The old head's digest seals all before it. A file that was written but gained nothing may have been edited."""
    if now.source != before.source or now.head == before.head:
        return now == before
    with store.reading() as connection:
        return fetch_by(connection, "number", [entry.number for entry in before.head]) == before.head


def _fetch(store: Store, after: int | None, last: int) -> Iterator[pl.DataFrame]:
    """Each page is a short read of its own, so that nobody's draw waits for it."""
    number = ENTRIES.c.number
    ordered = sql.select(*(ENTRIES.c[name] for name in ROW_COLUMNS)).where(number <= last).order_by(number)
    while True:
        query = ordered if after is None else ordered.where(number > after)
        # The driver's own rows: wrapping each in an object would take most of the time.
        with store.reading() as connection, connection.execute(query.limit(_PAGE)) as result:
            rows = result.cursor.fetchall()
        if rows:
            # Column by column takes half as long as handing Polars the rows.
            columns = enumerate(ROW_COLUMNS.items())
            yield pl.DataFrame(
                [pl.Series(name, [row[at] for row in rows], kind) for at, (name, kind) in columns]
            )
        if len(rows) < _PAGE:
            return
        after = rows[-1][0]

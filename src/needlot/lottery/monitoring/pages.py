"""A ledger's entries, decoded a page at a time. Entries are only ever added, so pages are kept and reused."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import polars as pl
import sqlalchemy as sql

from needlot.lottery.entries import VERSION_KINDS, Entry, Version
from needlot.lottery.monitoring.history import decoded, step_frame
from needlot.lottery.storage.store import ENTRIES, Store, among, last_two

COLUMNS: dict[str, tuple[str, Any]] = {
    "id": ("person", pl.String),
    "probability": ("probability", pl.Float64),
    "offered": ("offered", pl.Int8),
    "need": ("need", pl.Float64),
    "household": ("household", pl.String),
    "draw": ("decided_by", pl.Int64),
    "basis": ("basis", pl.String),
    "policy_version": ("policy_version", pl.Int64),
    "time": ("time", pl.String),
    "by": ("actor", pl.String),
}
_FIELDS = dict(COLUMNS.values()) | {
    "number": pl.Int64,
    "offers": pl.Int64,
    "kind": pl.String,
    "details": pl.String,
}
_DETAILS = pl.Struct({"late": pl.Boolean, "ticket": pl.Float64, "arrived": pl.String})
_PAGE = 10_000
_STEP_KINDS = ("note", "offer", "correction")


@dataclass(frozen=True)
class Page:
    """A run of `size` entries that ends with entry `last`. Readers share it, so none may change it."""

    size: int
    last: int
    versions: list[Version]
    persons: pl.DataFrame
    raw_inputs: pl.DataFrame
    steps: pl.DataFrame
    places: list[dict[str, Any]]
    corrections: list[dict[str, Any]]
    places_in_use: int


class _State(NamedTuple):
    """How a ledger stands. `source` changes when its file is replaced, or it is checked in full again."""

    head: list[Entry]
    source: object
    written: object


_KEPT: WeakKeyDictionary[Store, tuple[_State, list[Page]]] = WeakKeyDictionary()


def read_pages(store: Store) -> list[Page]:
    """Every entry up to the present head. Only what this store has not read before is fetched."""
    state = _state(store)
    if not state.head:
        raise store.altered()
    before, kept = _KEPT.get(store, (None, []))
    if state == before:
        return kept
    is_sound = before is not None and _has_only_grown(store, before, state)
    # The last page is read again until it is full, so that single arrivals do not each leave one.
    pages = [page for page in kept if is_sound and page.size == _PAGE]
    pages += map(_decode, _fetch(store, pages[-1].last if pages else None, state.head[-1].number))
    _KEPT[store] = state, pages
    return pages


def _state(store: Store) -> _State:
    with store.reading() as connection:
        head = last_two(connection)
    # The check before a process's first draw is routine, and no sign of a change.
    checks = max(store.checks, 1)
    if store.file is None:
        return _State(head, checks, None)
    try:
        file = store.file.stat()
    except OSError:
        # Equal to no other state, so that nothing is reused.
        return _State(head, object(), None)
    return _State(head, (checks, file.st_dev, file.st_ino), (file.st_size, file.st_mtime_ns))


def _has_only_grown(store: Store, before: _State, now: _State) -> bool:
    """The old head's digest seals all before it. A file that was written but gained nothing may be edited."""
    if now.source != before.source or now.head == before.head:
        return False
    with store.reading() as connection:
        return among(connection, "number", [entry.number for entry in before.head]) == before.head


def _fetch(store: Store, after: int | None, last: int) -> Iterator[pl.DataFrame]:
    """Each page is a short read of its own, so that nobody's draw waits for it."""
    number = ENTRIES.c.number
    ordered = sql.select(*(ENTRIES.c[name] for name in _FIELDS)).where(number <= last).order_by(number)
    while True:
        query = ordered if after is None else ordered.where(number > after)
        # The driver's own rows: wrapping each in an object would take most of the time.
        with store.reading() as connection, connection.execute(query.limit(_PAGE)) as result:
            rows = result.cursor.fetchall()
        if rows:
            # Column by column takes half as long as handing Polars the rows.
            page = pl.DataFrame(
                [
                    pl.Series(name, [row[at] for row in rows], kind)
                    for at, (name, kind) in enumerate(_FIELDS.items())
                ]
            )
            yield page
        if len(rows) < _PAGE:
            return
        after = page["number"][-1]


def _decode(entries: pl.DataFrame) -> Page:
    people, terms = entries.filter(kind="person"), entries.filter(pl.col("kind").is_in(VERSION_KINDS))
    return Page(
        size=len(entries),
        last=entries["number"][-1],
        versions=[Version.of(Entry(**fields)) for fields in terms.iter_rows(named=True)],
        persons=_persons(people),
        raw_inputs=people.select("person", "need", "policy_version", "details"),
        steps=step_frame(entries.filter(pl.col("kind").is_in(_STEP_KINDS))),
        places=decoded(entries.filter(kind="places")),
        corrections=decoded(entries.filter(kind="correction")),
        places_in_use=entries["offers"][-1],
    )


def _persons(entries: pl.DataFrame) -> pl.DataFrame:
    named = entries.select("number", **{name: field for name, (field, _) in COLUMNS.items()})
    return named.hstack(entries["details"].str.json_decode(_DETAILS).struct.unnest()).with_columns(
        late=pl.col("late").is_not_null(),
        dated=pl.col("arrived").is_not_null(),
        arrived=pl.coalesce("arrived", pl.col("time").str.slice(0, 10)),
    )

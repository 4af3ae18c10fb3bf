"""Who waits and which places are free: tables that follow from the entries, and are kept in the same commit.

They only say where to look. What they say is checked against sealed entries before any place is given.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.lottery import conditions
from needlot.lottery.conditions import Condition
from needlot.lottery.draw import rank
from needlot.lottery.entries import Entry
from needlot.lottery.standing import OFFERED, WAITING, Standing, after, draw_histories, start
from needlot.lottery.storage import store
from needlot.lottery.storage.schema import LABELS, PLACES, QUEUE, TALLY, create_list

FREE, TAKEN = "free", "taken"
_PAGE = 5000
_STEPS = ("offer", "note", "correction")
_JOIN = "insert into needlot_queue (draw, rank) values (?, ?)"
_LEAVE = "delete from needlot_queue where draw = ?"
_RERANK = "update needlot_labels set rank = ? where draw = ?"
_OPEN = "insert into needlot_places (place, opened_by, state, since) values (?, ?, ?, ?)"
_MOVE = "update needlot_places set state = ?, draw = ?, since = ? where place = ?"


class Place(NamedTuple):
    place: int
    opened_by: int  # the entry that opened it, which holds its condition
    state: str  # free, offered or taken
    draw: int | None
    since: str


class Waiting(NamedTuple):
    rank: float
    draw: int
    member: str | None = None  # who meets the condition that was asked for


def create(connection: sql.Connection) -> None:
    """Make the empty tables, unless they are there. `Store.create` does so for a list."""
    create_list(connection)


def absorb(connection: sql.Connection, entries: Sequence[Entry], order: str | None = None) -> None:
    """Bring the tables up to date with entries that have just been appended. Each is absorbed once, in order.

    The ledger is asked for its `order` if that is not given. A yes/no lottery has none, and nothing is done.
    """
    if not entries or not (order := order or _order(connection)):
        return
    names = conditions.watched(connection)
    first, last = entries[0].number, entries[-1].number
    ranks = {
        e.number: rank_of(start(e), order) for e in entries if e.kind == "person" and e.basis == "ticket"
    }
    earlier: dict[int, float | None] = {}
    moves: list[tuple[int, int, Standing, int]] = []
    for draw, history in draw_histories(connection, (e for e in entries if e.kind in _STEPS)).items():
        now = start(history[0])
        for entry in (entry for entry in history[1:] if entry.number <= last):
            before, now = now, after(now, entry)
            if entry.number < first:
                continue
            if draw < first:
                earlier.setdefault(draw, rank_of(before, order))
            if now.name != before.name and (place := now.place or before.place):
                moves.append((entry.number, place, now, draw))
        ranks[draw] = rank_of(now, order)
    _requeue(connection, earlier, ranks, relabel=bool(names))
    conditions.describe(connection, entries, names)
    for entry in (entry for entry in entries if entry.kind == "places"):
        _open(connection, entry, last)
    latest = {place: (now, draw) for _, place, now, draw in sorted(moves, key=lambda move: move[0])}
    store.run_many(connection, _MOVE, [_moved(place, *move) for place, move in latest.items()])


def rank_of(standing: Standing, order: str) -> float | None:
    """None for a draw that is not waiting."""
    return rank(order, standing.ticket) if standing.name == WAITING and standing.ticket is not None else None


def _order(connection: sql.Connection) -> str | None:
    order: str | None = json.loads(store.among(connection, "number", [1])[0].details).get("order")
    return order


def _requeue(
    connection: sql.Connection,
    earlier: dict[int, float | None],
    ranks: dict[int, float | None],
    relabel: bool,
) -> None:
    changed = {draw: now for draw, now in ranks.items() if now != earlier.get(draw)}
    gone = [(draw,) for draw in changed if earlier.get(draw) is not None]
    come = [(draw, now) for draw, now in changed.items() if now is not None]
    store.run_many(connection, _LEAVE, gone)
    store.run_many(connection, _JOIN, come)
    if relabel:
        store.run_many(connection, _RERANK, [(now, draw) for draw, now in changed.items() if draw in earlier])
    if more := len(come) - len(gone):
        connection.execute(TALLY.update().values(waiting=TALLY.c.waiting + more))


def _open(connection: sql.Connection, entry: Entry, through: int) -> None:
    details, opened = json.loads(entry.details), count_places(connection)
    if details["count"] <= 0:
        return
    if condition := conditions.condition_of(details["only"]):
        conditions.watch(connection, condition.name, through)
    numbers = range(opened + 1, opened + 1 + details["count"])
    store.run_many(connection, _OPEN, [(place, entry.number, FREE, details["date"]) for place in numbers])


def _moved(place: int, now: Standing, draw: int) -> tuple[str, int | None, str, int]:
    state = FREE if now.place is None else OFFERED if now.name == OFFERED else TAKEN
    return state, None if state == FREE else draw, now.since, place


def count_waiting(connection: sql.Connection) -> int:
    return int(connection.execute(sql.select(TALLY.c.waiting)).scalar_one())


def count_places(connection: sql.Connection) -> int:
    return connection.scalar(sql.select(sql.func.max(PLACES.c.place))) or 0


def places_that_are(connection: sql.Connection, state: str) -> list[Place]:
    query = PLACES.select().where(PLACES.c.state == state).order_by(PLACES.c.place)
    return list(map(Place._make, connection.execute(query)))


def next_waiting(
    connection: sql.Connection, condition: Condition | None, behind: Waiting | None, most: int
) -> list[Waiting]:
    """The next in order who meet a condition. A household comes once for each member who does."""
    table = LABELS if condition else QUEUE
    query = sql.select(table.c.rank, table.c.draw)
    if condition:
        query = query.add_columns(LABELS.c.member)
        query = query.where(LABELS.c.name == condition.name, LABELS.c.value == condition.value)
    query = query.order_by(table.c.rank, table.c.draw).limit(most)
    # In two parts, since SQLite would compare a pair by walking all who have the same rank: in date order, a tier.
    parts = [table.c.rank > (behind.rank if behind else -1.0)]
    if behind:
        parts.insert(0, sql.and_(table.c.rank == behind.rank, table.c.draw > behind.draw))
    for part in parts:
        if rows := connection.execute(query.where(part)).all():
            return [Waiting(*row) for row in rows]
    return []


def stream_waiting(connection: sql.Connection) -> Iterator[tuple[int, float]]:
    """Each waiting draw and its rank, by number of draw.

    Like the other streams, it is for comparing with a replay. Hold one transaction, so that nothing moves meanwhile.
    """
    return ((row.draw, row.rank) for row in _stream(connection, QUEUE, QUEUE.c.draw))


def stream_places(connection: sql.Connection) -> Iterator[Place]:
    return map(Place._make, _stream(connection, PLACES, PLACES.c.place))


def _stream(connection: sql.Connection, table: sql.Table, key: sql.Column[Any]) -> Iterator[sql.Row[Any]]:
    query = ordered = table.select().order_by(key).limit(_PAGE)
    while page := connection.execute(query).all():
        yield from page
        query = ordered.where(key > page[-1][0])

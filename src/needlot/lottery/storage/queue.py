"""The cached queue: unsealed tables that make the next offer fast on a long list.

They follow from the entries, and are written in the same commit. `StoredState` checks whatever it reads from them
against sealed entries, and `verify` compares them with a replay.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from itertools import zip_longest
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.collector import gc_paused
from needlot.lottery.rules.codec import decode
from needlot.lottery.rules.conditions import Conditions, PlaceCondition, conditions_met
from needlot.lottery.rules.memory import MemoryState
from needlot.lottery.rules.state import Draw, Place, PlaceStatus, State
from needlot.lottery.storage import store
from needlot.lottery.storage.schema import LABELS, LIST_SCHEMA, PLACES, QUEUE, TALLY, create_list
from needlot.names import fold

# PostgreSQL indexes no more than about 2,700 bytes of a row.
LONGEST_VALUE = 200
_PAGE, _SUGGESTIONS = 5000, 200

Rows = Iterator[tuple[Any, ...]]


class UnmetCondition(NamedTuple):
    """A column, a value that nobody has in it, and some of the values that people do have."""

    column: str
    value: str
    known: list[str]


def _queue_rows(state: State, draws: Iterable[Draw]) -> Rows:
    for draw in draws:
        if position := draw.position(state.terms.order):
            yield draw.number, position[0]


def _label_rows(connection: sql.Connection, state: State, draws: Iterable[Draw], columns: list[str]) -> Rows:
    """Yield each member's value in each of these columns, in the order of the table's primary key."""
    if not columns:
        return
    format = store.declared_format(connection)
    for draw in draws:
        rank, _ = draw.position(state.terms.order) or (None, None)
        yield from sorted(
            (draw.number, member.id, *condition, str(value), rank)
            for member in draw.present
            for condition, value in conditions_met(member.inputs, columns, format).items()
            if len(condition.value) <= LONGEST_VALUE
        )


def _place_rows(state: State, numbers: Iterable[int]) -> Rows:
    for number in numbers:
        status, draw, since = state.places[number]
        yield number, state.openings[number].entry, status.value, draw, str(since)


def _insert(connection: sql.Connection, table: sql.Table, rows: Rows) -> int:
    """Return how many rows there were."""
    names, count = table.columns.keys(), 0
    statement = f"insert into {table.name} ({', '.join(names)}) values ({', '.join('?' * len(names))})"
    for page in store.chunks(rows, _PAGE):
        store.execute_many(connection, statement, page)
        count += len(page)
    return count


def save(
    connection: sql.Connection, state: State, draws: Mapping[int, Draw], places: Mapping[int, Place]
) -> None:
    """Write what has changed in the state. `draws` and `places` are as they were loaded."""
    order, columns = state.terms.order, indexed_columns(connection)
    changed = [
        draw
        for number, draw in state.draws.items()
        if not (before := draws.get(number))
        or (before.position(order), before.present) != (draw.position(order), draw.present)
    ]
    stale = [draws[draw.number] for draw in changed if draw.number in draws]
    left = [(draw.number,) for draw in stale if draw.position(order)]
    store.execute_many(connection, "delete from needlot_queue where draw = ?", left)
    if columns:
        numbers = [(draw.number,) for draw in stale]
        store.execute_many(connection, "delete from needlot_labels where draw = ?", numbers)
    _insert(connection, LABELS, _label_rows(connection, state, changed, columns))
    if growth := _insert(connection, QUEUE, _queue_rows(state, changed)) - len(left):
        connection.execute(TALLY.update().values(waiting=TALLY.c.waiting + growth))

    opened = state.openings.keys() - places.keys()
    _insert(connection, PLACES, _place_rows(state, sorted(opened)))
    moved = [
        (place.status.value, place.draw, str(place.since), number)
        for number, place in state.places.items()
        if number not in opened and place != places.get(number)
    ]
    store.execute_many(
        connection, "update needlot_places set state = ?, draw = ?, since = ? where place = ?", moved
    )


@gc_paused()
def replay(connection: sql.Connection) -> MemoryState:
    pages = store.read_pages(lambda: nullcontext(connection))
    return MemoryState(decode(row) for page in pages for row in page)


def rebuild(connection: sql.Connection, state: MemoryState) -> None:
    """Make the tables anew, from a replay of the whole ledger."""
    LIST_SCHEMA.drop_all(connection)
    create_list(connection)
    connection.execute(TALLY.update().values(watched=json.dumps(_condition_columns(state))))
    save(connection, state, {}, {})


def _condition_columns(state: State) -> list[str]:
    return list(dict.fromkeys(fold(column) for _, only in state.openings.values() for column, _ in only))


def indexed_columns(connection: sql.Connection) -> list[str]:
    """Return the folded names of the columns on which some place has depended."""
    return list(json.loads(connection.execute(sql.select(TALLY.c.watched)).scalar_one()))


def index_columns(connection: sql.Connection, columns: Iterable[str]) -> None:
    """Index everyone's values in these columns, unless that is done. It replays the whole ledger."""
    before = indexed_columns(connection)
    if new := [column for column in columns if column not in before]:
        connection.execute(TALLY.update().values(watched=json.dumps([*before, *new])))
        state = replay(connection)
        _insert(connection, LABELS, _label_rows(connection, state, state.draws.values(), new))


def reindex(connection: sql.Connection) -> None:
    """Index the same columns again, since the ledger's format says how values are compared."""
    columns = indexed_columns(connection)
    connection.execute(LABELS.delete())
    connection.execute(TALLY.update().values(watched="[]"))
    index_columns(connection, columns)


def wrong_table(connection: sql.Connection, state: MemoryState) -> str | None:
    """Return the first table that is missing or disagrees with a replay. Both must see the same entries."""
    for name in LIST_SCHEMA.tables:
        if not sql.inspect(connection).has_table(name):
            return name
    draws = state.draws.values()
    for table, rows in ((QUEUE, _queue_rows(state, draws)), (PLACES, _place_rows(state, state.openings))):
        if _differs(connection, table, rows):
            return table.name
    try:
        waiting, columns = count_waiting(connection), indexed_columns(connection)
    except (ValueError, TypeError, sql.exc.NoResultFound, sql.exc.MultipleResultsFound):
        return TALLY.name
    if waiting != sum(1 for _ in _queue_rows(state, draws)) or set(_condition_columns(state)) - set(columns):
        return TALLY.name
    return (
        LABELS.name if _differs(connection, LABELS, _label_rows(connection, state, draws, columns)) else None
    )


def _differs(connection: sql.Connection, table: sql.Table, expected: Rows) -> bool:
    query = table.select().order_by(*table.primary_key).execution_options(yield_per=_PAGE)
    with connection.execute(query) as stored:
        return any(one != other for one, other in zip_longest(map(tuple, stored), expected))


def count_waiting(connection: sql.Connection) -> int:
    return int(connection.execute(sql.select(TALLY.c.waiting)).scalar_one())


def count_places(connection: sql.Connection) -> int:
    return connection.scalar(sql.select(sql.func.max(PLACES.c.place))) or 0


def places_with(connection: sql.Connection, status: PlaceStatus) -> list[sql.Row[Any]]:
    query = PLACES.select().where(PLACES.c.state == status.value).order_by(PLACES.c.place)
    return list(connection.execute(query))


def places_numbered(connection: sql.Connection, numbers: Iterable[int]) -> list[sql.Row[Any]]:
    queries = (PLACES.select().where(PLACES.c.place.in_(chunk)) for chunk in store.chunks(numbers, 500))
    return [row for query in queries for row in connection.execute(query)]


def next_waiting(
    connection: sql.Connection, conditions: Conditions, after: tuple[float, int] | None, most: int
) -> list[tuple[float, int]]:
    """Return the next positions of draws that meet the conditions. A household may come once for each member."""
    table = LABELS if conditions else QUEUE
    query = sql.select(table.c.rank, table.c.draw).order_by(table.c.rank, table.c.draw).limit(most)
    for at, (column, value) in enumerate(conditions):
        labels = LABELS.alias() if at else LABELS
        is_met = (labels.c.name == column) & (labels.c.value == value)
        query = query.where(sql.exists().where(is_met, labels.c.draw == LABELS.c.draw) if at else is_met)
    # Two queries, since SQLite would compare a pair by walking all who have the same rank: in date order, a tier.
    parts = [table.c.rank > (after[0] if after else -1.0)]
    if after:
        parts.insert(0, sql.and_(table.c.rank == after[0], table.c.draw > after[1]))
    for part in parts:
        if rows := connection.execute(query.where(part)).all():
            return [(rank, draw) for rank, draw in rows]
    return []


def unmet(connection: sql.Connection, only: Iterable[tuple[str, str]]) -> list[UnmetCondition]:
    """Return the conditions that nobody recorded meets, whether they are waiting or not."""
    return [
        UnmetCondition(column, value, known_values(connection, fold(column)))
        for column, value in only
        if not _is_known(connection, PlaceCondition.of(column, value, store.declared_format(connection)))
    ]


def _is_known(connection: sql.Connection, condition: PlaceCondition) -> bool:
    same = LABELS.c.name == condition.column, LABELS.c.value == condition.value
    return connection.execute(sql.select(LABELS.c.draw).where(*same).limit(1)).first() is not None


def known_values(connection: sql.Connection, column: str) -> list[str]:
    """Return some of an indexed column's values. It steps through the index, and so reads one row for each."""
    first = LABELS.select().where(LABELS.c.name == column).order_by(LABELS.c.value).limit(1)
    found: list[str] = []
    row = connection.execute(first).first()
    while row and len(found) < _SUGGESTIONS:
        found.append(row.written)
        row = connection.execute(first.where(LABELS.c.value > row.value)).first()
    return found

"""Compare a waiting list's working tables with what a replay of its entries found."""

import json
from collections.abc import Iterable, Iterator
from itertools import groupby, zip_longest

import sqlalchemy as sql

from needlot.lottery import queue
from needlot.lottery.audit.replay_steps import OFFERED, Steps
from needlot.lottery.storage.schema import LABELS, LIST_SCHEMA, PLACES, QUEUE, TALLY

_LABELS_BY_DRAW = (
    sql.select(LABELS.c.draw, LABELS.c.name, LABELS.c.value, LABELS.c.rank)
    .order_by(LABELS.c.draw)
    .execution_options(yield_per=5000)
)


def table_at_fault(connection: sql.Connection, steps: Steps) -> str | None:
    """The first that is missing or wrong. The connection must see the ledger as the replay left it."""
    for name in LIST_SCHEMA.tables:
        if not sql.inspect(connection).has_table(name):
            return name
    if _differ(queue.stream_waiting(connection), steps.list.waiting()):
        return QUEUE.name
    if _differ(queue.stream_places(connection), _places(steps)):
        return PLACES.name
    try:
        ((waiting, watched),) = connection.execute(sql.select(TALLY.c.waiting, TALLY.c.watched)).all()
        columns = set(json.loads(watched))
    except (ValueError, TypeError):
        return TALLY.name
    needed = {condition[0] for condition in steps.list.conditions if condition}
    if waiting != sum(1 for _ in steps.list.waiting()) or needed - columns:
        return TALLY.name
    replayed = ((draw, hash, steps.list.rank(draw)) for draw, hash in steps.draws.labels_in(columns))
    with connection.execute(_LABELS_BY_DRAW) as rows:
        stored = ((draw, steps.draws.hash_of((name, value)), rank) for draw, name, value, rank in rows)
        return LABELS.name if _differ(_by_draw(stored), _by_draw(replayed)) else None


def _differ(stored: Iterable[object], replayed: Iterable[object]) -> bool:
    return any(one != other for one, other in zip_longest(stored, replayed))


def _by_draw(rows: Iterable[tuple[object, ...]]) -> Iterator[set[tuple[object, ...]]]:
    return (set(alike) for _, alike in groupby(rows, lambda row: row[0]))


def _places(steps: Steps) -> Iterator[tuple[object, ...]]:
    holders = {place: draw for draw, place in steps.list.held_by.items()}
    for place, (opened_by, since) in enumerate(zip(steps.opened_by, steps.place_since, strict=True), 1):
        draw = holders.get(place)
        state = queue.FREE if draw is None else "offered" if steps.standings[draw] == OFFERED else queue.TAKEN
        yield place, opened_by, state, draw, since

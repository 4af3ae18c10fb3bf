"""Who meets a place's condition. A column's values are indexed from the first time that a place depends on it."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.lottery.entries import Entry
from needlot.lottery.storage import store
from needlot.lottery.storage.schema import ENTRIES, LABELS, TALLY
from needlot.names import fold

# PostgreSQL indexes no more than about 2,700 bytes of a row.
LONGEST = 200
_PAGE, _SUGGESTIONS = 5000, 200
_ADD = (
    "insert into needlot_labels (draw, member, name, value, written, rank) "
    "values (?, ?, ?, ?, ?, (select rank from needlot_queue where draw = ?))"
)
_FORGET = "delete from needlot_labels where draw = ? and member = ? and name = ?"


class Condition(NamedTuple):
    """A column and a value, as they are compared."""

    name: str
    value: str

    @classmethod
    def of(cls, column: str, value: object) -> "Condition":
        whole = isinstance(value, float) and value.is_integer()
        return cls(fold(column), fold(f"{value:.0f}" if whole else str(value)))

    def is_met_by(self, inputs: dict[str, Any]) -> bool:
        return any(Condition.of(*pair) == self for pair in inputs.items())


def condition_of(only: Sequence[str] | None) -> Condition | None:
    return Condition.of(*only) if only else None


def watched(connection: sql.Connection) -> list[str]:
    """The folded names of the columns on which some place depends."""
    return list(json.loads(connection.execute(sql.select(TALLY.c.watched)).scalar_one()))


def watch(connection: sql.Connection, name: str, through: int) -> None:
    """Index a column for everyone up to the entry `through`, unless that is done. It reads the whole ledger."""
    if name in (before := watched(connection)):
        return
    connection.execute(TALLY.update().values(watched=json.dumps([*before, name])))
    for page in _pages(connection, through):
        describe(connection, page, [name])


def describe(connection: sql.Connection, entries: Iterable[Entry], names: list[str]) -> None:
    """Take in the values that people came with, and those that were corrected."""
    if not names:
        return
    latest: dict[tuple[int | None, str], dict[str, Any]] = {}
    corrected = set()
    for entry in (entry for entry in entries if entry.kind in ("person", "correction")):
        details = json.loads(entry.details)
        who = entry.decided_by, details.get("member", entry.person)
        latest[who] = details["inputs"]
        if entry.kind == "correction":
            corrected.add(who)
    rows = [
        (draw, member, *label, str(value), draw)
        for (draw, member), inputs in latest.items()
        for column, value in inputs.items()
        if fold(column) in names and len((label := Condition.of(column, value)).value) <= LONGEST
    ]
    store.run_many(connection, _FORGET, [(*who, name) for who in corrected for name in names])
    store.run_many(connection, _ADD, rows)


def is_known(connection: sql.Connection, condition: Condition) -> bool:
    """Whether anyone, waiting or not, has the value."""
    same = LABELS.c.name == condition.name, LABELS.c.value == condition.value
    return connection.execute(sql.select(LABELS.c.draw).where(*same).limit(1)).first() is not None


def known_values(connection: sql.Connection, name: str) -> list[str]:
    """Some of a column's values. Stepping through the index from one to the next reads nobody in between."""
    first = (
        sql.select(LABELS.c.value, LABELS.c.written)
        .where(LABELS.c.name == name)
        .order_by(LABELS.c.value)
        .limit(1)
    )
    found: list[str] = []
    row = connection.execute(first).first()
    while row and len(found) < _SUGGESTIONS:
        found.append(row.written)
        row = connection.execute(first.where(LABELS.c.value > row.value)).first()
    return found


def _pages(connection: sql.Connection, through: int) -> Iterator[list[Entry]]:
    for start in range(1, through + 1, _PAGE):
        within = ENTRIES.c.number.between(start, min(start + _PAGE - 1, through))
        yield store.fetch(connection, ENTRIES.select().where(within).order_by(ENTRIES.c.number))

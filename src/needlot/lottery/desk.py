"""One person as the desk sees them, and their replies. Nothing here gives away a ticket or a position."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.lottery.arriving.kept import arrived_before, kept_before
from needlot.lottery.conditions import known_values
from needlot.lottery.current import Current, versions_of
from needlot.lottery.entries import Entry, Version
from needlot.lottery.journal import Journal
from needlot.lottery.notes import add_notes, histories
from needlot.lottery.results import Answer
from needlot.lottery.standing import after, draw_histories, start
from needlot.names import fold

# "passed" and "override" put someone before or behind their turn, which is for a manager.
REPLIES = ("accepted", "declined", "unreachable", "left", "returned", "ended")


class Event(NamedTuple):
    """`day` is the one that was given for it, if any. `time` is when it was recorded."""

    kind: str
    day: str | None
    time: str


@dataclass(frozen=True)
class Case:
    """`values` and `chance` are as last corrected. `mark` changes whenever something is added to the draw."""

    answer: Answer
    version: Version
    values: dict[str, Any]
    chance: float
    events: list[Event]  # the arrival first
    began: Event  # what brought about the standing
    earliest_reply: str
    replies: list[str]
    mark: str


def case_of(journal: Journal, id: object) -> Case:
    with journal.store.reading() as connection:
        person, *own = histories(connection, [id])[0]
        current = Current(journal, connection, [person])
        version = versions_of(connection, [person], journal.version)[person.policy_version]
    history = current.histories[person.decided_by or 0]
    standing, began = start(history[0]), history[0]
    for entry in history[1:]:
        before, standing = standing, after(standing, entry)
        began = entry if standing.name != before.name else began
    later = [entry for entry in sorted({*own, *history[1:]}) if _concerns(entry, person)]
    return Case(
        Answer.of(person, True, journal.practice, standing.name),
        version,
        current.values(person).as_typed(version),
        # An offer is never taken back, so it rests on the chance that won it.
        person.probability or 0.0 if person.offered else standing.probability,
        [_event(entry) for entry in (person, *later)],
        _event(began),
        standing.since,
        [kind for kind in REPLIES if kind in standing.steps],
        str(len(history)),
    )


def _concerns(entry: Entry, person: Entry) -> bool:
    """An offer, a correction or a dated step is the whole household's."""
    is_theirs = entry.person == person.person or bool(entry.decided_by)
    return entry.kind in ("offer", "correction") or (entry.kind == "note" and is_theirs)


def _event(entry: Entry) -> Event:
    details = json.loads(entry.details)
    kind = {"person": "arrived", "correction": "corrected"}.get(entry.kind) or details.get("note", entry.kind)
    return Event(kind, details.get("arrived" if entry.kind == "person" else "date"), entry.time)


def reply(journal: Journal, id: str, kind: str, day: str, mark: str, by: str) -> bool:
    """Record a reply, unless the draw has moved on since `mark` was read. Say whether it was recorded.

    So a form that is sent again can never decline a later offer than the one that it was shown for.
    """
    with journal.appending(by) as turn:
        if _mark(turn.connection, id) == mark:
            add_notes(turn, [id], kind, None, None, day)
    return bool(turn.chain.entries)


def _mark(connection: sql.Connection, id: str) -> str:
    (history,) = draw_histories(connection, histories(connection, [id])[0][:1]).values()
    return str(len(history))


def kept_columns(journal: Journal) -> dict[str, list[str]]:
    """The further columns that the ledger records, with the known values of those on which a place depends."""
    version = journal.version
    with journal.store.reading() as connection:
        asked = set(map(fold, [*version.columns, arrived_before(connection) or ""]))
        names = [name for name in kept_before(connection, version) if fold(name) not in asked]
        return {name: list(filter(None, known_values(connection, fold(name)))) for name in names}

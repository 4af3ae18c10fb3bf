"""What the derived tables suggest, checked against sealed entries: who is next, and that a place is free."""

import json
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.lottery import queue
from needlot.lottery.conditions import Condition, condition_of
from needlot.lottery.entries import Entry
from needlot.lottery.journal import Journal
from needlot.lottery.standing import Standing, draw_histories, folded
from needlot.lottery.storage import store
from needlot.lottery.storage.database import DamageError
from needlot.lottery.storage.schema import IS_ABOUT_PLACES, details_by_bytes
from needlot.tables.ids.likeness import likeness

_AT_ONCE = 400


class Candidate(NamedTuple):
    lead: Entry
    standing: Standing


class FreePlace(NamedTuple):
    place: int
    condition: Condition | None
    since: str


class Sealed:
    """Reads a list's entries, and trusts only those that the key sealed."""

    def __init__(self, journal: Journal, connection: sql.Connection) -> None:
        self.journal, self.connection = journal, connection

    def damaged(self) -> DamageError:
        return DamageError(
            self.journal.store.name, "its list of people and places disagrees with its entries"
        )

    def entries(self, numbers: Iterable[int]) -> list[Entry]:
        found = store.among(self.connection, "number", numbers)
        self.journal.check_seals(self.connection, found)
        return found

    def histories(self, draws: Iterable[int]) -> dict[int, list[Entry]]:
        wanted = set(draws)
        leads = store.among(self.connection, "number", wanted)
        found = draw_histories(self.connection, (lead for lead in leads if lead.basis == "ticket"))
        if found.keys() != wanted:
            raise self.damaged()
        self.journal.check_seals(self.connection, (entry for history in found.values() for entry in history))
        return found

    def opened_under(self, reference: str) -> Entry | None:
        start = '{"reference":' + json.dumps(reference, ensure_ascii=False)
        return next(iter(self._latest([start])), None)

    def refuse_held(self, places: Sequence[int]) -> None:
        """Whoever was last offered each of these places must have let it go."""
        offers = self._latest(f'{{"place":{place}' for place in places)
        histories = self.histories(offer.decided_by or 0 for offer in offers)
        if {folded(history).place for history in histories.values()} & set(places):
            raise self.damaged()

    def free_places(self) -> list[FreePlace]:
        rows = queue.places_that_are(self.connection, queue.FREE)
        openings = self.entries(row.opened_by for row in rows)
        only = {e.number: condition_of(json.loads(e.details)["only"]) for e in openings if e.kind == "places"}
        if any(row.opened_by not in only for row in rows):
            raise self.damaged()
        return [FreePlace(row.place, only[row.opened_by], row.since) for row in rows]

    def _latest(self, starts: Iterable[str]) -> list[Entry]:
        """The last entry, if any, whose details have each of these as their whole first field."""
        details, numbers, rest = details_by_bytes(self.connection), list[int | None](), iter(starts)
        while chunk := list(islice(rest, _AT_ONCE)):
            values = ", ".join(f"(cast(:p{at} as text))" for at in range(len(chunk)))
            # A hyphen is the character after the comma. Adding 0 keeps a planner from walking back by number.
            query = (
                f"with wanted(start) as (values {values}) select (select max(number + 0) from needlot_entries "
                f"where {IS_ABOUT_PLACES} and {details} >= start || ',' and {details} < start || '-') from wanted"
            )
            numbers += self.connection.scalars(sql.text(query), {f"p{at}": p for at, p in enumerate(chunk)})
        return self.entries(filter(None, numbers))


class Line:
    """Those who wait and meet one condition, read `page` at a time as places need them."""

    def __init__(self, sealed: Sealed, order: str, condition: Condition | None, page: int) -> None:
        self._sealed, self._order, self._condition = sealed, order, condition
        self._unread, self._skipped = self._read(page), deque[Candidate]()

    def take(self, place: int, given: set[int]) -> Candidate | None:
        """The first who was not passed over for this place, and is not among the draws `given` one just now."""
        for candidate in self._skipped:
            if candidate.lead.number not in given and place not in candidate.standing.passed:
                self._skipped.remove(candidate)
                return candidate
        for candidate in self._unread:
            if candidate.lead.number in given:
                continue
            if place not in candidate.standing.passed:
                return candidate
            self._skipped.append(candidate)
        return None

    def _read(self, page: int) -> Iterator[Candidate]:
        sealed, behind = self._sealed, None
        while rows := queue.next_waiting(sealed.connection, self._condition, behind, page):
            histories = sealed.histories(row.draw for row in rows)
            members = self._members(rows)
            for row in rows:
                history = histories[row.draw]
                standing = folded(history)
                if queue.rank_of(standing, self._order) != row.rank:
                    raise sealed.damaged()
                if self._condition and not self._condition.is_met_by(
                    _inputs(members.get(row.member), history)
                ):
                    raise sealed.damaged()
                yield Candidate(history[0], standing)
            behind, page = rows[-1], min(2 * page, 5000)

    def _members(self, rows: list[queue.Waiting]) -> dict[str | None, Entry]:
        connection, likes = self._sealed.connection, (likeness(row.member) for row in rows if row.member)
        people = [entry for entry in store.among(connection, "person_like", likes) if entry.kind == "person"]
        self._sealed.journal.check_seals(connection, people)
        return {entry.person: entry for entry in people}


def _inputs(member: Entry | None, history: list[Entry]) -> dict[str, Any]:
    """A member's values as last corrected; none for someone who is not of this draw."""
    if member is None or member.decided_by != history[0].number:
        return {}
    corrections = [json.loads(entry.details) for entry in history if entry.kind == "correction"]
    records = [json.loads(member.details), *(each for each in corrections if each["member"] == member.person)]
    return dict(records[-1]["inputs"])

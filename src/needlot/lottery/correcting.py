"""Put a person's inputs right. They meet the same number as before, so it is no second draw."""

import json
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sql

from needlot.errors import FieldError, NeedlotError
from needlot.lottery.arriving.kept import kept_before
from needlot.lottery.arriving.rereading import Request, Reread, reread
from needlot.lottery.current import Current, versions_of
from needlot.lottery.draw import ticket, uniform
from needlot.lottery.entries import Entry, now
from needlot.lottery.journal import Journal, Turn
from needlot.lottery.notes import histories
from needlot.lottery.results import Answer
from needlot.lottery.standing import after
from needlot.lottery.storage import store
from needlot.options import lottery as opt
from needlot.policy.policy import Policy
from needlot.tables import read_table


def corrected(
    basis: str, u: float, first: float, best: float, offered: bool, room: bool
) -> tuple[float, bool]:
    """A draw's chance and offer, once the best chance among its members is `best`. `first` is the chance it drew at."""
    if basis == "closed":
        return 0.0, offered
    if basis == "ticket":
        return best, False
    # With a fixed number of places a low number can lose, so only the chance that was added can win.
    wins = first <= u < best if basis == "slots" else u < best
    return best, offered or (wins and room)


def correct(
    journal: Journal, changes: Mapping[Any, Mapping[str, object]], reason: str, by: str | None
) -> list[Answer]:
    """Correct everyone, or nobody. An answer is a `repeat` if nothing changed; else `differs` says what did."""
    reason = opt.REASON.check(reason)
    if not changes:
        raise NeedlotError("There is nobody to correct. Give an id, a column and its right value.")
    with journal.appending(by) as turn:
        people = [history[0] for history in histories(turn.connection, list(changes))]
        if len(set(people)) < len(changes):
            raise FieldError("One person's id is given twice, in two spellings. Give it once.", "id")
        draws = _Draws(journal, turn, people)
        requests = [
            Request(row, person, draws.values[person], change)
            for row, (person, change) in enumerate(zip(people, changes.values(), strict=True), start=1)
        ]
        found = reread(requests, draws.versions, draws.policies, kept_before(turn.connection, turn.version))
        # The key, and not the file, says who comes first when the last places go.
        for person in sorted(people, key=lambda each: uniform(turn.chain.key, each.person or "", "order")):
            if found[person].changed:
                draws.record(person, found[person], reason)
    return [
        Answer.of(
            person,
            not found[person].changed,
            turn.version.practice,
            draws.current.standing(person),
            list(found[person].changed),
        )
        for person in people
    ]


def recorded(journal: Journal, id: object) -> dict[str, Any]:
    """A person's inputs and answers, as last corrected."""
    in_force = journal.version
    with journal.store.reading() as connection:
        person = histories(connection, [id])[0][0]
        version = versions_of(connection, [person], in_force)[person.policy_version]
        return Current(journal, connection, [person]).values(person).as_typed(version)


class _Draws:
    """The draws of those who are corrected, kept up to date as each correction is added."""

    def __init__(self, journal: Journal, turn: Turn, people: list[Entry]) -> None:
        everyone = _with_households(turn.connection, people)
        self.turn, self.current = turn, Current(journal, turn.connection, everyone)
        self.values = {person: self.current.values(person) for person in everyone}
        self.versions = versions_of(turn.connection, everyone, turn.version)
        self.policies = {
            number: turn.policy if version is turn.version else Policy(version.policy, journal.functions)
            for number, version in self.versions.items()
        }
        self.members: dict[int | None, list[Entry]] = {}
        for person in everyone:
            self.members.setdefault(person.decided_by, []).append(person)

    def record(self, person: Entry, right: Reread, reason: str) -> None:
        chain, draw = self.turn.chain, person.decided_by or 0
        lead, standing = self.current.histories[draw][0], self.current.standings[draw]
        self.values[person] = right.values
        u, room = uniform(chain.key, lead.person or ""), not self.turn.version.is_full(chain.head.offers)
        chance, offered = corrected(
            lead.basis or "", u, lead.probability or 0.0, self._best_chance(lead), standing.won, room
        )
        date = max(now().date().isoformat(), standing.since)
        entry = chain.add(
            "correction",
            {"member": person.person, "inputs": right.values.inputs}
            | right.scoring
            | {"changed": right.changed, "reason": reason, "date": date}
            | ({"ticket": ticket(u, chance)} if standing.on_list else {}),
            places=int(offered and not standing.won),
            person=lead.person,
            person_like=lead.person_like,
            decided_by=draw,
            need=right.need,
            probability=chance,
            offered=int(offered),
        )
        self.current.standings[draw] = after(standing, entry)

    def _best_chance(self, lead: Entry) -> float:
        policy, chances = self.policies[lead.policy_version], []
        shift = _shift(self.turn.connection, lead) if lead.basis == "slots" else 0.0
        for member in self.members[lead.number]:
            row = {name: [value] for name, value in self.values[member].inputs.items()}
            try:
                people = policy.allocator.people(read_table(row, policy.columns))
            except NeedlotError:
                # Someone who joined after an amendment may not have what the draw's policy asks for.
                if member.policy_version == lead.policy_version:
                    raise
            else:
                chances.append(float(policy.allocator.chances(people, shift)[0]))
        return max(chances)


def _with_households(connection: sql.Connection, people: list[Entry]) -> set[Entry]:
    """Everyone who shares a draw with these. A draw may go by several households' names, which notes tie to it."""
    draws = {person.decided_by for person in people}
    found, seen = {*people, *store.among(connection, "number", draws)}, set[Entry]()
    while fresh := found - seen:
        seen |= fresh
        for column in ("person_like", "household_like"):
            names = filter(None, (getattr(entry, column) for entry in fresh))
            found |= {entry for entry in store.among(connection, column, names) if entry.decided_by in draws}
    return {entry for entry in found if entry.kind == "person"}


def _shift(connection: sql.Connection, lead: Entry) -> float:
    """That of the batch in which this draw was made."""
    column = store.ENTRIES.c
    before = store.ENTRIES.select().where(column.kind == "slots", column.number < lead.number)
    (entry,) = store.fetch(connection, before.order_by(column.number.desc()).limit(1))
    return float(json.loads(entry.details)["shift"])

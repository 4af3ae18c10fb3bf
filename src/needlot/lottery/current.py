"""Recorded people as they stand now: their draws' standings, and their inputs as last corrected."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sql

from needlot.lottery.entries import Entry, Version
from needlot.lottery.journal import Journal
from needlot.lottery.standing import draw_histories, folded
from needlot.lottery.storage import store


@dataclass(frozen=True)
class Values:
    """One person's values. A scorecard's `answers` give dates as days before the day `counted_from`."""

    inputs: dict[str, Any]
    answers: dict[str, Any]
    counted_from: str

    def as_typed(self, version: Version) -> dict[str, Any]:
        """The inputs, and then the answers with their dates as ISO days."""
        answers = dict(self.answers)
        for question in version.scorecard.questions if version.scorecard else ():
            if question.kind == "date" and (days := answers[question.name]) is not None:
                day = datetime.date.fromisoformat(self.counted_from) - datetime.timedelta(days)
                answers[question.name] = day.isoformat()
        return self.inputs | answers


class Current:
    """What has followed the draws of some recorded entries. Every entry that it reads has its seal checked."""

    def __init__(self, journal: Journal, connection: sql.Connection, entries: Iterable[Entry]) -> None:
        given = set(entries)
        self.histories = draw_histories(connection, given)
        journal.check_seals(connection, given.union(*self.histories.values()))
        self.standings = {draw: folded(history) for draw, history in self.histories.items()}

    def standing(self, person: Entry) -> str:
        return self.standings[person.decided_by or 0].name

    def values(self, person: Entry) -> Values:
        first = now = json.loads(person.details)
        for entry in self.histories[person.decided_by or 0]:
            if entry.kind == "correction" and (later := json.loads(entry.details))["member"] == person.person:
                now = later
        day = first.get("arrived") or first.get("counted_from") or person.time[:10]
        return Values(now["inputs"], now.get("answers", {}), day)


def versions_of(connection: sql.Connection, entries: Iterable[Entry], known: Version) -> dict[int, Version]:
    """By number: `known`, and the others under which these entries were made."""
    found = {known.number: known}
    if others := {entry.policy_version for entry in entries} - {known.number}:
        query = store.ENTRIES.select().where(store.IS_VERSION, store.ENTRIES.c.policy_version.in_(others))
        found |= {entry.policy_version: Version.of(entry) for entry in store.fetch(connection, query)}
    return found

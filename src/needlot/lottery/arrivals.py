"""Sort a batch into those who are recorded already and those who are new."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sql

from needlot.errors import LookalikeError
from needlot.lottery.entries import Entry
from needlot.lottery.store import among
from needlot.names import quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.policy.people import People
from needlot.policy.policy import Policy
from needlot.tables import Table
from needlot.tables.cells import as_text
from needlot.tables.id_column import read_ids
from needlot.tables.ids import likeness


@dataclass(frozen=True)
class Batch:
    """A table of arrivals. `households` has None for someone with none."""

    table: Table
    id_column: str
    household_column: str | None
    keep: Sequence[str]
    distinct: Collection[str]
    ids: list[str]
    households: list[str | None]

    @classmethod
    def of(
        cls, table: Table, id: str, household: str | None, keep: Sequence[str], distinct: Sequence[str]
    ) -> "Batch":
        homes = read_ids(table, household, required=False).to_list() if household else [""] * len(table)
        ids = list(map(composed, read_ids(table, id).to_list()))
        return cls(
            table,
            id,
            household,
            keep,
            set(map(composed, distinct)),
            ids,
            [composed(home) or None for home in homes],
        )


@dataclass(frozen=True)
class Newcomers:
    """One for each new id, in the order of `people`."""

    ids: list[str]
    households: list[str | None]
    inputs: list[dict[str, Any]]
    people: People


def composed(id: str) -> str:
    return id if id.isascii() else unicodedata.normalize("NFC", id)


def recorded_people(connection: sql.Connection, batch: Batch) -> dict[str, Entry]:
    found = {
        e.person or "": e
        for e in among(connection, "person_like", map(likeness, batch.ids))
        if e.kind == "person"
    }
    refuse_lookalikes(batch, batch.id_column, batch.ids, found, "person")
    return found


def newcomers(batch: Batch, recorded: dict[str, Entry], policy: Policy) -> Newcomers | None:
    """Only new people's rows are checked: a returning id gets its first answer whatever its row says."""
    is_new = np.array([id not in recorded for id in batch.ids])
    if not is_new.any():
        return None
    table, rows = batch.table if is_new.all() else batch.table.take(is_new), np.flatnonzero(is_new).tolist()
    people = policy.allocator.people(table)
    inputs = _inputs(table, people, policy, batch.keep)
    first: dict[str, int] = {}
    differs = np.zeros(len(rows), dtype=bool)
    for at, row in enumerate(rows):
        earlier = first.setdefault(batch.ids[row], at)
        differs[at] = earlier != at and (inputs[at], batch.households[row]) != (
            inputs[earlier],
            batch.households[rows[earlier]],
        )
    table.refuse(
        batch.id_column, differs, "An earlier row has the same id and other details. Keep one of them."
    )
    once = list(first.values())
    return Newcomers(
        list(first),
        [batch.households[rows[at]] for at in once],
        [inputs[at] for at in once],
        people.take(np.array(once)),
    )


def refuse_lookalikes(
    batch: Batch, column: str, ids: Sequence[str | None], known: Collection[str], what: str
) -> None:
    seen = {likeness(id): id for id in known}
    for at, id in enumerate(ids):
        if (
            id is None
            or id in known
            or id in batch.distinct
            or (other := seen.setdefault(likeness(id), id)) == id
        ):
            continue
        place = "in the ledger" if other in known else "in this batch"
        rule = f"It differs from an id {place} only in case, spacing, hyphens or leading zeros"
        raise LookalikeError(
            Message(
                "{}, row {}, column {} is {}. {}: {}. Nobody was drawn. If it is the same {}, write it the same"
                " way; if not, name it with {}.",
                batch.table.source,
                batch.table.rows[at],
                quoted(column),
                quoted(id),
                rule,
                quoted(other),
                what,
                opt.DISTINCT,
            ),
            column,
            f"{rule}. Write it as it was first recorded, or confirm that it is a different {what}.",
            int(batch.table.rows[at]),
            other,
        )


def _inputs(table: Table, people: People, policy: Policy, keep: Sequence[str]) -> list[dict[str, Any]]:
    """What the policy read, as it understood it; then the columns kept for the analysis, as text."""
    score = policy.file.rules.score.column
    columns = {name: people.column(name).tolist() for name in (*people.groups, *people.numbers)}
    columns = {score: table.numbers(score).tolist()} | {
        name: values for name, values in columns.items() if name != score
    }
    if extra := [name for name in keep if table.name(name) not in map(table.name, columns)]:
        tidy = table.with_columns()
        columns |= {name: as_text(tidy[table.name(name)]).to_list() for name in extra}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

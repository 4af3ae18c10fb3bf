"""Sort a batch into those who are recorded already and those who are new."""

import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sql

from needlot.arrays import Flags
from needlot.errors import NeedlotError
from needlot.lottery.arriving.id_index import IdIndex
from needlot.lottery.arriving.kept import kept_text
from needlot.lottery.arriving.lookalikes import Matches, match
from needlot.lottery.entries import Entry, Version
from needlot.lottery.scored import Scored, score_arrivals, usual_days
from needlot.policy.people import People
from needlot.policy.policy import Policy
from needlot.tables import Table
from needlot.tables.ids.column import read_ids
from needlot.tables.ids.likeness import unwrapped
from needlot.tables.values.cells import as_text
from needlot.tables.values.dates import Dates, read_dates


@dataclass(frozen=True)
class Batch:
    """A table of arrivals. `households` has None for someone with none. `arrived` names a column of dates."""

    table: Table
    id_column: str
    household_column: str | None
    keep: Sequence[str]
    distinct: Collection[str]
    ids: list[str]
    households: list[str | None]
    arrived: str | None = None

    @classmethod
    def of(
        cls,
        table: Table,
        id: str,
        household: str | None,
        keep: Sequence[str],
        distinct: Sequence[str],
        arrived: str | None = None,
    ) -> "Batch":
        refuse_doubts(table)
        homes = read_ids(table, household, False, for_ever=True).to_list() if household else [""] * len(table)
        ids = list(map(composed, read_ids(table, id, for_ever=True).to_list()))
        return cls(
            table,
            id,
            household,
            keep,
            {composed(unwrapped(str(each))) for each in distinct},
            ids,
            [composed(home) or None for home in homes],
            arrived and table.name(arrived),
        )

    @property
    def id_columns(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.id_column, self.household_column)))

    @property
    def labelled(self) -> list[str]:
        """Whose ids are value labels: "person", "household", both or neither."""
        columns = {"person": self.id_column, "household": self.household_column}
        return [what for what, name in columns.items() if name and self.table.name(name) in self.table.codes]

    def matches(self, connection: sql.Connection, what: str, version: Version) -> Matches:
        """The ids of `what`, "person" or "household", beside the ledger's and each other."""
        column, ids = (
            (self.id_column, self.ids) if what == "person" else (self.household_column, self.households)
        )
        codes = {}
        if column and what in self.labelled:
            behind = as_text(self.table.codes[self.table.name(column)])
            codes = {id: code for id, code in zip(ids, behind, strict=True) if id and id != code}
        return match(
            IdIndex(connection, what), list(filter(None, ids)), self.distinct, version.case_matters, codes
        )


@dataclass(frozen=True)
class Newcomers:
    """One for each new id, in the order of `people`."""

    ids: list[str]
    households: list[str | None]
    inputs: list[dict[str, Any]]
    people: People
    scored: Scored | None
    arrived: list[str] | None  # ISO days, if the batch gave them
    counted_from: list[str] | None  # otherwise, the days from which a scorecard's dates were counted


def composed(id: str) -> str:
    return id if id.isascii() else unicodedata.normalize("NFC", id)


def refuse_doubts(table: Table) -> None:
    if table.doubts:
        message = table.doubts[0]
        for doubt in table.doubts[1:]:
            message += " " + doubt
        raise NeedlotError(
            message + " A ledger's entries cannot be undone, so nothing was recorded on a guess."
        )


def recorded_people(connection: sql.Connection, batch: Batch, version: Version) -> dict[str, Entry]:
    found = batch.matches(connection, "person", version)
    found.refuse(batch.table, batch.id_column, batch.ids)
    return found.known


def newcomers(
    batch: Batch, recorded: dict[str, Entry], policy: Policy, keep: Sequence[str], version: Version
) -> Newcomers | None:
    """Only new people's rows are checked: a returning id gets its first answer whatever its row says."""
    is_new = np.array([id not in recorded for id in batch.ids])
    if not is_new.any():
        return None
    table, rows = batch.table if is_new.all() else batch.table.take(is_new), np.flatnonzero(is_new).tolist()
    scored, arrived, usual = None, _arrival_days(batch, is_new), None
    if version.scorecard is not None:
        usual = usual_days(table, version.scorecard) if arrived is None else None
        on = usual if arrived is None else arrived
        table, scored = score_arrivals(table, version.scorecard, policy.file.rules.score.column, on)
    people, inputs = read_inputs(table, policy, keep)
    days = None if arrived is None else arrived.astype(str).tolist()
    first: dict[str, int] = {}
    differs = np.zeros(len(rows), dtype=bool)

    def given(at: int) -> tuple[object, ...]:
        return inputs[at], batch.households[rows[at]], scored and scored.answers[at], days and days[at]

    for at, row in enumerate(rows):
        earlier = first.setdefault(batch.ids[row], at)
        differs[at] = earlier != at and given(at) != given(earlier)
    table.refuse(
        batch.id_column, differs, "An earlier row has the same id and other details. Keep one of them."
    )
    once = list(first.values())
    return Newcomers(
        list(first),
        [batch.households[rows[at]] for at in once],
        [inputs[at] for at in once],
        people.take(np.array(once)),
        scored.take(once) if scored else None,
        days and [days[at] for at in once],
        None if usual is None else usual[once].astype(str).tolist(),
    )


def read_inputs(table: Table, policy: Policy, keep: Sequence[str]) -> tuple[People, list[dict[str, Any]]]:
    """Check every row, and give what would be recorded of it."""
    if policy.file.numbers or table.codes:  # a plain score has its range to guard it
        policy.allocator.refuse_codes(table)
    people = policy.allocator.people(table)
    refuse_doubts(table)
    return people, _inputs(table, people, policy, keep)


def _arrival_days(batch: Batch, is_new: Flags) -> Dates | None:
    if batch.arrived is None:
        return None
    if not is_new.all():
        # A returning row may be what shows whether the day or the month comes first, but it is never refused.
        with suppress(NeedlotError):
            days = read_dates(batch.table, batch.arrived, None)[is_new]
            if not np.isnat(days).any():
                return days
    table = batch.table if is_new.all() else batch.table.take(is_new)
    return read_dates(table, batch.arrived, "Fill in the day on which they came.")


def _inputs(table: Table, people: People, policy: Policy, keep: Sequence[str]) -> list[dict[str, Any]]:
    """What the policy read, as it understood it; then the columns kept for the analysis, as text."""
    score = policy.file.rules.score.column
    columns = {name: people.column(name).tolist() for name in (*people.groups, *people.numbers)}
    columns = {score: table.numbers(score).tolist()} | {
        name: values for name, values in columns.items() if name != score
    }
    columns |= kept_text(table, [name for name in keep if table.name(name) not in map(table.name, columns)])
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

"""A batch beside the ledger: who returns, who is new, and what will be recorded. Nothing here draws or writes."""

from dataclasses import dataclass

import numpy as np
import sqlalchemy as sql

from needlot.errors import FieldError
from needlot.lottery.arriving.arrivals import Batch, Newcomers, newcomers, recorded_people
from needlot.lottery.arriving.differences import differences
from needlot.lottery.arriving.households import Households
from needlot.lottery.arriving.kept import arrived_by, kept_by, last_person
from needlot.lottery.current import Current, versions_of
from needlot.lottery.entries import Entry, Version
from needlot.lottery.journal import Journal
from needlot.names import fold, quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.policy.policy import Policy


@dataclass(frozen=True)
class Intake:
    """`absent` names the columns that were kept before, and that this batch lacks.

    `differs` has the columns in which a returning row disagrees with the record, by its place in the batch.
    """

    batch: Batch
    recorded: dict[str, Entry]
    new: Newcomers | None
    households: Households
    kept: list[str]
    absent: list[str]
    current: Current
    differs: dict[int, list[str]]
    arrived_column: str | None  # this batch's, or else the last that was named

    @classmethod
    def of(
        cls, journal: Journal, connection: sql.Connection, batch: Batch, version: Version, policy: Policy
    ) -> "Intake":
        recorded = recorded_people(connection, batch, version)
        anyone_new = any(id not in recorded for id in batch.ids)
        last = last_person(connection) if anyone_new else None
        before = kept_by(connection, last, version)
        wanted = {fold(name): name for name in (*before, *batch.keep)}.values()
        kept = [name for name in wanted if batch.table.has(name)]
        dated_by = batch.arrived or arrived_by(last)
        if dated_by and not batch.arrived:
            _refuse_unnamed_dates(batch, recorded, dated_by)
        new, households = (
            newcomers(batch, recorded, policy, kept, version),
            Households.of(connection, batch, recorded, version),
        )
        current = Current(journal, connection, {*recorded.values(), *households.draws.values()})
        differs = differences(batch, recorded, current, versions_of(connection, recorded.values(), version))
        absent = [name for name in wanted if name not in kept]
        return cls(batch, recorded, new, households, kept, absent, current, differs, dated_by)


def _refuse_unnamed_dates(batch: Batch, recorded: dict[str, Entry], column: str) -> None:
    is_new = np.array([id not in recorded for id in batch.ids])
    if batch.table.has(column) and (batch.table.text(column).filter(is_new) != "").any():
        raise FieldError(
            Message(
                "{} has the column {}, from which this ledger takes days of arrival. Without it everyone would be "
                "dated today, so nobody was drawn. Name it with {}.",
                batch.table.source,
                quoted(column),
                opt.ARRIVED,
            ),
            "arrived",
        )

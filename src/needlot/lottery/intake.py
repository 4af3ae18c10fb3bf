"""A batch beside the ledger: who returns, who is new, and what will be recorded. Nothing here draws or writes."""

from dataclasses import dataclass

import sqlalchemy as sql

from needlot.lottery.arrivals import Batch, Newcomers, newcomers, recorded_people
from needlot.lottery.entries import Entry, Version
from needlot.lottery.households import Households
from needlot.lottery.journal import Journal
from needlot.lottery.kept import kept_before
from needlot.names import fold
from needlot.policy.policy import Policy


@dataclass(frozen=True)
class Intake:
    """`absent` names the columns that were kept before, and that this batch lacks."""

    batch: Batch
    recorded: dict[str, Entry]
    new: Newcomers | None
    households: Households
    kept: list[str]
    absent: list[str]

    @classmethod
    def of(
        cls, journal: Journal, connection: sql.Connection, batch: Batch, version: Version, policy: Policy
    ) -> "Intake":
        recorded = recorded_people(connection, batch, version)
        before = kept_before(connection, version) if any(id not in recorded for id in batch.ids) else []
        wanted = {fold(name): name for name in (*before, *batch.keep)}.values()
        kept = [name for name in wanted if batch.table.has(name)]
        new, households = (
            newcomers(batch, recorded, policy, kept, version),
            Households.of(connection, batch, recorded, version),
        )
        journal.check_seals(connection, {*recorded.values(), *households.draws.values()})
        return cls(batch, recorded, new, households, kept, [name for name in wanted if name not in kept])

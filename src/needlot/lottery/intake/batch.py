"""A table of arrivals, with its ids and households read."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sqlalchemy as sql

from needlot.errors import FieldError, NeedlotError
from needlot.ids import unwrap_id
from needlot.lottery.intake.id_index import IdIndex
from needlot.lottery.intake.lookalikes import Matches, match_ids
from needlot.lottery.version import Version
from needlot.names import quoted
from needlot.options import lottery as opt
from needlot.tables import ByColumn, Data, Table, read_table, with_missing_codes
from needlot.tables.ids.column import read_ids
from needlot.tables.values.cells import as_text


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
    senders: Sequence[str] = ()  # in a request to the service: who sent each row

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
        raise_on_doubts(table)
        for name in (name for name in keep if name == "*" or name.startswith("^")):  # patterns, to Polars
            raise FieldError(
                f"A column named {quoted(name)} cannot be kept. Rename it without ^ or *.", "keep"
            )
        homes = read_ids(table, household, False, for_ever=True).to_list() if household else [""] * len(table)
        ids = list(map(to_nfc, read_ids(table, id, for_ever=True).to_list()))
        distinct_ids = {to_nfc(unwrap_id(str(each))) for each in distinct}
        households = [to_nfc(home) or None for home in homes]
        return cls(table, id, household, keep, distinct_ids, ids, households, arrived and table.name(arrived))

    @property
    def id_columns(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.id_column, self.household_column)))

    @property
    def labelled(self) -> list[str]:
        """Those of "person" and "household" whose ids were read from value labels or through number formats."""
        columns = {"person": self.id_column, "household": self.household_column}
        return [what for what, name in columns.items() if name and self.table.name(name) in self.table.codes]

    def matches(self, connection: sql.Connection, what: str, version: Version) -> Matches:
        """Compare the ids of `what`, "person" or "household", with the ledger's and with each other."""
        column = self.id_column if what == "person" else self.household_column
        ids = self.ids if what == "person" else self.households
        codes = {}
        if column and what in self.labelled:
            behind = as_text(self.table.codes[self.table.name(column)])
            codes = {id: code for id, code in zip(ids, behind, strict=True) if id and id != code}
        return match_ids(
            IdIndex(connection, what), list(filter(None, ids)), self.distinct, version.case_matters, codes
        )


def read_batch(
    version: Version,
    people: Data,
    id: str,
    household: str | None = None,
    keep: str | Sequence[str] = (),
    distinct: str | Sequence[str] | None = None,
    missing: ByColumn | None = None,
    arrived: str | None = None,
) -> Batch:
    named = [opt.ID.check(id), *([] if household is None else [opt.HOUSEHOLD.check(household)])]
    named += [] if arrived is None else [opt.ARRIVED.check(arrived)]
    kept = opt.KEEP.check(keep)
    table = read_table(
        with_missing_codes(people, missing), [*named, *kept], optional=version.columns, everything=True
    )
    apart = [distinct] if isinstance(distinct, str) else distinct or ()
    return Batch.of(table, id, household, kept, apart, arrived)


def to_nfc(id: str) -> str:
    return id if id.isascii() else unicodedata.normalize("NFC", id)


def raise_on_doubts(table: Table) -> None:
    if table.doubts:
        message = table.doubts[0]
        for doubt in table.doubts[1:]:
            message += " " + doubt
        raise NeedlotError(message + " A draw cannot be undone, so nothing was recorded on a guess.")

"""Columns that later batches must have too: those kept for the analysis, and that of the days of arrival."""

from typing import NamedTuple

from needlot.lottery.storage import store
from needlot.lottery.storage.schema import ENTRIES, IS_PERSON
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import fold


class EarlierColumns(NamedTuple):
    kept: list[str]
    arrived: str | None


def earlier_columns(state: StoredState) -> EarlierColumns:
    """Read them from the last person's entry, which names even those that its own batch lacked."""
    if (row := store.first_row(state.connection, IS_PERSON, ENTRIES.c.number.desc())) is None:
        return EarlierColumns([], None)
    last = state.decode(row).event.applicant
    needed = set(map(fold, state.version_numbered(row.policy_version).policy.columns))
    kept = [name for name in (*last.inputs, *last.columns.absent) if fold(name) not in needed]
    return EarlierColumns(kept, last.columns.arrived)

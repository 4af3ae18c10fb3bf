"""Columns that later batches must have too: those kept for the analysis, and that of the days of arrival."""

from typing import NamedTuple

from needlot.lottery.storage import store
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import fold
from needlot.tables import Table
from needlot.tables.values import cells


class EarlierColumns(NamedTuple):
    kept: list[str]
    arrived: str | None


def earlier_columns(state: StoredState) -> EarlierColumns:
    """The last person's entry names them all, even those that its own batch lacked."""
    if (row := store.last_person(state.connection)) is None:
        return EarlierColumns([], None)
    last = state.decode(row).event.applicant
    needed = set(map(fold, state.version_numbered(row.policy_version).policy.columns))
    kept = [name for name in (*last.inputs, *last.columns.absent) if fold(name) not in needed]
    return EarlierColumns(kept, last.columns.arrived)


def kept_text(table: Table, names: list[str]) -> dict[str, list[str]]:
    if not names:
        return {}
    tidy, columns = table.with_columns(), {}
    for name in names:
        text = cells.as_text(tidy[table.name(name)])
        table.refuse(
            name,
            text.is_in(cells.ERRORS),
            "That is a spreadsheet's error, and would be recorded for ever. Correct it, or leave it blank.",
        )
        columns[name] = text.to_list()
    return columns

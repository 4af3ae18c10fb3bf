"""Columns that are recorded for the analysis. Once kept, a column is kept in every later batch that has it."""

import json

import sqlalchemy as sql

from needlot.lottery.entries import Entry, Version
from needlot.lottery.storage import store
from needlot.names import fold
from needlot.tables import Table
from needlot.tables.values import cells

_LAST_PERSON = store.ENTRIES.select().where(store.IS_PERSON).order_by(store.ENTRIES.c.number.desc()).limit(1)


def last_person(connection: sql.Connection) -> Entry | None:
    return next(iter(store.fetch(connection, _LAST_PERSON)), None)


def kept_before(connection: sql.Connection, version: Version) -> list[str]:
    return kept_by(connection, last_person(connection), version)


def kept_by(connection: sql.Connection, last: Entry | None, version: Version) -> list[str]:
    """The last person's entry names them all: among its inputs, or as "absent" if its batch lacked them."""
    if last:
        details = json.loads(last.details)
        if last.policy_version != version.number:
            then = store.ENTRIES.c.policy_version == last.policy_version
            (entry,) = store.fetch(connection, store.ENTRIES.select().where(store.IS_VERSION, then))
            version = Version.of(entry)
        needed = set(map(fold, version.policy.columns))
        return [name for name in (*details["inputs"], *details.get("absent", ())) if fold(name) not in needed]
    return []


def arrived_before(connection: sql.Connection) -> str | None:
    return arrived_by(last_person(connection))


def arrived_by(last: Entry | None) -> str | None:
    """The column that last gave days of arrival. Every later person's entry names it."""
    return json.loads(last.details).get("arrived_column") if last else None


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

"""Find where a returning person's row disagrees with their record. No row is refused for that."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from needlot.errors import NeedlotError
from needlot.lottery.intake.batch import Batch
from needlot.lottery.intake.scorecard import NOT_GIVEN
from needlot.lottery.storage.stored_state import RecordedPerson
from needlot.lottery.version import Version
from needlot.names import fold, listed
from needlot.options.message import CORRECT_COMMAND, Message
from needlot.scoring.questions import Question
from needlot.tables import Table
from needlot.tables.dates import read_dates
from needlot.tables.declared import apply_declarations
from needlot.tables.headers import matching_columns
from needlot.tables.values import cells
from needlot.tables.values.numbers import parse_numbers

Reader = Callable[[Table, str], list[Any]]
_UNREADABLE = object()
_BLANKS = {*cells.MISSING, fold(NOT_GIVEN)}
_ROWS_SHOWN = 10


def differences(batch: Batch, recorded: dict[str, RecordedPerson]) -> dict[int, list[str]]:
    """Return the columns that differ, by row of the batch. A blank cell never differs."""
    values = {id: person.values() for id, person in recorded.items()}
    versions = {person.version.number: person.version for person in recorded.values()}
    stored: dict[tuple[int, str], dict[int, Any]] = defaultdict(dict)
    for at, id in enumerate(batch.ids):
        for name, value in values.get(id, {}).items():
            stored[recorded[id].version.number, name][at] = value
    found: dict[int, list[str]] = defaultdict(list)
    for (number, name), own in stored.items():
        columns = matching_columns(name, list(batch.table.columns))
        if len(columns) == 1 and name != versions[number].computed_score:
            column = list(batch.table.columns)[columns[0]]
            for at in _differing_rows(_copy_of(batch.table, column), column, own, name, versions[number]):
                found[at] += [column] * (column not in found[at])
    if batch.arrived and recorded:
        table, zone = _copy_of(batch.table, batch.arrived), versions[max(versions)].zone
        days = _try_read(
            lambda table, name: read_dates(table, name, None, zone=zone).tolist(), table, batch.arrived
        )
        for at, (id, day) in enumerate(zip(batch.ids, days or (), strict=False)):
            if day and id in recorded and day != recorded[id].member.arrived:
                found[at] += [batch.arrived] * (batch.arrived not in found[at])
    return dict(sorted(found.items()))


def _copy_of(table: Table, column: str) -> Table:
    """Return one column, which can be read without leaving a note or a doubt on the batch."""
    return replace(table, columns={column: table.columns[column]}, notes=[], doubts=[], all_real=(column,))


def warning(table: Table, found: dict[int, list[str]]) -> list[str]:
    if not found:
        return []
    rows = [f"row {table.rows[at]} ({listed(found[at])})" for at in list(found)[:_ROWS_SHOWN]]
    more = f" and {len(found) - len(rows):,} more" if len(found) > len(rows) else ""
    return [
        f"Returning people's rows that differ from their record: {len(found):,}. See {', '.join(rows)}{more}. Their "
        + Message("answers stand. If the record was wrong, put it right with {}.", CORRECT_COMMAND)
    ]


def _differing_rows(
    table: Table, column: str, stored: dict[int, Any], name: str, version: Version
) -> list[int]:
    text = table.text(column).to_list()
    candidates = [
        at for at, value in stored.items() if fold(text[at]) not in (fold(cells.cell_text(value)), *_BLANKS)
    ]
    if not candidates:
        return []
    questions = version.scorecard.questions if version.scorecard else ()
    if question := next((each for each in questions if each.name == name), None):
        table = apply_declarations(table, [(column, question.unknown)] if question.unknown else [], ())
        now = _read_leniently(partial(_answers, question), table, column)
        return [
            at for at in candidates if now[at] is not None and _comparable(now[at]) != _comparable(stored[at])
        ]
    if name in version.policy.groups:
        return candidates
    if name in version.policy.columns:
        now = _read_leniently(_numbers, table, column)
        return [at for at in candidates if now[at] != stored[at]]
    # A kept column is recorded as text, and nothing says what kind of thing it holds.
    before = pl.Series([cells.cell_text(value) for value in stored.values()], dtype=pl.String)
    record = Table(table.source, {column: before}, table.rows[list(stored)], date_order=table.date_order)
    for read in (_any_numbers, _yes_or_no, _dates):
        if (
            candidates
            and (sent := _try_read(read, table, column))
            and (then := _try_read(read, record, column))
        ):
            was = dict(zip(stored, then, strict=True))
            candidates = [at for at in candidates if sent[at] is None or sent[at] != was[at]]
    return candidates


def _comparable(value: object) -> object:
    return fold(value) if isinstance(value, str) else value


def _numbers(table: Table, column: str) -> list[Any]:
    return list(table.numbers(column, None).tolist())


def _any_numbers(table: Table, column: str) -> list[Any]:
    """Return None for each cell that is not a number."""
    return parse_numbers(table.text(column), table.declared_mark, table.usual_mark).values.to_list()


def _yes_or_no(table: Table, column: str) -> list[Any]:
    return list(table.binary(column, None).tolist())


def _dates(table: Table, column: str) -> list[Any]:
    return [day and day.isoformat() for day in read_dates(table, column, None).tolist()]


def _answers(question: Question, table: Table, column: str) -> list[Any]:
    if question.kind == "date":
        return _dates(table, column)
    read: Any = question.read(table, np.array([], "datetime64[D]"))
    return question.answers(read)


def _try_read(read: Reader, table: Table, column: str) -> list[Any] | None:
    try:
        return read(table, column)
    except NeedlotError:
        return None


def _read_leniently(read: Reader, table: Table, column: str) -> list[Any]:
    """Return each cell's value, or `_UNREADABLE`. If the column cannot be read, bisect it to find the bad cells."""
    if (whole := _try_read(read, table, column)) is not None:
        return whole
    text = table.text(column)
    parts, known = [table.take(text.is_first_distinct().to_numpy())], dict[str, Any]()
    while parts:
        part = parts.pop()
        if (values := _try_read(read, part, column)) is not None:
            known |= zip(part.text(column), values, strict=True)
        elif len(part) > 1:
            half = np.arange(len(part)) < len(part) // 2
            parts += [part.take(half), part.take(~half)]
    return [known.get(cell, _UNREADABLE) for cell in text]

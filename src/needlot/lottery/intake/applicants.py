"""Read the rows of a batch's new people."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from needlot.arrays import Flags
from needlot.errors import NeedlotError
from needlot.lottery.dates import PLAUSIBLE_DAYS
from needlot.lottery.intake.batch import Batch, raise_on_doubts
from needlot.lottery.intake.scorecard import default_days, score_arrivals, unmatched_answers
from needlot.lottery.rules.decide import is_plausible
from needlot.lottery.rules.events import Applicant, BatchColumns
from needlot.lottery.storage.stored_state import StoredState
from needlot.policy.people import ScoredPeople
from needlot.policy.policy import Policy
from needlot.tables import Table
from needlot.tables.dates import ARRIVAL, Dates, read_dates
from needlot.tables.values import cells


@dataclass(frozen=True)
class NewPeople:
    """`people` has the same people as `applicants`, as the policy read them. `ignored` names columns of scores."""

    applicants: list[Applicant]
    people: ScoredPeople
    ignored: list[str]


def read_new_people(
    batch: Batch,
    is_new: Flags,
    state: StoredState,
    policy: Policy,
    keep: Sequence[str],
    columns: BatchColumns,
    recorded_as: Mapping[str, str],
) -> NewPeople:
    """Only new people's rows are validated: a returning id gets its first answer whatever its row says.

    `recorded_as` has the ledger's spelling of each household that it holds.
    """
    version = state.version
    table, rows = batch.table if is_new.all() else batch.table.take(is_new), np.flatnonzero(is_new).tolist()
    arrived, counted_from, ignored = _arrival_days(batch, table, is_new, state), None, list[str]()
    if batch.arrived and arrived is not None:
        wrong = [day for day in np.unique(arrived) if not is_plausible(day.item(), state.today)]
        table.refuse(batch.arrived, np.isin(arrived, np.array(wrong, arrived.dtype)), PLAUSIBLE_DAYS)
    blanks: list[Any] = [None] * len(rows)
    answers = unmatched = blanks
    if card := version.scorecard:
        counted_from = default_days(table, card, state.today, version.zone) if arrived is None else None
        on = counted_from if arrived is None else arrived
        table, answers, ignored = score_arrivals(table, card, version.policy.rules.score.column, on)
        unmatched = unmatched_answers(card, answers)
    people, inputs = read_inputs(table, policy, keep)
    homes = [batch.households[row] for row in rows]
    applicants = list(
        map(
            Applicant,
            [batch.ids[row] for row in rows],
            [home and recorded_as.get(home, home) for home in homes],
            needs_of(people),
            inputs,
            answers,
            unmatched,
            blanks if arrived is None else arrived.tolist(),
            blanks if counted_from is None else counted_from.tolist(),
            [columns] * len(rows),
            [batch.ids[row] in batch.distinct or batch.households[row] in batch.distinct for row in rows],
        )
    )
    first: dict[str, int] = {}
    differs = [each != applicants[first.setdefault(each.id, at)] for at, each in enumerate(applicants)]
    rule = "An earlier row has the same id and other details. Keep one of them."
    table.refuse(batch.id_column, np.array(differs), rule)
    once = list(first.values())
    return NewPeople([applicants[at] for at in once], people.take(np.array(once)), ignored)


def needs_of(people: ScoredPeople) -> list[float]:
    # Adding zero turns -0.0, which SQLite would not give back, into 0.0.
    return (people.need + 0.0).tolist()


def read_inputs(
    table: Table, policy: Policy, keep: Sequence[str]
) -> tuple[ScoredPeople, list[dict[str, Any]]]:
    """Validate every row, and return what would be recorded of it."""
    has_value_labels = any(codes.dtype.is_numeric() for codes in table.codes.values())
    if policy.file.numbers or has_value_labels:  # a plain score has its range to guard it
        policy.allocator.refuse_codes(table)
    people = policy.allocator.people(table)
    raise_on_doubts(table)
    return people, _inputs(table, people, policy, keep)


def _arrival_days(batch: Batch, new_rows: Table, is_new: Flags, state: StoredState) -> Dates | None:
    if batch.arrived is None:
        return None
    zone = state.version.zone
    if batch.senders:  # the service's callers leave the day out for someone who came today
        days = read_dates(new_rows, batch.arrived, None, use=ARRIVAL, zone=zone)
        return np.where(np.isnat(days), np.datetime64(state.today), days)
    if not is_new.all():
        # A returning row may be what shows whether the day or the month comes first, but it is never refused.
        with suppress(NeedlotError):
            days = read_dates(batch.table, batch.arrived, None, use=ARRIVAL, zone=zone)[is_new]
            if not np.isnat(days).any():
                return days
    return read_dates(new_rows, batch.arrived, "Fill in the day on which they came.", use=ARRIVAL, zone=zone)


def _inputs(table: Table, people: ScoredPeople, policy: Policy, keep: Sequence[str]) -> list[dict[str, Any]]:
    """Return each person's values as the policy read them, and then the kept columns as text."""
    score = policy.file.rules.score.column
    columns = {name: people.column(name).tolist() for name in (*people.groups, *people.numbers)}
    columns = {score: table.numbers(score).tolist()} | {
        name: values for name, values in columns.items() if name != score
    }
    kept = [name for name in keep if table.name(name) not in map(table.name, columns)]
    tidy = table.with_columns() if kept else pl.DataFrame()
    for name in kept:
        text = cells.as_text(tidy[table.name(name)])
        rule = "That is a spreadsheet's error, and would be recorded for ever. Correct it, or leave it blank."
        table.refuse(name, text.is_in(cells.ERRORS), rule)
        columns[name] = text.to_list()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

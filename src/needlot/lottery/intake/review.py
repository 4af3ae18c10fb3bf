"""Compare a batch with the ledger: who returns, who is new, and what will be recorded."""

from dataclasses import dataclass

import numpy as np

from needlot.arrays import Flags
from needlot.lottery.intake.applicants import NewPeople, read_new_people
from needlot.lottery.intake.batch import Batch
from needlot.lottery.intake.differences import differences
from needlot.lottery.intake.households import Households, match_households
from needlot.lottery.intake.spellings import unknown_value_warnings
from needlot.lottery.rules.events import Applicant, BatchColumns
from needlot.lottery.storage.stored_state import EarlierColumns, RecordedPerson, StoredState
from needlot.names import fold, quoted
from needlot.options import field_error
from needlot.options import lottery as opt
from needlot.policy.policy import Policy


@dataclass(frozen=True)
class BatchReview:
    """`differs` has the columns in which a returning person's row disagrees with their record, by row."""

    batch: Batch
    recorded: dict[str, RecordedPerson]
    new: NewPeople | None
    households: Households
    kept: list[str]
    columns: BatchColumns
    differs: dict[int, list[str]]
    cautions: list[str]  # about the file, and about values that may be mistaken

    @property
    def applicants(self) -> list[Applicant]:
        return self.new.applicants if self.new else []


def review_batch(state: StoredState, batch: Batch, policy: Policy) -> BatchReview:
    """Validate the batch, and load the draws of the people and households that the ledger holds."""
    found = batch.matches(state.connection, "person", state.version)
    found.raise_on_clash(batch.table, batch.id_column, batch.ids)
    rows = {id: found.known[id] for id in batch.ids if id in found.known}
    state.load_draws(rows.values())
    recorded = {id: state.person(row.person or "") for id, row in rows.items()}
    is_new = np.array([id not in recorded for id in batch.ids])

    earlier = state.earlier_columns() if is_new.any() else EarlierColumns([], None)
    if earlier.arrived and not batch.arrived:
        _check_dates_are_named(batch, is_new, earlier.arrived)
    wanted = {fold(name): name for name in (*earlier.kept, *batch.keep)}.values()
    kept = [name for name in wanted if batch.table.has(name)]
    columns = BatchColumns(
        household=batch.household_column,
        # A request's field is no column that a later file could have.
        arrived=earlier.arrived if batch.senders else batch.arrived or earlier.arrived,
        absent=tuple(name for name in wanted if name not in kept),
        labelled=tuple(batch.labelled),
    )
    households, new = match_households(state, batch, recorded), None
    if is_new.any():
        new = read_new_people(batch, is_new, state, policy, kept, columns, households.drawn)
    applicants = new.applicants if new else []
    cautions = [*batch.table.notes, *unknown_value_warnings(state, [each.inputs for each in applicants])]
    if ahead := sum(each.arrived > state.today for each in applicants if each.arrived):
        cautions.append(f"New people whose day of arrival is in the future: {ahead:,}. Check the dates.")
    return BatchReview(
        batch, recorded, new, households, kept, columns, differences(batch, recorded), cautions
    )


def _check_dates_are_named(batch: Batch, is_new: Flags, column: str) -> None:
    if batch.table.has(column) and (batch.table.text(column).filter(is_new) != "").any():
        raise field_error(
            "arrived",
            "{} has the column {}, from which this ledger takes days of arrival. Without it everyone would be "
            "dated today, so nobody was drawn. Name it with {}.",
            batch.table.source,
            quoted(column),
            opt.ARRIVED,
        )

"""Match a batch's households to the ledger's."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from needlot.lottery.intake.batch import Batch
from needlot.lottery.rules import decide
from needlot.lottery.rules.events import Arrived, HouseholdLinked
from needlot.lottery.storage import store
from needlot.lottery.storage.schema import ENTRIES
from needlot.lottery.storage.stored_state import RecordedPerson, StoredState
from needlot.names import quoted
from needlot.options import Message, field_error
from needlot.options import lottery as opt

MOST_MEMBERS = 25
_ANY_MEMBER = (
    ENTRIES.select().where(ENTRIES.c.household_like.is_not(None)).order_by("household_like").limit(1)
)


@dataclass(frozen=True)
class Households:
    """`drawn` has the households that have a draw already, or get one from a returning person by the `links`.

    Its values are the spellings in the ledger: an older one may hold 07 as ="07".
    """

    warnings: list[str]
    drawn: dict[str, str] = field(default_factory=dict)
    links: list[HouseholdLinked] = field(default_factory=list)
    returning: list[tuple[str, str]] = field(default_factory=list)  # recorded people, with the household sent


def match_households(state: StoredState, batch: Batch, recorded: dict[str, RecordedPerson]) -> Households:
    """Validate the batch's households, and load the draws of those that the ledger holds."""
    anyone_new = any(id not in recorded for id in batch.ids)
    if batch.household_column is None:
        return Households(_check_option_not_forgotten(state, batch) if anyone_new else [])
    _check_sizes(batch, batch.household_column)
    found = batch.matches(state.connection, "household", state.version)
    if anyone_new:
        found.raise_on_clash(batch.table, batch.household_column, batch.households)
    known = {home: found.known[home] for home in batch.households if home in found.known}
    state.load_draws(known.values())
    drawn = {home: row.household or home for home, row in known.items()}

    rows = zip(batch.ids, batch.households, strict=True)
    returning = [(recorded[id].entry, home) for id, home in rows if home and id in recorded]
    returning.sort(key=lambda pair: (pair[0].number, pair[1]))
    lookalikes = {home for home, clash in found.clashes.items() if clash.in_ledger}
    linkable = [
        (entry.event.person, drawn.get(home, home)) for entry, home in returning if home not in lookalikes
    ]
    links = decide.link_households(state, linkable, batch.household_column)

    drawn |= {link.household: link.household for link in links}
    return Households([], drawn, links, linkable)


def _check_sizes(batch: Batch, column: str) -> None:
    sizes = Counter(home for home, _ in set(zip(batch.households, batch.ids, strict=True)) if home)
    batch.table.refuse(
        column,
        np.array([sizes[home or ""] > MOST_MEMBERS for home in batch.households]),
        f"More than {MOST_MEMBERS} people have this household, and all would share one draw. Leave it blank for "
        "someone with no household.",
    )


def _check_option_not_forgotten(state: StoredState, batch: Batch) -> list[str]:
    """For a batch without households: raise, or return a warning, if the ledger has some."""
    if (row := store.first_row(state.connection, _ANY_MEMBER)) is None:
        return []
    event = state.decode(row).event
    column = event.applicant.columns.household if isinstance(event, Arrived) else event.household_column
    if column and batch.table.has(column) and (batch.table.text(column) != "").any():
        raise field_error(
            "household",
            "{} has the column {}, by which this ledger draws households. Without it a household could be "
            "drawn twice, so nobody was drawn. Name it with {}.",
            batch.table.source,
            quoted(column),
            opt.HOUSEHOLD,
        )
    return [
        Message(
            "This ledger draws households together, but no {} was given, so these were drawn one by one.",
            opt.HOUSEHOLD,
        )
    ]

"""Draw a batch's new people, or check what that would do."""

from collections.abc import Callable
from typing import Any

import numpy as np

from needlot.collector import gc_paused
from needlot.lottery.chances import shift_for
from needlot.lottery.commands.returning import returning_warnings
from needlot.lottery.intake import differences
from needlot.lottery.intake.batch import Batch
from needlot.lottery.intake.review import BatchReview, review_batch
from needlot.lottery.intake.scorecard import answer_warnings, count_unmatched
from needlot.lottery.queries import answer_of
from needlot.lottery.results import Answer, Assignment, BatchCheck
from needlot.lottery.rules import decide, refusals
from needlot.lottery.rules.events import Arrived, Basis, Entry, Order
from needlot.lottery.storage.journal import OpenLedger, Transaction
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import listed
from needlot.options import Message, field_error
from needlot.options import lottery as opt
from needlot.options.message import OFFER_COMMAND
from needlot.tables.dates import has_times


@gc_paused()
def assign(
    ledger: OpenLedger,
    batch: Batch,
    slots: int | None,
    by: str | None,
    on_cautions: Callable[[list[str]], None] | None = None,
) -> Assignment:
    """`on_cautions` hears of values that may be mistaken before anyone is drawn. It may raise to draw nobody."""
    with ledger.journal.transaction(by) as transaction:
        state = transaction.state
        review = review_batch(state, batch, transaction.policy)
        if on_cautions and review.cautions:
            on_cautions(review.cautions)
        warnings = _warnings(state, review, slots) + _draw(transaction, review, slots, transaction.draw_key)
        warnings += returning_warnings(transaction, review)
    entries: dict[str, Entry[Any]] = {
        each.event.person: each for each in transaction.entries if isinstance(each.event, Arrived)
    }
    answers, seen, practice = [], set[str](), state.terms.practice
    for row, id in enumerate(batch.ids):
        differs = review.differs.get(row, ())
        if person := review.recorded.get(id):
            answers.append(answer_of(state, person, True, differs))
        else:
            answers.append(Answer.of(entries[id], id in seen, practice, state.standing_of(id), differs))
            seen.add(id)
    return Assignment(
        answers, practice, warnings, batch.table, batch.id_columns, state.version.computed_score
    )


def check(ledger: OpenLedger, batch: Batch, slots: int | None, by: str | None) -> BatchCheck:
    """Do all that `assign` does, but draw after the transaction has ended, and without the key."""
    with ledger.journal.transaction(by) as transaction:
        review = review_batch(transaction.state, batch, transaction.policy)
        _ = transaction.draw_key  # raises if the public seed is missing
    in_use = transaction.state.offers
    _draw(transaction, review, slots, key=b"")
    new, version = review.applicants, transaction.state.version
    scores = [each.inputs[version.policy.rules.score.column] for each in new]
    days = [str(each.arrived) for each in new if each.arrived]
    homes, rows = set(filter(None, batch.households)), batch.table.rows
    return BatchCheck(
        people=len(batch.ids),
        new=len(new),
        repeats=len(batch.ids) - len(new),
        households=len(homes),
        new_households=len(homes - review.households.drawn.keys()),
        first_row=int(rows[0]),
        last_row=int(rows[-1]),
        skipped_rows=int(rows[-1] - rows[0]) + 1 - len(rows),
        lowest_score=min(scores, default=None),
        highest_score=max(scores, default=None),
        kept=review.kept,
        practice=version.practice,
        warnings=_warnings(transaction.state, review, slots)
        + returning_warnings(transaction, review)
        + _capacity_warning(transaction, in_use),
        blank_answers=count_unmatched(new, "blank"),
        unseen_answers=count_unmatched(new, "unseen"),
        first_arrival=min(days, default=None),
        last_arrival=max(days, default=None),
    )


def _capacity_warning(transaction: Transaction, in_use: int) -> list[str]:
    """A check draws without the key, so its count is only a guide to the real one."""
    events = (entry.event for entry in transaction.entries)
    if not (closed := sum(isinstance(each, Arrived) and each.basis is Basis.CLOSED for each in events)):
        return []
    left = max((transaction.state.terms.capacity or 0) - in_use, 0)
    return [
        f"The capacity may run out: places left are {left:,}, so roughly {closed:,} of these people would never get "
        "a draw. The key, and not the day of arrival, says who. If there are more places, amend the capacity first."
    ]


def _draw(transaction: Transaction, review: BatchReview, slots: int | None, key: bytes) -> list[str]:
    """Record the batch's events, and return any warning."""
    state, policy, new, homes = transaction.state, transaction.policy, review.new, review.households
    ids = [each.id for each in review.applicants]
    chances = dict(zip(ids, policy.allocator.chances(new.people).tolist(), strict=True)) if new else {}

    def solve(leads: list[str]) -> tuple[float, list[float]]:
        assert new and slots
        row_of = {id: row for row, id in enumerate(ids)}
        people = new.people.take(np.array([row_of[id] for id in leads]))
        shift = shift_for(policy, people, slots)
        return shift, policy.allocator.chances(people, shift).tolist()

    senders = dict(zip(review.batch.ids, review.batch.senders, strict=False))
    fixed = decide.Slots(slots, solve) if slots else None
    try:
        transaction.record(homes.links, senders)
        transaction.record(
            decide.join_households(state, homes.returning, review.batch.household_column), senders
        )
        transaction.record(decide.arrive(state, key, review.applicants, chances, fixed), senders)
    except refusals.NeedsYesNoLottery:
        raise field_error(
            "slots",
            "This is a waiting list, so {} cannot fill places on arrival. Leave it out, and then open "
            "places with {}.",
            opt.SLOTS,
            OFFER_COMMAND,
        ) from None
    except refusals.OverCapacity as refusal:
        raise field_error(
            "slots",
            "{} is {:,}, but the capacity leaves {:,} places. Lower it.",
            opt.SLOTS,
            slots,
            refusal.places_left,
        ) from None
    return _overruled_warning(transaction, chances)


def _overruled_warning(transaction: Transaction, chances: dict[str, float]) -> list[str]:
    is_list, events = transaction.state.terms.order, (entry.event for entry in transaction.entries)
    members = (event for event in events if isinstance(event, Arrived) and event.basis is Basis.HOUSEHOLD)
    overruled = sum(
        chances[each.person] in (0, 1) and chances[each.person] != (each.chance if is_list else each.offered)
        for each in members
    )
    other = "another chance" if is_list else "the other answer"
    warning = f"People whom the policy always or never serves, but whose household has {other}"
    return [f"{warning}: {overruled:,}. To depart from that, add an override note."] if overruled else []


def _warnings(state: StoredState, review: BatchReview, slots: int | None) -> list[str]:
    batch, new, columns = review.batch, review.applicants, review.columns
    any_repeat = len(new) < len(batch.ids)
    # The service's callers name what they keep, so they are not told that a column is absent.
    is_file = not batch.senders
    found = [*review.cautions, *review.households.warnings]
    if review.new:
        found += answer_warnings(new, review.new.ignored)
    found += differences.warning(batch.table, review.differs)
    if new and state.terms.order is Order.DATE and batch.arrived and has_times(batch.table, batch.arrived):
        found.append(
            f"The times of day in {listed([batch.arrived])} are not used. Within a tier, those who arrived on one day "
            "are served in an order that the key sets."
        )
    if columns.arrived and not batch.arrived and is_file:
        found.append(
            f"Earlier batches gave days of arrival in {listed([columns.arrived])}. This one has none, so its "
            "new people are dated today."
        )
    if batch.keep and any_repeat:
        found.append(
            Message("{} records columns for new people alone. A returning person's record stands.", opt.KEEP)
        )
    if columns.absent and is_file:
        found.append(
            f"Earlier batches kept {listed(columns.absent)} for the analysis. This one lacks that, so its new people "
            "have blanks there."
        )
    drawn = set(review.households.drawn.values())
    if slots and all(each.household in drawn for each in new):
        found.append(
            Message(
                "{} is {:,}, but nobody in this batch needs a new draw, so it fills no places.",
                opt.SLOTS,
                slots,
            )
        )
    elif slots and any_repeat:
        found.append(
            f"The {slots:,} places were for new draws alone. Offers that repeats hold are not among them."
        )
    return found

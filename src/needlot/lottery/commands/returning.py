"""What `assign` says of people who were recorded before."""

from collections import Counter

from needlot.lottery.intake.review import BatchReview
from needlot.lottery.rules.events import HouseholdJoined, NoteKind
from needlot.lottery.rules.state import HOLDING, Standing
from needlot.lottery.storage.journal import Transaction
from needlot.lottery.storage.stored_state import StoredState
from needlot.options.message import RETURN_COMMAND, Message


def returning_warnings(transaction: Transaction, review: BatchReview) -> list[str]:
    """Call it once the batch's events are recorded."""
    state, events = transaction.state, (entry.event for entry in transaction.entries)
    joined = {event.household for event in events if isinstance(event, HouseholdJoined)}
    return [
        *_off_the_list(state, {person.id for person in review.recorded.values()}),
        *_joined(state, joined),
        *_moved(state, review.households.returning),
    ]


def _off_the_list(state: StoredState, ids: set[str]) -> list[str]:
    found: list[str] = []
    may_return = (id for id in ids if NoteKind.RETURNED in state.acting_draw(id).allowed_steps(id))
    if counts := Counter(map(state.standing_of, may_return)):
        standings = ", ".join(f"{count:,} {standing}" for standing, count in sorted(counts.items()))
        keeps = "They then wait with their old ticket." if state.terms.order else "Their first draw stands."
        text = f"Referred again, but with no claim to a place: {standings}. To bring someone back, record 'returned'"
        found.append(Message("{} with {}. {}", text, RETURN_COMMAND, keeps))
    if died := sum(state.standing_of(id) is Standing.DIED for id in ids):
        found.append(
            f"Referred again, but recorded as having died: {died:,}. If that is wrong, a manager can undo it."
        )
    return found


def _joined(state: StoredState, households: set[str]) -> list[str]:
    if not households:
        return []
    text = f"New households of people who joined the list apart: {len(households):,}."
    text += " Each person keeps their ticket, and the household takes one place."
    held = (sum(state.draws[each].standing in HOLDING for each in state.joined[home]) for home in households)
    if doubled := sum(count > 1 for count in held):
        text += f" Those that hold two already keep both: {doubled:,}."
        text += " Record 'declined' or 'ended' for the one that is given up."
    return [text]


def _moved(state: StoredState, returning: list[tuple[str, str]]) -> list[str]:
    """Count those who were sent in another household than their first, and do not share its place."""
    draws = ((state.own_draw(id), id, home) for id, home in returning)
    moved = sum(home not in (draw.member(id).household, draw.joined) for draw, id, home in draws)
    text = f"Returning people who were first recorded in another household, or in none: {moved:,}."
    return [f"{text} Their answers stand."] if moved else []

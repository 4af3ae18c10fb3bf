"""Make a request safe to repeat, by the reference that its sender gave it."""

import hashlib
import json
from collections.abc import Iterable, Sequence

from needlot.errors import FieldError
from needlot.lottery.rules.events import Entry, ReferenceUsed
from needlot.lottery.storage import queue
from needlot.lottery.storage.journal import Transaction
from needlot.lottery.storage.schema import IS_REQUEST
from needlot.lottery.storage.stored_state import RecordedPerson, StoredState
from needlot.names import fold, quoted
from needlot.options import field_error
from needlot.options import lottery as opt
from needlot.options.message import OptionName


def earlier_use(
    transaction: Transaction, reference: str | None, *request: object
) -> Entry[ReferenceUsed] | None:
    """Return the entry of this same request, if it was made before. Otherwise record its reference.

    Raise if the reference was used for a different request.
    """
    if (reference := opt.REFERENCE.optional(reference)) is None:
        return None
    check_length(opt.REFERENCE, [reference])
    digest = hashlib.sha256(json.dumps(request, default=str, sort_keys=True).encode()).hexdigest()
    earlier = transaction.state.entry_with(reference, IS_REQUEST)
    if earlier is None:
        transaction.record([ReferenceUsed(reference, digest)])
    elif earlier.event.request != digest:
        rule = (
            f"was used on {earlier.day} for a request that differs from this one, as in a date or an id. That one "
            "stands, and nothing was recorded now. For a new request, give a new reference, or load the page again."
        )
        raise FieldError(f"The reference {quoted(reference)} {rule}", "reference", f"This reference {rule}")
    return earlier


def is_stale(
    state: StoredState, people: Iterable[RecordedPerson], seen: int | None, reference: str | None
) -> bool:
    """Return whether anyone has an entry after `seen`, the last that a form showed. A repeat is never stale."""
    if seen is None or all(state.history_of(person)[-1].number <= seen for person in people):
        return False
    return not (reference and state.entry_with(reference, IS_REQUEST))


def check_length(option: OptionName, texts: Sequence[str]) -> None:
    if any(max(len(text), len(fold(text))) > queue.LONGEST_VALUE for text in texts):
        raise field_error(
            option.name, "{} is too long. Give at most {} characters.", option, queue.LONGEST_VALUE
        )

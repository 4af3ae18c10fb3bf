"""Notice a value that may be misspelt, in a column on which some places depend."""

import difflib
from collections.abc import Sequence

from needlot.lottery.rules.conditions import comparable
from needlot.lottery.rules.events import Json, Only
from needlot.lottery.storage import queue
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import fold, listed, quoted
from needlot.options.message import CORRECT_COMMAND, Message
from needlot.tables.values.cells import yes_or_no

_MOST_CHECKED = 200


def unknown_value_warnings(state: StoredState, inputs: Sequence[Json]) -> list[str]:
    """Warn of each value that nobody has yet, and that is close to one that somebody has."""
    indexed = queue.indexed_columns(state.connection) if state.terms.order and inputs else []
    found: list[str] = []
    given = (
        (name, value) for row in inputs if indexed for name, value in row.items() if isinstance(value, str)
    )
    pairs = [pair for pair in dict.fromkeys(given) if fold(pair[0]) in indexed and not pair[1][-1:].isdigit()]
    for column, value, known in queue.unmet(state.connection, pairs[:_MOST_CHECKED]):
        spellings = {comparable(each): each for each in known}
        for near in difflib.get_close_matches(comparable(value), spellings, n=1, cutoff=0.75):
            found.append(
                f"Some places depend on {quoted(column)}, in which {quoted(value)} is new. If it should be "
                + Message("{}, put it right with {}.", quoted(spellings[near]), CORRECT_COMMAND)
            )
    return found


def other_spelling_warnings(state: StoredState, only: Only) -> list[str]:
    """Warn of recorded values, such as Checked, that may be a condition's yes or no but do not meet it."""
    found: list[str] = []
    for column, value in only:
        answer = yes_or_no(value)
        known = queue.known_values(state.connection, fold(column)) if answer in (0, 1) else []
        if others := [
            each for each in known if yes_or_no(each) == answer and comparable(each) != comparable(value)
        ]:
            found.append(
                f"People with {listed(others)} in {quoted(column)} do not meet the condition {quoted(value)}. If that "
                + Message("means the same, put their records right with {}.", CORRECT_COMMAND)
            )
    return found
